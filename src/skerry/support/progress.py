"""A progress bar on stderr for work that turns out to be long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0  # seconds before a bar appears
_screen = threading.Lock()


def notice(message: str) -> None:
    """Tell the user why they are waiting."""
    print(message, file=sys.stderr, flush=True)


class _Bar:
    def __init__(self, description: str, total: float | None) -> None:
        self.description, self.total, self.done = description, total, 0.0
        self.display: Any = None

    def show(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        display.add_task(self.description, total=self.total, completed=int(self.done))
        display.start()
        self.display = display

    def advance(self, amount: float) -> None:
        self.done += amount
        if self.display:
            self.display.update(self.display.task_ids[0], completed=self.done)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`. Only the outermost task shows, and only on a terminal or in a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or not _screen.acquire(blocking=False):
        yield lambda amount: None
        return
    bar = _Bar(description, total)
    timer = threading.Timer(_PATIENCE, bar.show)
    timer.daemon = True
    timer.start()
    try:
        yield bar.advance
    finally:
        timer.cancel()
        timer.join()
        if bar.display:
            bar.display.stop()
        _screen.release()
