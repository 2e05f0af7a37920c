"""Square matrices and edge lists from rows of cells."""

import numpy as np
from scipy.sparse import coo_array

from skerry.files.grids import Grid
from skerry.landscape.data import MISSING, Column, LabelledMatrix
from skerry.landscape.objects import edge_list
from skerry.support.errors import InputError
from skerry.support.words import quoted


def from_edge_columns(starts: Column, ends: Column, values: Column | None) -> LabelledMatrix:
    """An edge list. Without values, each row counts 1."""
    sides = [[column.cell(row) for row in range(len(column.numbers))] for column in (starts, ends)]
    for column, side in zip((starts, ends), sides, strict=True):
        if "" in side:
            raise InputError(f"{column.place(side.index(''))}: the cell is blank, so the link lacks an end.")
    if values is None:
        return edge_list(starts.source, sides[0], sides[1], np.ones(len(sides[0])), starts.lines)
    for row in np.flatnonzero(np.isnan(values.numbers)).tolist():
        if values.cell(row).casefold() not in MISSING:
            raise InputError(f"{values.place(row)}: {quoted(values.cell(row))} is not a number.")
    return edge_list(starts.source, sides[0], sides[1], values.numbers, starts.lines)


def _words(grid: Grid, cells: list[str]) -> int:
    """How many of the cells are neither numbers nor blanks."""
    return sum(cells[at].casefold() not in MISSING for at in np.flatnonzero(np.isnan(grid.numbers(cells))))


def square_matrix(grid: Grid) -> LabelledMatrix:
    """A matrix with labels on neither, either or both of its sides."""
    top, height = grid.rows[0], len(grid.rows)
    width = max(map(len, grid.rows))
    down = [row[0] for row in grid.rows[1:]]
    short_header = height > 1 and len(top) == width - 1 and height == width and top[0] != ""
    words_across, words_down = _words(grid, top[1:]) > len(top[1:]) / 2, _words(grid, down) > len(down) / 2
    corner = _words(grid, top[:1]) > 0 or not top[0]
    mirrored = len(down) > 1 and top[1:] == down and len(set(down)) == len(down) and all(map(str.isdigit, down))
    both = short_header or (words_across and words_down) or (height == width > 1 and corner)
    if mirrored and not both and height > 4:
        both = True
    headed = both or words_across or height == width + 1
    sided = both or words_down or width == height + 1
    header = (top if short_header or not sided else top[1:]) if headed else None
    rows, lines = grid.rows[headed:], grid.lines[headed:]
    size = width - sided
    if header is not None and len(header) != size:
        raise InputError(f"{grid.source}, line {grid.lines[0]}: {len(header)} labels head {size} columns.")
    if not rows or not size:
        raise InputError(f"{grid.source}: it holds no numbers.")
    places, values = [], []
    for line, row in zip(lines, rows, strict=True):
        cells = row[sided:] + [""] * (width - len(row))
        numbers = grid.numbers(cells)
        for at in np.flatnonzero(np.isnan(numbers)):
            if cells[at].casefold() not in MISSING:
                column = quoted(header[at]) if header else at + 1
                raise InputError(f"{grid.source}, line {line}, column {column}: {quoted(cells[at])} is not a number.")
        places.append(np.flatnonzero(numbers))
        values.append(numbers[places[-1]])
    at_rows = np.repeat(np.arange(len(rows)), [len(found) for found in places])
    return LabelledMatrix(
        grid.source,
        coo_array((np.concatenate(values), (at_rows, np.concatenate(places))), shape=(len(rows), size)),
        [row[0] for row in rows] if sided else None,
        header,
        corner=top[0] if headed and sided and not short_header else "",
        lines=np.array(lines),
    )
