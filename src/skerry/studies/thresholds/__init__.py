"""Locating, naming and checking the points along one key at which a model's behaviour changes."""
