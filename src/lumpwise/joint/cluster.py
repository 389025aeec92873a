"""Climate years on dask.distributed workers.

A year stays on its worker, and only small messages travel. Every call that changed a year is
noted, so when a worker is lost its years are sent to others and the calls are made again.
"""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeAlias

from distributed import Client, Future, KilledWorker, LocalCluster, wait
from distributed.comm import CommClosedError
from numpy.typing import ArrayLike

from lumpwise.errors import InputError, SolveError
from lumpwise.joint.settings import JointSettings
from lumpwise.joint.years import Result, Source, Year, Years, read_system
from lumpwise.model.system import System

logger = logging.getLogger(__name__)

Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]

_LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 30
_MOST_LOSSES_A_YEAR = 3
_GONE = object()

# On each worker. A future would not do: dask may move it to disk while a call changes it.
_HELD: dict[str, Year] = {}


@contextmanager
def spread(
    sources: Sequence[Source],
    weights: ArrayLike | None = None,
    settings: JointSettings | None = None,
    *,
    threads: int = 1,
) -> Iterator["ClusterYears"]:
    """The years on a local cluster that shares `threads`, or on `settings.scheduler`'s workers."""
    settings = settings or JointSettings()
    with ExitStack() as stack:
        if settings.scheduler:
            client, each = stack.enter_context(_connect(settings.scheduler)), None
        else:
            workers = settings.local_workers(len(sources), threads)
            cluster = stack.enter_context(local_cluster(workers))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            each = -(-threads // workers)
        years = ClusterYears(client, sources, weights, each, settings.wait_seconds)
        stack.callback(years.close)
        yield years


def local_cluster(workers: int) -> LocalCluster:
    """Whoever reaches a scheduler can run code as its owner. So this one listens on loopback only,
    and admits only holders of keys made for this run.
    """
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        security=True,
        memory_limit=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
        silence_logs=logging.CRITICAL,
    )


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"joint.scheduler: no dask scheduler answers at {address} ({error}). Start one with "
            "`dask scheduler`, or leave the key out for a local cluster."
        ) from None


class ClusterYears(Years):
    """`threads` are each year's; by default, those that its worker was started with."""

    def __init__(
        self,
        client: Client,
        sources: Sequence[Source],
        weights: ArrayLike | None = None,
        threads: int | None = None,
        wait_seconds: float = 300,
    ) -> None:
        super().__init__(sources, weights)
        self.client, self.threads, self.wait_seconds = client, threads, wait_seconds
        self.homes: dict[int, str] = {}
        """The address of the worker that holds each year."""
        self.losses: Counter[int] = Counter()
        self._session = uuid.uuid4().hex
        self._journal: list[Call] = []

    def ask(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        return self._call(range(len(self.sources)), (function, arguments))

    def each(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        for index in range(len(self.sources)):
            yield from self._call([index], (function, arguments))

    def tell(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        results = self.ask(function, *arguments)
        self._journal.append((function, arguments))
        return results

    def forget(self) -> None:
        self._journal.clear()
        super().forget()

    def close(self) -> None:
        """Free the workers' memory, as a cluster that is not ours outlives the study."""
        with suppress(Exception):
            self.client.run(_release, self._session, on_error="ignore")

    def _call(self, indexes: Sequence[int], call: Call) -> list[Any]:
        try:
            running = {index: self._submit(index, call) for index in indexes}
            results: dict[int, Any] = {}
            while running:
                with suppress(TimeoutError, CancelledError):
                    wait(list(running.values()), timeout=_POLL_SECONDS)
                unfinished = any(not future.done() for future in running.values())
                alive = self.client.nthreads() if unfinished else {}
                for index, future in list(running.items()):
                    if not future.done() and self.homes[index] in alive:
                        continue
                    if (result := _outcome(future)) is _GONE:
                        future.cancel()
                        self._note_loss(index)
                        running[index] = self._submit(index, call)
                    else:
                        results[index] = result
                        del running[index]
        except (CancelledError, CommClosedError) as error:
            raise SolveError(
                f"The dask scheduler was lost ({error}). Run the same command again: finished "
                "models are kept."
            ) from error
        return [results[index] for index in indexes]

    def _submit(self, index: int, call: Call) -> Future:
        key = f"{self._session}-{index}"
        if index in self.homes:
            return self._on(self.homes[index], _run, key, _Sealed([call]))
        workers, load = self._workers(), Counter(self.homes.values())
        home = self.homes[index] = min(sorted(workers), key=load.__getitem__)
        # Scattered, since the scheduler would keep a copy of a task's arguments.
        try:
            system = _Sealed(read_system(self.sources[index]))
            sent = self.client.scatter(system, workers=[home], hash=False, timeout=_POLL_SECONDS)
        except (OSError, KeyError):
            return self._on(home, _run, key, _Sealed([]))
        calls = _Sealed([*self._journal, call])
        return self._on(home, _settle_in, key, sent, self.threads or workers[home], calls)

    def _on(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Future:
        return self.client.submit(function, *arguments, workers=[worker], pure=False)

    def _workers(self) -> dict[str, int]:
        deadline = time.monotonic() + self.wait_seconds
        while not (workers := self.client.nthreads()):
            if time.monotonic() > deadline:
                raise SolveError(
                    f"The dask scheduler has had no worker for {self.wait_seconds:g} s. Start some "
                    "with `dask worker ADDRESS`, or raise joint.wait_seconds."
                )
            time.sleep(min(_POLL_SECONDS, self.wait_seconds))
        return workers

    def _note_loss(self, index: int) -> None:
        self.losses[index] += 1
        home = self.homes.pop(index)
        if self.losses[index] > _MOST_LOSSES_A_YEAR:
            raise SolveError(
                f"One climate year has lost its worker {self.losses[index]} times, as for lack of "
                "memory. Give the workers more, or use more workers or longer time steps."
            )
        logger.warning("The worker at %s was lost: a year that it held is being rebuilt.", home)


class _Sealed:
    """Keeps dask from searching a value for tasks and collections."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _outcome(future: Future) -> Any:
    """A call's result, or `_GONE` if its worker was lost. Its own error is raised here."""
    if not future.done():
        return _GONE
    try:
        sealed = future.result(timeout=_CONNECT_SECONDS)
    except (KilledWorker, CancelledError, TimeoutError):
        return _GONE
    return _GONE if sealed is None else sealed.value


def _settle_in(key: str, system: _Sealed, threads: int, calls: _Sealed) -> _Sealed | None:
    held: System = system.value.copy(deep=True)
    _HELD[key] = Year(held, threads)
    return _run(key, calls)


def _run(key: str, calls: _Sealed) -> _Sealed | None:
    if key not in _HELD:
        return None
    for function, arguments in calls.value:
        result = function(_HELD[key], *arguments)
    return _Sealed(result)


def _release(session: str) -> None:
    for key in [key for key in _HELD if key.startswith(session)]:
        del _HELD[key]
