"""Finding the view that describes a result."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from skerry.models.records import Record
from skerry.models.registry import MODELS
from skerry.report.content import Section
from skerry.support.errors import InputError


def section_of(result: Any) -> Section:
    """The section for an analysis, a study or a simulation."""
    section: Section
    if isinstance(result, Record):
        section = import_module(f"skerry.report.views.{result._view}").describe(result)
    elif getattr(result, "attrs", {}).get("model") in MODELS:
        section = import_module(f"skerry.report.views.{result.attrs['model']}").describe_run(result)
    else:
        raise InputError(f"Expected the result of analyze(), simulate() or a study, not a {type(result).__name__}.")
    return section


def citations_of(kind: str) -> Sequence[str]:
    """The papers behind a model, which a study of it must cite as well."""
    return getattr(import_module(f"skerry.report.views.{kind}"), "CITATIONS", ())
