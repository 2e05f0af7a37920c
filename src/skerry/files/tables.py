"""Columns of a table, by header or by position."""

from collections.abc import Sequence

import numpy as np

from skerry.files.grids import Grid
from skerry.landscape.data import MISSING, Column
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted, suggestion


def find_column(header: Sequence[str], which: str | int, source: str) -> int:
    """The 0-based place of a column. Letter case matters only if it tells two headers apart."""
    if isinstance(which, int):
        if not 1 <= which <= len(header):
            raise InputError(f"{source}: there is no column {which}. They are numbered from 1 to {len(header)}.")
        return which - 1
    places = [at for at, name in enumerate(header) if name == which] or [
        at for at, name in enumerate(header) if name.casefold() == which.strip().casefold()
    ]
    if len(places) > 1:
        raise InputError(f"{source}: several columns are headed {quoted(which)}. Give a position instead.")
    if not places:
        raise InputError(
            f"{source}: there is no column {quoted(which)}.{suggestion(which, header)} "
            f"The header has {listed(header, 15, quote=True)}."
        )
    return places[0]


def has_header(grid: Grid, wanted: Sequence[str | int | None]) -> bool:
    """A header is there if a column is wanted by name, or if a column of numbers starts with a word."""
    if any(isinstance(which, str) for which in wanted):
        return True
    return len(grid.rows) > 1 and any(
        np.isnan(grid.numbers([top])[0]) and top.casefold() not in MISSING and not np.isnan(grid.numbers([below])[0])
        for top, below in zip(grid.rows[0], grid.rows[1], strict=False)
    )


def table_column(grid: Grid, which: str | int | None, headed: bool) -> Column:
    """One column of the grid. With none named, the grid must hold a single row or column."""
    rows, lines = grid.rows[headed:], grid.lines[headed:]
    if not rows:
        raise InputError(f"{grid.source}: it has a header but no rows.")
    width = max(map(len, rows))
    header = grid.rows[0] if headed else [""] * width
    if all(len(row) == len(header) + 1 for row in rows):  # R's write.table does not head its row names
        header = ["", *header]
    if width > len(header):
        line = next(line for line, row in zip(lines, rows, strict=True) if len(row) > len(header))
        raise InputError(f"{grid.source}, line {line}: the row has more cells than the header's {len(header)}.")
    if which is None and len(rows) == 1:
        return Column(grid.source, grid.numbers(rows[0]), rows[0], labels=header if headed and width > 1 else None)
    if which is None and width > 2:
        raise InputError(f"{grid.source}: it has {width} columns. Choose one with column.")
    place = width - 1 if which is None else find_column(header, which, grid.source)
    cells = [row[place] if place < len(row) else "" for row in rows]
    labels = [row[0] for row in rows] if which is None and width == 2 else None
    return Column(grid.source, grid.numbers(cells), cells, header[place] or None, np.array(lines), labels)
