"""Fit synthetic waveforms to an event, for its mechanism, moment, depth and duration."""
