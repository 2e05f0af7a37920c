"""Metapopulations: whether they persist, at what level, and which patches matter.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skerry.support import presenting as _presenting
from skerry.support.errors import ComputationError, InputError, SkerryError, SkerryWarning
from skerry.support.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from skerry.files.scenario import load
    from skerry.models.age.model import Age
    from skerry.models.ceiling.model import Ceiling
    from skerry.models.sessile.model import Sessile
    from skerry.models.tournament.model import Tournament
    from skerry.models.viability.model import Viability
    from skerry.report.folder import save
    from skerry.report.plotting import plot
    from skerry.studies.ranking import rank
    from skerry.studies.sampling import uncertainty
    from skerry.studies.sweeping import sweep

_HOMES = {
    "Age": "models.age.model",
    "Ceiling": "models.ceiling.model",
    "Sessile": "models.sessile.model",
    "Tournament": "models.tournament.model",
    "Viability": "models.viability.model",
    "load": "files.scenario",
    "plot": "report.plotting",
    "rank": "studies.ranking",
    "save": "report.folder",
    "sweep": "studies.sweeping",
    "uncertainty": "studies.sampling",
}
__all__ = [
    "Age",
    "Ceiling",
    "ComputationError",
    "InputError",
    "Sessile",
    "SkerryError",
    "SkerryWarning",
    "Tournament",
    "Viability",
    "__version__",
    "load",
    "plot",
    "rank",
    "save",
    "sweep",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'skerry' has no attribute {name!r}")
    return getattr(import_module(f"skerry.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _present(record: Any, form: str) -> str:
    """Records show themselves through the report, which lies above them. The two meet here."""
    from skerry.report.presenter import present

    return present(record, form)


_presenting.present = _present
