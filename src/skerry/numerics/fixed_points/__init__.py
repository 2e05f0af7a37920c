"""The greatest solution of x = min(A x, cap), and what it loses with each entry."""
