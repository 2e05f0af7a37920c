"""The sheets of an .xlsx workbook."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice, repeat
from typing import Any

import numpy as np

from skerry.files.datafile import DataFile
from skerry.files.grids import Block, Grid
from skerry.files.headers import named_in
from skerry.files.numerals import Stored, is_number
from skerry.landscape.data import Wanted
from skerry.support import limits
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted

_MOST_ROWS = 1_048_576  # of any workbook
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


class SheetGrid(Grid):
    def __init__(self, source: str, values: Any, formulas: Any, never_computed: bool) -> None:
        super().__init__(f"{source}, sheet {quoted(values.title)}")
        self._values, self._formulas, self._never_computed = values, formulas, never_computed

    def _blocks(self) -> Iterator[Block]:
        rows: list[list[str]] = []
        lines: list[int] = []
        line = cells = held = 0
        formulas = repeat(()) if self._formulas is None else _rows(self._formulas, values_only=True)
        for line, (row, written) in enumerate(
            zip(islice(_rows(self._values), _MOST_ROWS + 1), formulas, strict=False), 1
        ):
            if not row:
                continue
            cells, held = cells + len(row), held + len(row)
            limits.check(cells, limits.SHEET_CELLS, "cells or more", self.source, "Save it as CSV.")
            text = [_text(cell.value) for cell in row]
            for at, formula in enumerate(written):
                if self._lacks_result(row[at], formula):
                    text[at] = getattr(formula, "text", formula) or "="
            if not text[0].startswith("# "):
                rows.append(text)
                lines.append(line)
            elif any(map(is_number, text)):
                self.note_comment(line)
            if held > 20_000:
                yield Block(rows, np.array(lines))
                rows, lines, held = [], [], 0
        limits.check(line, _MOST_ROWS, "rows or more", self.source)
        yield Block(rows, np.array(lines))

    def _lacks_result(self, cell: Any, formula: Any) -> bool:
        """A program that writes formulas without computing them stores nothing, or 0, as their results."""
        if not hasattr(formula, "ref") and not (isinstance(formula, str) and formula.startswith("=")):
            return False
        return bool((cell.value is None and cell.data_type == "n") or (cell.value == 0 and self._never_computed))


def _rows(sheet: Any, values_only: bool = False) -> Iterator[Any]:
    sheet.reset_dimensions()  # the declared ones are often wrong, and may be huge
    yield from sheet.iter_rows(values_only=values_only)


def _text(value: object) -> str:
    if isinstance(value, float):
        return Stored(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as stream:
                piece = b""
                while more := stream.read(1 << 20):
                    if _FORMULA.search(piece := piece[-20:] + more):
                        return True
    return False


@contextmanager
def open_sheet(file: DataFile, sheet: str | int | None, wanted: Sequence[Wanted]) -> Iterator[Grid]:
    """The sheet that is named, or else the only one that could be meant."""
    import openpyxl

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        archive = stack.enter_context(file.archive())
        held_whole = sum(each.file_size for each in archive.infolist() if "worksheets/" not in each.filename)
        limits.check(held_whole, limits.FILE_BYTES // 10, "unpacked bytes outside its sheets", file.name)
        books = [
            openpyxl.load_workbook(stack.enter_context(file.open()), read_only=True, data_only=only, keep_links=False)
            for only in ([True, False] if _has_formulas(archive) else [True])
        ]
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        stale = b'fullCalcOnLoad="1"' in settings
        grids = {
            each.title: SheetGrid(file.name, each, books[1][each.title] if books[1:] else None, stale)
            for each in books[0].worksheets
        }
        yield grids[_likely(grids, wanted, file.name) if sheet is None else _named(list(grids), sheet, file.name)]


def _named(names: list[str], sheet: str | int, source: str) -> str:
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    raise InputError(f"{source}: it has no sheet {quoted(sheet)}, only {listed(names, 12, quote=True)}.")


def _likely(grids: dict[str, SheetGrid], wanted: Sequence[Wanted], source: str) -> str:
    """Empty sheets and sheets of notes do not count."""
    names = [name for name, grid in grids.items() if grid.head] or list(grids)[:1]
    if headers := {which for which in wanted if isinstance(which, str)}:
        fitting = [n for n in names if any(named_in(row.cells, headers) == len(headers) for row in grids[n].head)]
    else:
        fitting = [n for n in names if any(is_number(cell) for row in grids[n].head for cell in row.cells[:50])]
    if len(fitting or names) != 1:
        raise InputError(f"{source}: it has the sheets {listed(names, 12, quote=True)}. Choose one with sheet.")
    return (fitting or names)[0]
