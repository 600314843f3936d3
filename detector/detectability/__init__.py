"""Where a source could have been found, and how small a one: what the methods share of that."""
