"""Read, detect, match and fit: the one routine that every route through time calls for a span."""
