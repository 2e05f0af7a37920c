"""Steady states of a species whose larvae settle on free space, which the sessile and age models share."""
