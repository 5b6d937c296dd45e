"""Where independent pieces of work run: on this machine's cores, or on a Dask cluster."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from typing import Any, Self, TypeVar

from eqframe.errors import InputError

Item = TypeVar("Item")
Done = TypeVar("Done")

# Starting processes costs seconds and loses what this one has cached, so short jobs stay here.
WORTH_PROCESSES = 20.0
CONNECT_SECONDS = 10


class Workers:
    """The cores or the cluster that blocks, studies and sweeps run on. Use it in a `with` statement.

    Args:
        jobs: How many local cores to use. The default is all of them.
        scheduler: The address of a Dask scheduler, to use its workers instead. They need eqframe and the
            plugin installed, but none of the case's files.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"The number of jobs is {jobs}. Give 1 or more.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._jobs = jobs or cores or 1
        self._client = _connect(scheduler) if scheduler else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Workers, (1,)  # work that has been sent to a worker stays on that worker's core

    def _map(
        self, work: Callable[[Item], Done], items: Sequence[Item], *, native: bool = False
    ) -> Iterator[tuple[int, Done | Exception]]:
        """Each item's position and result, as they finish. A worker that dies for good gives an exception.

        `native` work runs outside Python's lock, so threads are enough for it.
        """
        if self._client is not None:
            yield from _gather(self._client.get_executor(pure=False), work, items, 0)
        elif native and min(self._jobs, len(items)) > 1:
            yield from _gather(ThreadPoolExecutor(self._jobs), work, items, 0)
        else:
            yield from self._here_then_in_processes(work, items)

    def _here_then_in_processes(
        self, work: Callable[[Item], Done], items: Sequence[Item]
    ) -> Iterator[tuple[int, Done | Exception]]:
        fastest = float("inf")
        for at, item in enumerate(items):
            left = len(items) - at
            if at > 1 and min(self._jobs, left) > 1 and fastest * left > WORTH_PROCESSES:
                from loky import ProcessPoolExecutor

                pool = ProcessPoolExecutor(min(self._jobs, left))
                try:
                    yield from _gather(pool, work, items, at)
                except BaseException:
                    pool.shutdown(kill_workers=True)
                    raise
                pool.shutdown()
                return
            started = time.perf_counter()
            done = work(item)
            fastest = min(fastest, time.perf_counter() - started)
            yield at, done


def _gather(
    executor: Executor, work: Callable[[Item], Done], items: Sequence[Item], first: int
) -> Iterator[tuple[int, Done | Exception]]:
    futures = {executor.submit(work, items[at]): at for at in range(first, len(items))}
    try:
        for future in as_completed(futures):
            error = future.exception()
            if error is not None and not isinstance(error, Exception):
                raise error
            yield futures[future], error or future.result()
    finally:
        for future in futures:
            future.cancel()
        if isinstance(executor, ThreadPoolExecutor):
            executor.shutdown()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install eqframe with its 'dask' extra, or leave it out.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Check the address, such as tcp://127.0.0.1:8786, "
            "and that `dask scheduler` is running."
        ) from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler at '{address}' has no workers. Start one: dask worker {address}") from None
    return client
