"""Answering a scenario's requests, with each file opened once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from skerry.files import containers, matrices, tables
from skerry.files.grids import Grid, read_sheet, read_text_grid
from skerry.files.text import fingerprint, read_bytes
from skerry.landscape.data import Column, ColumnRequest, LabelledMatrix, MatrixRequest, Request
from skerry.landscape.objects import as_matrix
from skerry.support.errors import InputError, SkerryError

_WORKBOOKS = (".xlsx", ".xlsm")


class Reader:
    """Reads the files that one scenario names, and notes their hashes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opened: dict[tuple[str, str | int | None], Grid | dict[str, Any]] = {}
        self.hashes: dict[str, str] = {}

    def answer(self, requests: Sequence[Request]) -> dict[Request, Column | LabelledMatrix]:
        answers: dict[Request, Column | LabelledMatrix] = {}
        for request in requests:
            with _blaming(request.file):
                if isinstance(request, MatrixRequest):
                    answers[request] = self._matrix(request)
                else:
                    beside = [r.column for r in requests if isinstance(r, ColumnRequest) and r.file == request.file]
                    answers[request] = self._column(request, request.column, beside)
        return answers

    def _open(self, request: Request) -> Grid | dict[str, Any]:
        name, sheet = request.file, request.sheet
        suffix = Path(name).suffix.lower()
        if sheet is not None and suffix not in _WORKBOOKS:
            raise InputError(f"{name}: sheet applies only to an .xlsx workbook.")
        if request.variable is not None and suffix not in containers.READERS:
            raise InputError(f"{name}: variable applies only to .npz, .mat, R and NetCDF files.")
        if (name, sheet) not in self._opened:
            content = read_bytes(self._folder / name, name)
            self.hashes[name] = fingerprint(content)
            if suffix in containers.READERS:
                self._opened[name, sheet] = containers.open_container(content, suffix)
            elif suffix in _WORKBOOKS:
                self._opened[name, sheet] = read_sheet(content, name, sheet)
            else:
                self._opened[name, sheet] = read_text_grid(content, name)
        return self._opened[name, sheet]

    def _column(self, request: Request, which: str | int | None, beside: Sequence[str | int | None]) -> Column:
        opened = self._open(request)
        if isinstance(opened, Grid):
            return tables.table_column(opened, which, tables.has_header(opened, beside))
        if which is None:
            found, source = containers.pick(opened, request.variable, containers.is_vector, "vector", request.file)
            return _from_array(np.ravel(found), source)
        found, source = containers.pick(opened, request.variable, _has_columns, "table", request.file)
        header = [str(name) for name in found.columns] if containers.is_table(found) else [""] * found.shape[1]
        place = tables.find_column(header, which, source)
        return _from_array(np.asarray(found)[:, place], source, header[place] or None)

    def _matrix(self, request: MatrixRequest) -> LabelledMatrix:
        if request.edges is not None:
            start, end, value = request.edges
            starts, ends = (self._column(request, which, request.edges) for which in (start, end))
            values = None if value is None else self._column(request, value, request.edges)
            return matrices.from_edge_columns(starts, ends, values)
        opened = self._open(request)
        if isinstance(opened, Grid):
            return matrices.square_matrix(opened)
        return as_matrix(
            *containers.pick(opened, request.variable, containers.is_matrix, "square matrix", request.file)
        )


def _has_columns(value: Any) -> bool:
    return containers.is_table(value) or (isinstance(value, np.ndarray) and value.ndim == 2)


def _from_array(values: Any, source: str, header: str | None = None) -> Column:
    if values.dtype.kind in "iuf":
        return Column(source, values.astype(float), header=header)
    text = [str(value) for value in values]
    return Column(source, Grid(source, [], []).numbers(text), text, header)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Other people's readers fail in ways of their own on a damaged file."""
    try:
        yield
    except SkerryError:
        raise
    except Exception as error:
        kind = Path(name).suffix or "text"
        raise InputError(f"{name}: it cannot be read as a {kind} file ({str(error)[:200]}).") from error
