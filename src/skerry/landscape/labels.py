"""Matching labels to names, through the changes that R and spreadsheets make to them."""

import re
from collections.abc import Sequence

import numpy as np

from skerry.support.arrays import IntArray
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted, suggestion

_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def tidy(labels: Sequence[object]) -> list[str]:
    """Labels as text, undoing a spreadsheet's change of every 1 into 1.0."""
    text = [str(label).strip() for label in labels]
    if all(label.isdigit() or _WHOLE.fullmatch(label) for label in text):
        whole = [re.split("[.,]", label)[0] for label in text]
        if len(set(whole)) == len(set(text)):
            return whole
    return text


def counts_up(labels: Sequence[str], prefix: str = "") -> bool:
    """Whether the labels are prefix1, prefix2, and so on."""
    return all(label == f"{prefix}{place}" for place, label in enumerate(labels, 1))


def _loose(label: str) -> str:
    """What is left of a label after R's `make.names`, or after it was stored as a number."""
    label = re.sub(r"^X(?=[\W\d_])", "", label)
    if whole := re.fullmatch(r"0*(\d+)(?:[.,]0+)?", label):
        return whole[1]
    return re.sub(r"\W", ".", label)


def match(labels: Sequence[str], names: Sequence[str], source: str, noun: str = "patch") -> IntArray:
    """The position of each label among the names. A loose match counts only if it is the only one."""
    exact = {name: place for place, name in enumerate(names)}
    found = np.array([exact.get(label, -1) for label in labels], dtype=np.int64)
    if (found < 0).any():
        loose: dict[str, int] = {}
        for place, name in enumerate(names):
            loose[_loose(name)] = -1 if _loose(name) in loose else place
        for at in np.flatnonzero(found < 0).tolist():
            found[at] = loose.get(_loose(labels[at]), -1)
    if unknown := [labels[at] for at in np.flatnonzero(found < 0).tolist()]:
        others = f" Nor are {listed(unknown[1:], 3, quote=True)}." if unknown[1:] else ""
        raise InputError(
            f"{source}: the label {quoted(unknown[0])} is not the name of any {noun}.{others}"
            f"{suggestion(unknown[0], names[:5000])} The names are {listed(names, quote=True)}."
        )
    return found


def first_repeat(values: Sequence[str] | IntArray) -> tuple[int, int] | None:
    """The positions of the first value that comes twice."""
    seen: dict[object, int] = {}
    for place, value in enumerate(values):
        if seen.setdefault(value, place) != place:
            return seen[value], place
    return None
