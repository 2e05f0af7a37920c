"""Leading eigenvalues of sparse matrices."""
