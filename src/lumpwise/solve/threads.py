"""A thread pool in which the calling thread works too. Results keep the order of the calls."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class ThreadPool:
    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def run(self, function: Callable[..., Result], calls: Sequence[Sequence[Any]]) -> list[Result]:
        """Call `function` with each list of arguments. The calling thread takes its share."""
        if self._executor is None:
            return [function(*arguments) for arguments in calls]
        results: dict[int, Result] = {}
        waiting = iter(range(len(calls)))

        def work() -> None:
            try:
                for index in waiting:
                    results[index] = function(*calls[index])
            finally:
                list(waiting)  # After an error or an interrupt, nobody starts another call.

        helpers = range(min(self.threads, len(calls)) - 1)
        futures = [self._executor.submit(work) for _ in helpers]
        work()
        for future in futures:
            if not future.cancel():
                future.result()
        return [results[index] for index in range(len(calls))]


SERIAL = ThreadPool()
