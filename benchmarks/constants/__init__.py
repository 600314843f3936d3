"""Fit the detector's constants again, and print each beside the value in use."""
