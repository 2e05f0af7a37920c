"""Data as it was supplied, with enough of its origin to point at a bad cell.

A scenario states requests; the file readers answer them with columns and matrices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from scipy.sparse import coo_array

from skerry.support.arrays import FloatArray, IntArray

MISSING = frozenset({"", "na", "nan", "n/a", "#n/a", "null", "none"})


@dataclass(frozen=True)
class ColumnRequest:
    """One column of a file, by header or 1-based position. No column means the file's only vector."""

    file: str
    sheet: str | int | None = None
    variable: str | None = None
    column: str | int | None = None


@dataclass(frozen=True)
class MatrixRequest:
    """A square matrix, or with `edges` the from, to and value columns of an edge list."""

    file: str
    sheet: str | int | None = None
    variable: str | None = None
    edges: tuple[str | int, str | int, str | int | None] | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each row. `numbers` is NaN where a cell is not a number."""

    source: str
    numbers: FloatArray
    text: Sequence[str] | None = None
    header: str | None = None
    lines: IntArray | None = None
    labels: Sequence[str] | None = None

    def place(self, row: int) -> str:
        line = f"entry {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {line}" + (f', column "{self.header}"' if self.header else "")

    def cell(self, row: int) -> str:
        return f"{self.numbers[row]:.15g}" if self.text is None else self.text[row]


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """Entries as written: NaN for a blank, and a repeated link still repeated."""

    source: str
    entries: coo_array
    row_labels: Sequence[str] | None = None
    column_labels: Sequence[str] | None = None
    corner: str = ""
    is_edge_list: bool = False  # then the rows are the sources
    lines: IntArray | None = None  # by entry for an edge list, and otherwise by row

    def place(self, entry: int) -> str:
        row, column = int(self.entries.row[entry]), int(self.entries.col[entry])
        if self.is_edge_list and self.lines is not None:
            return f"{self.source}, line {self.lines[entry]}"
        row_name = f'"{self.row_labels[row]}"' if self.row_labels else row + 1
        column_name = f'"{self.column_labels[column]}"' if self.column_labels else column + 1
        line = f"row {row_name}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {line}, column {column_name}"


Request: TypeAlias = ColumnRequest | MatrixRequest
Loaded: TypeAlias = Mapping[Request, Column | LabelledMatrix]
