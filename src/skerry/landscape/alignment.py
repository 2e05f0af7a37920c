"""From a matrix as it was written to one in the order of the names, with sources in its rows."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from skerry.landscape import labels
from skerry.landscape.data import LabelledMatrix
from skerry.landscape.rows import ZERO_BASED
from skerry.support import limits
from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.errors import InputError, warn
from skerry.support.words import counted, listed, quoted

SIDE_WORDS = {
    "from": {"from", "source", "sources", "origin", "release", "donor", "natal"},
    "to": {"to", "sink", "sinks", "destination", "dest", "target", "receiving", "recipient", "settlement"},
    "winner": {"winner", "winners"},
    "loser": {"loser", "losers"},
}


def own_labels(matrix: LabelledMatrix, names: Sequence[str] = ()) -> tuple[list[str], list[str]] | None:
    """Row and column labels, or None if there are none but those that R makes up and that are not names."""
    rows = labels.tidy(matrix.row_labels) if matrix.row_labels else None
    columns = labels.tidy(matrix.column_labels) if matrix.column_labels else None
    if not matrix.is_edge_list:
        numbered = rows is not None and labels.counts_up(rows)
        if rows and _made_up(rows, names):
            rows = None
        if columns and _made_up(columns, names):
            rows, columns = None if numbered else rows, None
        elif rows and columns and numbered and _only_numbers_rows(rows, columns, names):
            rows = None
    if rows and columns:
        return rows, columns
    _require_square(matrix)
    either = rows or columns
    return (either, either) if either else None


def _only_numbers_rows(rows: Sequence[str], columns: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the labels 1, 2, 3... are R's row numbers, beside real column names."""
    shared = labels.find(columns, rows) >= 0
    if len(rows) != len(columns) or shared.all():
        return False
    return bool(
        shared.mean() <= 0.5 or (labels.find(columns, names) >= 0).all() > (labels.find(rows, names) >= 0).all()
    )


def _made_up(own: Sequence[str], names: Sequence[str]) -> bool:
    """R heads columns V1, V2... or X1, X2..., though the second may also stand for 1, 2..."""
    if labels.counts_up(own, "V"):
        return not set(own) <= set(names)
    return bool(names) and labels.counts_up(own, "X") and bool((labels.find(own, names) < 0).all())


def _require_square(matrix: LabelledMatrix) -> None:
    height, width = matrix.entries.shape
    if height != width:
        raise InputError(
            f"{matrix.source}: the matrix has {counted(height, 'row')} and {counted(width, 'column')}, "
            'but must be square. For an edge list, name its columns instead of giving "rows".'
            + " If the first row holds labels, set header = true beside file."
            * (height == width + 1)
        )


def align(
    matrix: LabelledMatrix,
    names: Sequence[str],
    key: str,
    *,
    use_labels: bool = True,
    noun: str = "patch",
) -> tuple[IntArray, IntArray, list[str]]:
    """The row and column of each entry among the names, and the names that the matrix lacks."""
    found = own_labels(matrix, names) if use_labels else None
    if found is None:
        _require_size(matrix, len(names), key, noun)
        return matrix.entries.row, matrix.entries.col, []
    advice = "" if matrix.is_edge_list else f"To go by order instead, set {key}.labels = false."
    rows = labels.match(found[0], names, matrix.source, noun, advice)
    columns = rows if found[1] == found[0] else labels.match(found[1], names, matrix.source, noun, advice)
    if not matrix.is_edge_list:
        for side, places in (("row", rows), ("column", columns)):
            if repeat := labels.first_repeat(places):
                raise InputError(
                    f"{matrix.source}: {side}s {repeat[0] + 1} and {repeat[1] + 1} are both labelled "
                    f"{quoted(names[places[repeat[0]]])}. Rename one, or set {key}.labels = false to go by order."
                )
        if one_sided := [names[at] for at in np.setxor1d(rows, columns)]:
            warn(f"{matrix.source} has a row or a column, but not both, for {listed(one_sided, quote=True)}.")
    lacking = np.flatnonzero(np.bincount(np.r_[rows, columns], minlength=len(names)) == 0).tolist()
    return (
        _renumbered(matrix.entries.row, rows),
        _renumbered(matrix.entries.col, columns),
        [names[at] for at in lacking],
    )


def _renumbered(ends: IntArray, places: IntArray) -> IntArray:
    return ends if np.array_equal(places, np.arange(len(places))) else places[ends]


def _require_size(matrix: LabelledMatrix, count: int, key: str, noun: str) -> None:
    _require_square(matrix)
    if (size := matrix.entries.shape[0]) != count:
        where = key if matrix.source.startswith(key) else f"{key}: {matrix.source}"
        raise InputError(
            f"{where}: the matrix has {size} rows and columns and is matched by order, "
            f"but the number of {noun} names or values is {count}. {matrix.doubt}".strip()
        )


def doubt_order(matrix: LabelledMatrix, names: Sequence[str], key: str) -> None:
    """A matrix with no labels follows the order of the names, though names that are numbers may be its rows'."""
    if matrix.counts_from_zero and labels.shuffles(names, start=0):
        raise InputError(f"{key}: {ZERO_BASED}")
    if labels.shuffles(names) or labels.shuffles(names, start=0):
        warn(
            f"{matrix.source} has no labels, so its rows follow the patches as they are listed "
            f"({listed(names, 3, quote=True)}) and not their numbers. Set {key}.labels = false to confirm that."
        )


def checked_values(matrix: LabelledMatrix, key: str, missing: float | None, signed: bool = False) -> FloatArray:
    """The entries, with blanks filled as the scenario says."""
    values = np.asarray(matrix.entries.data, dtype=float)
    limits.check(len(values), limits.LINKS, "links", matrix.source)
    if (blank := np.isnan(values)).any():
        if missing is None:
            raise InputError(
                f"{matrix.place(_first(matrix, blank))}: the value is blank or NaN ({blank.sum():,} in all). "
                f"Fill it in, or set {key}.missing = 0 to read blanks as 0.{_triangle(matrix, blank)}"
            )
        values = np.where(blank, missing, values)
    if (bad := np.isinf(values) | ((values < 0) & (not signed))).any():
        at = _first(matrix, bad)
        fault = "infinite" if np.isinf(values[at]) else "negative"
        raise InputError(f"{matrix.place(at)}: {values[at]:g} is {fault}, which an entry of {key} cannot be.")
    return values


def _first(matrix: LabelledMatrix, chosen: BoolArray) -> int:
    """The chosen entry that a reader of the file would come to first."""
    places = np.flatnonzero(chosen)
    order = matrix.entries.row[places].astype(np.int64) * matrix.entries.shape[1] + matrix.entries.col[places]
    return int(places[0 if matrix.is_edge_list else order.argmin()])


def _triangle(matrix: LabelledMatrix, blank: BoolArray) -> str:
    size, offsets = matrix.entries.shape[0], matrix.entries.col[blank] - matrix.entries.row[blank]
    if matrix.is_edge_list or size < 3 or max((offsets > 0).sum(), (offsets < 0).sum()) < size * (size - 1) // 2:
        return ""
    return " A whole triangle is blank: if the matrix is symmetric, fill in both halves."


def assemble(
    matrix: LabelledMatrix,
    ends: tuple[IntArray, IntArray],
    values: FloatArray,
    names: Sequence[str],
    key: str,
    duplicates: str | None,
) -> csr_array:
    """Gather the entries, resolving repeated links as the scenario says."""
    size = len(names)
    result = csr_array((values, ends), shape=(size, size))
    if result.nnz < len(values) and duplicates != "sum":
        codes = ends[0].astype(np.int64) * size + ends[1]
        order = np.argsort(codes, kind="stable")
        is_first = np.append(True, np.diff(codes[order]) != 0)
        if duplicates is None:
            again = int(order[~is_first].min())
            raise InputError(
                f"{matrix.place(again)}: the link between {quoted(names[ends[0][again]])} and "
                f"{quoted(names[ends[1][again]])} is given again. Remove the repeat, or set "
                f'{key}.duplicates to "sum", "mean", "max", "first" or "last".'
            )
        starts = np.flatnonzero(is_first)
        stops, ordered = np.append(starts[1:], len(values)), values[order]
        merged = {
            "mean": np.add.reduceat(ordered / np.repeat(stops - starts, stops - starts), starts),
            "max": np.maximum.reduceat(ordered, starts),
            "first": ordered[starts],
            "last": ordered[stops - 1],
        }[duplicates]
        result = csr_array((merged, (ends[0][order[starts]], ends[1][order[starts]])), shape=(size, size))
    result.eliminate_zeros()
    return result


def orient(result: csr_array, matrix: LabelledMatrix, key: str, rows: str | None, sides: tuple[str, str]) -> csr_array:
    """Put `sides[0]` in the rows. A transposed matrix has the same eigenvalues, so this never guesses."""
    if matrix.is_edge_list:
        return result
    if rows is None:
        raise InputError(
            f'{key}: say which way the matrix runs, with rows = "{sides[0]}" or rows = "{sides[1]}". '
            "Both are in common use, and the wrong one gives believable wrong answers."
        )
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", matrix.corner).lower())
    said = next((side for word in words for side in sides if word in SIDE_WORDS[side]), rows)
    if said != rows:
        warn(
            f'{matrix.source}: its corner label {quoted(matrix.corner)} suggests rows = "{said}", '
            f'but {key}.rows is "{rows}". Check the direction.'
        )
    return result if rows == sides[0] else csr_array(result.T)
