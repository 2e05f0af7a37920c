"""Replacing one run's files with another's, in a folder that may hold the user's files too.

The new files are written aside. Then the old ones move out, the index first, and the new ones move in, the index
last. So an index never stands beside another run's files. A swap that was cut short is undone: at once if the
process lives, and otherwise by the next run.
"""

import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from skerry.support.errors import InputError
from skerry.support.words import listed

INDEX = "results.json"
_SCRATCH = ".skerry-unfinished-"
_OURS = re.compile(r"report\.html|[\w-]+\.csv|figures/[\w-]+\.(png|svg)")  # an index may come from anyone


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. What is written there, with an index that lists it, replaces the earlier run's files."""
    with _alone_in(folder):
        for left in list(folder.glob(f"{_SCRATCH}*")):
            if left.is_dir() and not left.is_symlink():
                _clear(left)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
        try:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _swap(scratch)
        finally:
            _clear(scratch)


def refuse_to_replace(folder: Path, names: Sequence[str]) -> None:
    """Stop if any of these names is taken by a file that no run wrote."""
    earlier = _listed(folder)
    if foreign := [name for name in names if os.path.lexists(folder / name) and name not in earlier]:
        raise InputError(
            f"{folder}: it holds {listed(foreign)}, which skerry did not write and will not replace. "
            "Choose another folder."
        )


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for any other run that is writing here, where the system has such locks."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _is_within(folder: Path, name: str) -> bool:
    """Whether no link leads elsewhere on the way to it."""
    return Path(os.path.realpath(folder / name)) == Path(os.path.realpath(folder), name)


def _named(index: Path) -> list[str]:
    """The index, and then those of its files that have names such as skerry gives."""
    try:
        stored = json.loads(index.read_text(encoding="utf-8")) if index.is_file() else {}
        return [INDEX, *dict.fromkeys(filter(_OURS.fullmatch, stored["files"]))] if "provenance" in stored else []
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []


def _listed(folder: Path) -> list[str]:
    """The files inside the folder that its index lists."""
    return [name for name in _named(folder / INDEX) if os.path.isfile(folder / name) and _is_within(folder, name)]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _swap(scratch: Path) -> None:
    folder, names = scratch.parent, _listed(scratch / "new")
    refuse_to_replace(folder, names)
    if not all(_is_within(folder, name) for name in names):
        raise InputError(f"{folder}: its figures folder is a link to another place. Choose another folder.")
    (scratch / "old").mkdir()
    for name in _listed(folder):
        _move(folder / name, scratch / "old" / name)
    for name in reversed(names):
        _move(scratch / "new" / name, folder / name)


def _clear(scratch: Path) -> None:
    """Undo a swap that began and did not end, and remove the scratch folder. This too may be cut short and repeated."""
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    if old.is_dir() and _is_within(scratch, "old") and _is_within(scratch, "new") and (new / INDEX).is_file():
        for name in _named(new / INDEX):
            is_safe = _is_within(folder, name) and _is_within(new, name)
            if is_safe and not os.path.lexists(new / name) and os.path.isfile(folder / name):
                _move(folder / name, new / name)
        for name in reversed(_listed(old)):
            if _is_within(folder, name) and not os.path.lexists(folder / name):
                _move(old / name, folder / name)
        (new / INDEX).unlink()
    shutil.rmtree(scratch, ignore_errors=True)
