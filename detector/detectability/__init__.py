"""Where a source could have been found, and the smallest magnitude that could."""
