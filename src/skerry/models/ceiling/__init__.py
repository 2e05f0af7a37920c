"""Linear growth up to a ceiling in each patch: N(t+1) = min(J N(t), K) (Eager et al. 2013)."""
