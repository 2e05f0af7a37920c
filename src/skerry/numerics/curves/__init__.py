"""Functions of one variable: their pieces, integrals, transforms and periods."""
