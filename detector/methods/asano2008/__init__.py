"""The method of Asano et al. (2008): steps that pass its gates, grouped into events."""
