"""Synthetic waveforms of a point source in a layered earth."""
