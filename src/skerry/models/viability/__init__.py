"""Population viability analysis: stages, chance and the risk of extinction."""
