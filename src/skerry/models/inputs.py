"""Resolving a checked scenario and its files' contents into arrays, once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from skerry.landscape import alignment, generated, labels
from skerry.landscape.data import MISSING, Column, LabelledMatrix, Loaded
from skerry.landscape.objects import as_matrix, index_labels
from skerry.landscape.patches import Landscape
from skerry.models.schema import Dispersal, Matrix, PatchMatrix, Reference, Scenario, Table, is_number
from skerry.support import limits
from skerry.support.arrays import FloatArray, IntArray
from skerry.support.errors import InputError, warn
from skerry.support.words import counted, listed, number, quoted


class Inputs:
    """Gives a model its landscape, per-patch quantities and matrices, all in one order of patches."""

    def __init__(
        self,
        scenario: Scenario,
        loaded: Loaded,
        quantities: Sequence[Any] = (),
        matrices: Sequence[tuple[str, PatchMatrix | None]] = (),
    ) -> None:
        """The model's per-patch `quantities` and `matrices` (by key) tell the patches, if no names do."""
        self._patches, self._loaded = scenario.patches, loaded
        self._quantities = [*quantities, self._patches.x, self._patches.longitude]
        self._matrices = [(key, table) for key, table in matrices if table is not None]
        self._written: dict[int, LabelledMatrix] = {}
        self._kept: IntArray | None = None  # the rows that stay when repeated names are dropped
        self._rows = 0
        self.names = tuple(self._find_names())
        self._rows = self._rows or len(self.names)
        limits.check(len(self.names), limits.PATCHES, "patches", "patches")

    @cached_property
    def landscape(self) -> Landscape:
        patches = self._patches
        plane, globe = (patches.x, patches.y), (patches.longitude, patches.latitude)
        given = [part is not None for part in (*plane, *globe)]
        if not any(given):
            return Landscape(self.names)
        if given == [True, True, False, False]:
            east, north = (self.quantity(getattr(patches, k), f"patches.{k}", least=-math.inf) for k in "xy")
        elif given == [False, False, True, True]:
            east = self.quantity(patches.longitude, "patches.longitude", least=-180, most=360)
            north = self.quantity(patches.latitude, "patches.latitude", least=-90, most=90)
        else:
            raise InputError("patches: give positions as both x and y, or as both longitude and latitude.")
        return Landscape(self.names, np.column_stack([east, north]), geographic=given[2])

    def answers(self, table: Table, key: str) -> Iterator[Any]:
        """What the files gave for each of a table's requests."""
        for request in table.requests(self._patches):
            if request not in self._loaded:
                raise InputError(f"{key}: files are read only by skerry.load. Give the values themselves here.")
            yield self._loaded[request]

    def quantity(
        self, given: Any, key: str, *, least: float = 0.0, most: float = math.inf, positive: bool = False
    ) -> FloatArray:
        """One finite number for each patch, within the bounds."""
        column = self._column(given, key)
        rows = np.zeros(len(self.names), dtype=int) if is_number(given) else self._rows_of(column, key)
        values = column.numbers[rows]
        what = key.rsplit(".", 1)[-1]
        for at in np.flatnonzero(np.isnan(values)):
            cell = column.cell(rows[at])
            fillable = isinstance(given, Reference) and cell.casefold() in MISSING
            if not fillable or given.missing is None:
                fault = f"{quoted(cell)} is not a number" if cell else "the cell is blank"
                setting = f" Fill it in, or set {key}.missing to the number that it stands for." * fillable
                raise InputError(
                    f"{column.place(rows[at])}: {fault}. Patch {quoted(self.names[at])} needs its {what}.{setting}"
                )
            values[at] = given.missing
        with np.errstate(all="ignore"):
            values = values * (given.scale if isinstance(given, Reference) else 1.0)
        for bad, rule in (
            (~np.isfinite(values), "must be finite"),
            (values < least, "cannot be negative" if least == 0 else f"must be at least {least:g}"),
            (values > most, f"must be at most {most:g}"),
            ((values == 0) & positive, "must be above 0"),
        ):
            if bad.any():
                at = bad.argmax()
                place = column.place(rows[at]) if isinstance(given, Reference) else key
                whose = "" if is_number(given) else f" for patch {quoted(self.names[at])}"
                raise InputError(f"{place}: {what} {rule}, but is {values[at]:.10g}{whose}.")
        values.flags.writeable = False
        return values

    def matrix(self, table: PatchMatrix, key: str, *, shares: bool = False) -> csr_array:
        """A matrix between patches, [from, to]. If its entries are `shares`, a row sum over 1 is a warning."""
        if isinstance(table, Dispersal) and table.kernel is not None:
            result = generated.kernel_matrix(self.landscape, table.kernel, table.max_distance, f"{key}.kernel")
        elif isinstance(table, Dispersal) and table.graph is not None:
            shape = tuple(table.size or [len(self.names)])
            if math.prod(shape) != len(self.names):
                raise InputError(f"{key}.size: it gives {math.prod(shape)} patches, but there are {len(self.names)}.")
            result = generated.named_graph(table.graph, shape, key)
        else:
            result, lacking = self.aligned(table, key, self.names)
            if lacking:
                warn(
                    f"{counted(len(lacking), 'patch')} not in {self.written(table, key).source}, "
                    f"and so isolated: {listed(lacking, quote=True)}."
                )
        if isinstance(table, Dispersal) and table.random_walk:
            result = generated.shares_of_emigrants(result)
        with np.errstate(over="ignore"):
            result = csr_array(result * table.scale)
            sent = result.sum(axis=1)
        result.eliminate_zeros()
        if not np.isfinite(sent).all():
            raise InputError(f"{key}: its entries are too large to add up. Check {key}.scale.")
        if shares and (over := sent > 1 + 1e-6).any():
            warn(
                f"{key}: the shares sent out sum to more than 1 in {counted(over.sum(), 'patch')} (up to "
                f"{number(sent.max(), 4)}, from {quoted(self.names[sent.argmax()])}), so dispersal multiplies "
                "offspring. That is right for flows. If the entries are probabilities, check the direction and scale."
            )
        return result

    def written(self, table: Matrix, key: str) -> LabelledMatrix:
        """A matrix as the user wrote it."""
        if id(table) not in self._written:
            found = next(self.answers(table, key), None) or as_matrix(table.values, f"{key}.values", table.edges)
            if found.is_edge_list and not table.labels:
                raise InputError(f"{key}.labels: only a square matrix can be matched by order.")
            self._written[id(table)] = found
        return self._written[id(table)]

    def aligned(
        self, table: Matrix, key: str, names: Sequence[str], *, noun: str = "patch", signed: bool = False
    ) -> tuple[csr_array, list[str]]:
        """An unscaled matrix in the order of `names` with `table.sides[0]` in its rows, and the names it lacks."""
        written = self.written(table, key)
        values = alignment.checked_values(written, key, table.missing, signed)
        rows, columns, lacking = alignment.align(written, names, key, use_labels=table.labels, noun=noun)
        result = alignment.assemble(written, (rows, columns), values, names, key, table.duplicates)
        return alignment.orient(result, written, key, table.direction()[0], table.sides), lacking

    def _column(self, given: Any, key: str) -> Column:
        if isinstance(given, Reference):
            found: Column | None = next(self.answers(given, key), None)
            if found is None:
                raise InputError(f"{key}: it names a column, but there is no patch table. Give patches.file.")
            return found
        shared = hasattr(given, "iloc") and given.index.equals(getattr(self._patches.name, "index", None))
        names = None if shared else index_labels(getattr(given, "index", None))
        if getattr(getattr(given, "dtype", None), "kind", "") in ("f", "i", "u"):
            return Column(key, np.array(given, dtype=float), labels=names)
        cells = [given] if is_number(given) else list(given)
        numbers = [(math.inf if abs(cell) > 1.7e308 else cell) if is_number(cell) else math.nan for cell in cells]
        return Column(key, np.array(numbers, dtype=float), [str(cell) for cell in cells], labels=names)

    def _rows_of(self, column: Column, key: str) -> IntArray:
        """The row of a column that belongs to each patch."""
        if column.labels is not None:
            places = labels.match(labels.tidy(column.labels), self.names, column.source)
            if repeat := labels.first_repeat(places):
                raise InputError(f"{column.place(repeat[1])}: {quoted(self.names[places[repeat[1]]])} comes twice.")
            if lacking := [self.names[at] for at in np.setdiff1d(np.arange(len(self.names)), places)]:
                raise InputError(f"{key}: {column.source} has no value for {listed(lacking, quote=True)}.")
            return np.argsort(places)
        if len(column.numbers) != self._rows:
            raise InputError(
                f"{key}: {counted(len(column.numbers), 'value')} for {counted(self._rows, 'patch')}. "
                "Give one for each patch, or a single number for all."
            )
        return np.arange(self._rows) if self._kept is None else self._kept

    def _find_names(self) -> list[str]:
        if self._patches.name is not None:
            return self._given_names()
        columns = [self._column(q, "patches") for q in self._quantities if q is not None and not is_number(q)]
        table: Column | None = next(self.answers(self._patches, "patches"), None)
        count = len(table.numbers) if table else next((len(column.numbers) for column in columns), None)
        for column in columns:
            if column.labels is not None and table is None:
                return labels.tidy(column.labels)
        for key, matrix in self._matrices:
            if matrix.file is not None or matrix.values is not None:
                written = self.written(matrix, key)
                found = alignment.own_labels(written) if matrix.labels else None
                if found and table:
                    raise InputError(
                        f"patches.name: is missing, so {table.source} could be matched to the labels of "
                        f'{written.source} only by order. Say which column names them: name = {{ column = "..." }}.'
                    )
                if found:
                    return _names_from_matrix(written, found, count)
                count = written.entries.shape[0] if count is None else count
            elif isinstance(matrix, Dispersal) and matrix.size and count is None:
                count = math.prod(matrix.size)
            elif isinstance(matrix, Dispersal) and matrix.graph and count is None:
                raise InputError(f"{key}.size: is missing. Say how many patches the {matrix.graph} has.")
        if count == 0:
            raise InputError("patches: there are none.")
        limits.check(count or 1, limits.PATCHES, "patches", "patches")
        return [str(place + 1) for place in range(count or 1)]

    def _given_names(self) -> list[str]:
        given = self._patches.name
        column = replace(self._column(given, "patches.name"), labels=None)
        names = [column.cell(row).strip() for row in range(len(column.numbers))]
        if isinstance(given, Reference) or column.text is None:
            names = labels.tidy(names)
        if not names:
            raise InputError(f"{column.source}: there are no patches.")
        if "" in names:
            raise InputError(f"{column.place(names.index(''))}: the patch has no name.")
        self._rows = len(names)
        if repeat := labels.first_repeat(names):
            if self._patches.duplicates is None:
                raise InputError(
                    f"{column.place(repeat[1])}: the patch {quoted(names[repeat[0]])} is listed again. "
                    'Rename one, or set patches.duplicates to "first" or "last" to keep only that row.'
                )
            order = range(len(names)) if self._patches.duplicates == "last" else reversed(range(len(names)))
            self._kept = np.sort(list({names[row]: row for row in order}.values()))
            names = [names[row] for row in self._kept]
        return names


def _names_from_matrix(written: LabelledMatrix, found: tuple[list[str], list[str]], count: int | None) -> list[str]:
    """A square matrix's labels in the order of its rows. An edge list's go by number, if they are numbers."""
    names = list(dict.fromkeys(found[0]))
    if len(found[1]) > len(names):
        names = list(dict.fromkeys([*names, *found[1]]))
    if written.is_edge_list and all(name.isdecimal() and len(name) < 19 for name in names):
        names.sort(key=int)
        if count is not None and int(names[0]) >= 1 and int(names[-1]) <= count:
            return [str(place + 1) for place in range(count)]
    elif written.is_edge_list and count is not None:
        warn(
            f"patches.name is not given, so per-patch values follow the order in which {written.source} "
            f"first names the patches: {listed(names, quote=True)}."
        )
    return names
