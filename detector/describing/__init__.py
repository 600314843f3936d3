"""From a candidate to an event, once for all methods: ellipse, size, high band, kept records."""
