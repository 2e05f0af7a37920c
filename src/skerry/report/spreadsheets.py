"""Tidy CSV files in which a name stays a name."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from skerry.report.content import Table

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CHUNK = 50_000


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return None if value is None or value != value else value


def _cells(values: Any) -> list[Any]:
    if not isinstance(values, np.ndarray):
        return [_cell(value) for value in values]
    if values.dtype.kind in "iuf" and not np.isnan(values).any():
        return list(values.tolist())
    items = values.tolist()
    if values.dtype.kind == "U":
        safe = {text: _cell(text) for text in set(items)}
        return [safe[text] for text in items]
    return [_cell(value) for value in items]


def write_csv(table: Table, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([_cell(column.name) for column in table.columns])
        for start in range(0, len(table), _CHUNK):
            writer.writerows(zip(*(_cells(c.values[start : start + _CHUNK]) for c in table.columns), strict=True))
