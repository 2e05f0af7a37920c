"""Delimited text and worksheets, as rows of cells."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from skerry.files.text import decode
from skerry.support.arrays import FloatArray
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, without comments, and the line that each came from."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    decimal_comma: bool = False

    def numbers(self, cells: Sequence[str]) -> FloatArray:
        """The cells as numbers, with NaN for whatever is not one."""
        if self.decimal_comma:
            cells = [cell.replace(",", ".") for cell in cells]
        return np.array([_number(cell) for cell in cells], dtype=float)


def _number(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan


def _grid(source: str, numbered: Iterable[tuple[int, list[str]]], decimal_comma: bool = False) -> Grid:
    grid = Grid(source, [], [], decimal_comma)
    for line, cells in numbered:
        row = [cell.strip() for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row and (grid.rows or not row[0].startswith("#")):
            grid.rows.append(row)
            grid.lines.append(line)
    if not grid.rows:
        raise InputError(f"{source}: there is nothing in it.")
    return grid


def _delimiter(text: str) -> str:
    """The separator that most of the first lines share. A comma may be a decimal mark, so it comes last."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:200_000].split("\n")[:50] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")]
    present = Counter(mark for line in lines for mark in "\t;|, " if mark in line.strip())
    return next((mark for mark in "\t;|, " if present[mark] > len(lines) / 2), ",")


def read_text_grid(content: bytes, source: str) -> Grid:
    text = decode(content, source)
    delimiter = _delimiter(text)
    lines = (line.strip() if delimiter == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return _grid(source, ((reader.line_num, row) for row in reader), delimiter != ",")
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def read_sheet(content: bytes, source: str, sheet: str | int | None) -> Grid:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    names = book.sheetnames
    if sheet is None and len(names) > 1:
        raise InputError(f"{source}: it has the sheets {listed(names, 12, quote=True)}. Choose one with sheet.")
    name = dict(enumerate(names, 1)).get(sheet or 1) if not isinstance(sheet, str) else sheet
    if name not in names:
        raise InputError(f"{source}: it has no sheet {quoted(sheet)}, only {listed(names, 12, quote=True)}.")
    rows = (["" if cell is None else str(cell) for cell in row] for row in book[name].iter_rows(values_only=True))
    return _grid(f"{source}, sheet {quoted(name)}", enumerate(rows, 1))
