"""Sizes past which the age model refuses an input, or stops refining an answer."""

PATCHES = 2_000
LINKED_PATCHES = 400  # in one strongly connected group, for characteristic roots
CURVE_POINTS = 20_000
CELLS = 20_000_000  # age cells times patches, in a simulation
CELL_STEPS = 20_000_000_000  # the same times steps
