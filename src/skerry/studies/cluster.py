"""Workers on a Dask cluster. Dask is optional, so this module is imported only when a study asks for it."""

import contextlib
import pickle
import time
import uuid
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from skerry.studies.points import Job, Task
from skerry.studies.processes import WorkerDiedError
from skerry.support.errors import ComputationError, InputError
from skerry.support.progress import notice
from skerry.support.version import VERSION
from skerry.support.words import quoted

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
_BACKLOG = 32  # batches kept waiting, so that an adaptive cluster sees a reason to grow


class _Delivery(WorkerPlugin):
    """Dask sends a plugin once to each worker, also to one that joins late or replaces a dead one."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @cached_property
    def job(self) -> Job:
        return pickle.loads(self.packed)


def _compute(delivery: str, version: str, tasks: Sequence[Task]) -> tuple[list[str], float]:
    if version != VERSION:
        raise InputError(f"scheduler: a worker has skerry {VERSION}, but this is {version}. Install the same on all.")
    plugin: Any = get_worker().plugins[delivery]
    return plugin.job.compute(tasks)


class Cluster:
    """The workers behind a scheduler's address, or behind a client, which stays open."""

    def __init__(self, job: bytes, scheduler: Any) -> None:
        self._borrowed = isinstance(scheduler, Client)
        self._client = scheduler if self._borrowed else _connect(scheduler)
        self._name = f"skerry-{uuid.uuid4().hex}"
        self._threads, self._counted_at = 0, -float("inf")
        try:
            self._client.register_plugin(_Delivery(job), name=self._name)
        except Exception as error:
            self.close()
            raise InputError(
                f"scheduler: the model could not be sent to the workers ({error}). "
                f"The client must be open, and the scheduler and every worker need skerry {VERSION}."
            ) from error
        if self.capacity() == _BACKLOG:
            notice("The Dask cluster has no workers yet. Waiting for one.")

    def capacity(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:
                raise _lost(error) from error
        return 2 * self._threads + _BACKLOG

    def submit(self, tasks: Sequence[Task]) -> Any:
        try:
            return self._client.submit(_compute, self._name, VERSION, tasks, key=f"skerry-{uuid.uuid4().hex}")
        except Exception as error:
            raise _lost(error) from error

    def result(self, future: Any) -> tuple[list[str], float]:
        try:
            return future.result()
        except KilledWorker:
            raise WorkerDiedError from None
        except InputError:
            raise
        except Exception as error:
            raise _lost(error) from error

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # the scheduler may be gone, and the plugin with it
                self._client.unregister_worker_plugin(self._name)
        if not self._borrowed:
            with contextlib.suppress(Exception):
                self._client.close(timeout=2)


def _lost(error: Exception) -> ComputationError:
    return ComputationError(f"The Dask cluster could not go on ({type(error).__name__}: {str(error)[:200]}).")


def _connect(address: Any) -> Client:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: {quoted(address)} is neither a Dask client nor an address like tcp://HOST:8786.")
    try:
        return Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {quoted(address)} ({str(error)[:200]}). "
            "Give the address that `dask scheduler` prints, like tcp://HOST:8786."
        ) from None
