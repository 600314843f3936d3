"""Templates: learn the waveforms of a place's stronger events, and find their weaker repeats."""
