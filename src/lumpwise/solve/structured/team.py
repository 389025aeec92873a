"""Threads that share a list of calls. Results come back in order, whoever computed them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Team:
    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def run(self, function: Callable[..., Result], calls: Sequence[Sequence[Any]]) -> list[Result]:
        """Call `function` with each list of arguments. The calling thread takes its share."""
        results: dict[int, Result] = {}
        waiting = iter(range(len(calls)))

        def work() -> None:
            try:
                for index in waiting:
                    results[index] = function(*calls[index])
            finally:
                list(waiting)  # After an error or an interrupt, nobody starts another call.

        helpers = range(min(self.threads, len(calls)) - 1)
        futures = [self._pool.submit(work) for _ in helpers] if self._pool else []
        work()
        for future in futures:
            if not future.cancel():
                future.result()
        return [results[index] for index in range(len(calls))]


ALONE = Team()
