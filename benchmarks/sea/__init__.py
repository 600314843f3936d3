"""Mechanisms in earths that the fit does not know, and the solver that makes some of them."""
