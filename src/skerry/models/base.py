"""The verbs that every model shares."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict

from skerry.landscape.data import Loaded
from skerry.landscape.patches import Landscape
from skerry.models.changes import changed
from skerry.models.records import Digest, PatchLosses, Record
from skerry.models.schema import Scenario, validate
from skerry.support.arrays import BoolArray
from skerry.support.errors import InputError, collecting
from skerry.support.workers import using_workers

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from xarray import Dataset


@dataclass(frozen=True)
class Source:
    """The files behind a model: what was read from them, and how to tell that they are the same."""

    loaded: Loaded = field(default_factory=dict)
    path: str | None = None  # of the scenario, absolute; the scenario's own paths are relative to its folder
    hashes: Mapping[str, str] = field(default_factory=dict)  # SHA-256, by path as the scenario gives it


class Common(TypedDict, total=False):
    """Keyword arguments that every model's constructor takes."""

    name: Any
    x: Any
    y: Any
    longitude: Any
    latitude: Any
    title: str
    time_unit: str
    simulation: Mapping[str, Any]


class Model(ABC):
    """A checked, immutable model. A scenario file and a constructor both lead to `_resolve`."""

    _kind: ClassVar[str]
    _schema: ClassVar[type[Scenario]]

    _document: Mapping[str, Any]  # the scenario as given, with any changes
    _scenario: Any  # the same, checked: an instance of `_schema`
    _source: Source
    _landscape: Landscape
    _links: "csr_array | None" = None  # [from, to], for maps
    _species: tuple[str, ...] = ()
    warnings: tuple[str, ...]

    @abstractmethod
    def _resolve(self, scenario: Any, loaded: Loaded) -> None:
        """Turn the checked scenario into arrays, and set `_landscape`. Nothing later checks them again."""

    @abstractmethod
    def _analyze(self) -> Record: ...

    @abstractmethod
    def _simulate(self, settings: Any) -> "Dataset":
        """Run with the checked `[simulation]` table. The dataset holds all that its figures need."""

    @abstractmethod
    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        """The `simulation` part of the JSON."""

    @abstractmethod
    def _digest(self) -> Digest:
        """The part of the analysis that a study repeats for every point."""

    @abstractmethod
    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        """A run's main results by name. `late_low` and `late_high` span `State.level` near its end."""

    def _patch_losses(self, species: str | None = None) -> PatchLosses:
        """The exact cost of losing each patch, to one species or to the only one."""
        raise InputError(f"Patches can be ranked in the ceiling and sessile models, but not in {self._kind}.")

    def _remaining(self, kept: BoolArray, species: str | None = None) -> tuple[float, float]:
        """The growth rate (or R0) and total abundance with only the kept patches."""
        raise NotImplementedError

    @property
    def patches(self) -> tuple[str, ...]:
        """The names of the patches, in the order of every per-patch array."""
        return self._landscape.names

    def analyze(self) -> Any:
        """What theory says: a frozen record that prints its verdict."""
        with collecting(pass_on=False) as found:
            record = self._analyze()
        return dataclasses.replace(record, warnings=tuple(dict.fromkeys([*self.warnings, *found])))

    def simulate(self, duration: float | None = None, *, workers: int | None = None, **settings: Any) -> "Dataset":
        """Run the model. The arguments override the keys of the scenario's `[simulation]` table."""
        given = {name: value for name, value in {"duration": duration, **settings}.items() if value is not None}
        document = {**self._document, "simulation": {**self._document.get("simulation", {}), **given}}
        checked = validate(self._schema, document).simulation
        assert checked is not None
        with collecting() as found, using_workers(workers):
            run = self._simulate(checked)
        run.attrs.update(model=self._kind, title=self._scenario.title or "", time_unit=self._scenario.time_unit or "")
        run.attrs.update(warnings="\n".join(found), settings=checked.model_dump_json(exclude_none=True))
        return run

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A new model with the dotted keys set, as `--set` does. No file is read again."""
        return self._from_document(changed(self._document, changes), self._source)

    def __repr__(self) -> str:
        title = f" {self._scenario.title!r}" if self._scenario.title else ""
        return f"<skerry.{type(self).__name__}{title}: {len(self.patches):,} patches>"

    @classmethod
    def _from_document(cls, document: Mapping[str, Any], source: Source) -> Self:
        model = cls.__new__(cls)
        model._build(document, source)
        return model

    def _from_arguments(self, common: Common, patches: Mapping[str, Any], **tables: Any) -> None:
        """Build from a constructor's arguments, by way of the scenario that they stand for."""
        rest: dict[str, Any] = dict(common)
        own = {name: rest.pop(name, None) for name in ("name", "x", "y", "longitude", "latitude")}
        self._build(_given({"model": self._kind, "patches": _given({**own, **patches}), **tables, **rest}), Source())

    def _build(self, document: Mapping[str, Any], source: Source) -> None:
        self._document, self._source = document, source
        self._scenario = validate(self._schema, document)
        with collecting() as found:
            self._resolve(self._scenario, source.loaded)
        self.warnings = tuple(found)


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's own copy of what was passed, so that a later edit by the caller changes nothing."""
    return {name: _snapshot(value) for name, value in table.items() if value is not None}


def _snapshot(value: Any) -> Any:
    if isinstance(value, Mapping) and not hasattr(value, "tocsr"):
        return _given(value)
    if isinstance(value, list | tuple):
        return [_snapshot(item) for item in value]
    return value.copy() if hasattr(value, "copy") else value


def matrix_table(matrix: Any, rows: str | None) -> Any:
    """A constructor's matrix argument as a scenario table. A dictionary is such a table already."""
    if matrix is None:
        return None
    is_table = isinstance(matrix, Mapping) and not hasattr(matrix, "tocsr")
    return {"rows": rows, **matrix} if is_table else {"values": matrix, "rows": rows}
