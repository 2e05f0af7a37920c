"""Patches and dispersal. The direction of a matrix is settled here, once: [j, k] is from j to k."""
