"""Numerical methods. Nothing here knows any ecology."""
