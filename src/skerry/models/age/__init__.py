"""Age-structured sessile populations whose recruitment is limited by free space."""
