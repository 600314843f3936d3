"""Method `tensor`: scan with Green's functions, as GRiD MT does (Tsuruoka et al. 2009)."""
