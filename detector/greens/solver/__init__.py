"""Waves in a 3-D earth under a sea, by viscoelastic finite differences on a staggered grid."""
