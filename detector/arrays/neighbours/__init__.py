"""Find stations whose gain, polarity or orientation disagrees with their neighbours'."""
