"""Figures for papers and reports, drawn with Matplotlib without needing a display."""
