"""Rank, sweep and uncertainty, written once for all models."""
