"""Worker processes on this machine.

Each is a fresh interpreter on a pair of pipes. Unlike those of `multiprocessing`, it never imports the user's
script, it ends as soon as its parent does, and its death costs only the tasks that it held.
"""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from skerry.studies.points import Task

_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from skerry.studies.processes import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BROKEN = (OSError, EOFError, ValueError, pickle.UnpicklingError)


class WorkerDiedError(Exception):
    """A worker ended while it held these tasks."""


class NoWorkersError(Exception):
    """Workers cannot be started here, or cannot load the model."""


class Processes:
    """Up to `count` workers, each started when it is first needed and sent the job once.

    Each may use `threads` threads for points that are simulated, of which there may be fewer than workers.
    """

    def __init__(self, job: bytes, count: int, threads: int) -> None:
        self._job, self._threads = job, threads
        self._minders = ThreadPoolExecutor(count)
        self._own = threading.local()
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._closed = False
        self._count = count

    def capacity(self) -> int:
        return self._count

    def submit(self, tasks: Sequence[Task]) -> Future[tuple[list[str], float]]:
        return self._minders.submit(self._compute, tasks)

    def result(self, future: Any) -> tuple[list[str], float]:
        return future.result()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._started:
                worker.kill()
        self._minders.shutdown(cancel_futures=True)
        for worker in self._started:
            with contextlib.suppress(OSError), worker:  # closes its pipes
                pass
            worker.wait()

    def _compute(self, tasks: Sequence[Task]) -> tuple[list[str], float]:
        if getattr(self._own, "worker", None) is None:
            self._own.worker = self._start()
        try:
            return _ask(self._own.worker, (tasks, 1 if tasks[0].seed is None else self._threads))
        except _BROKEN:
            self._own.worker.kill()
            self._own.worker = None
            raise WorkerDiedError from None

    def _start(self) -> subprocess.Popen[bytes]:
        try:
            with self._lock:
                if self._closed:
                    raise NoWorkersError
                worker = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, json.dumps([str(place) for place in sys.path])],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env={**os.environ, **_ONE_THREAD},
                    start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
                )
                self._started.append(worker)
            _ask(worker, self._job)
        except _BROKEN:
            raise NoWorkersError from None
        return worker


def _ask(worker: subprocess.Popen[bytes], message: Any) -> Any:
    assert worker.stdin is not None
    assert worker.stdout is not None
    pickle.dump(message, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout)


def serve() -> None:
    """A worker's life: load the job, then answer each batch of tasks."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a user's function prints must stay out of the pipe
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    job, answer = pickle.loads(inbox.get()), None
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        answer = job.compute(*inbox.get())


def _listen(inbox: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes when the parent ends, however it ends. Then so does the worker, even in mid-task."""
    try:
        with os.fdopen(os.dup(0), "rb") as questions:
            while True:
                inbox.put(pickle.load(questions))
    finally:
        os._exit(0)
