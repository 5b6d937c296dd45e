"""Where independent pieces of work run: on this machine's cores, or on a Dask cluster."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import islice
from numbers import Integral
from typing import Any, Self, TypeVar

from eqframe.errors import InputError

Item = TypeVar("Item")
Done = TypeVar("Done")

# Starting processes costs seconds and loses what this one has cached, so work that will end sooner stays here.
LEAST_SECONDS_FOR_PROCESSES = 20.0
CONNECT_SECONDS = 10  # long enough for a cluster that is starting, and short enough to wait out for a wrong address
POLL_SECONDS = 0.2  # how long one wait lasts, and so how late Ctrl-C or a parent's end may be noticed
ITEMS_TO_TIME = 2  # before work goes to processes. The first fills caches, so it is slower than the rest will be
OUR_THREADS = "eqframe"  # how the names of our threads begin
NO_MEMORY_LIMIT_BYTES = 10**15
PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
SYNCHRONIZE = 0x100000  # the right to wait for a process on Windows
_thread = threading.local()  # in a thread of `_in_threads`, `left` is the event that its caller has gone


class Workers:
    """The cores or the cluster that blocks, studies and sweeps run on. Use it in a `with` statement.

    Args:
        jobs: How many local cores to use. The default is all of them.
        scheduler: The address of a Dask scheduler, to use its workers instead. They need eqframe and the
            plugin installed, but none of the case's files.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and not _is_count(jobs):
            raise InputError(f"The number of jobs is {jobs!r}. Give a whole number, 1 or more.")
        self._jobs = None if jobs is None else int(jobs)
        self._client = _connect(scheduler) if scheduler else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Workers, (1,)  # work that has been sent to a worker stays on that worker's core


def as_workers(workers: Workers | int | None) -> Workers:
    """What the user means by `workers=`: a number of cores, and every core if it is left out."""
    if isinstance(workers, Workers):
        return workers
    if workers is not None and not _is_count(workers):
        raise InputError(
            f"workers={workers!r} is not a number of cores. Give a whole number, 1 or more; or "
            "Workers(scheduler=...) for a Dask cluster; or leave it out to use every core."
        )
    return Workers(workers)


def _is_count(number: object) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= 1


def cores(workers: Workers) -> int:
    """How many threads or processes may run at once on this machine."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers._jobs or available or 1


def abandoned() -> bool:
    """Whether nobody waits for this thread's work any more, as after Ctrl-C."""
    return hasattr(_thread, "left") and _thread.left.is_set()


def end_with_parent(parent: int) -> None:
    """Make this process end as soon as the one that started it does, even if that is killed."""
    if sys.platform == "linux":  # the kernel does it, so it works while a solver holds Python's lock
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent:  # it has ended already
            os._exit(1)
    else:
        threading.Thread(target=_end_after, args=(parent,), name=f"{OUR_THREADS} watch", daemon=True).start()


def _end_after(parent: int) -> None:
    """Wait for the parent process to end, and then end this one."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        kernel.WaitForSingleObject(kernel.OpenProcess(SYNCHRONIZE, False, parent), -1)  # -1 is for no time limit
    else:
        while os.getppid() == parent:  # an orphan is given another parent
            time.sleep(POLL_SECONDS)
    os._exit(1)


def distribute(
    workers: Workers, work: Callable[[Item], Done], items: Sequence[Item], native: bool = False
) -> Iterator[tuple[int, Done | Exception]]:
    """Each item's position and result, as they finish. An item that kills its worker gives an exception.

    `native` work only waits for a solver's process, so threads are enough for it.
    """
    jobs = cores(workers)
    if workers._client is not None:
        yield from _gather(workers._client.get_executor(pure=False), work, items)
    elif native and min(jobs, len(items)) > 1:
        yield from _in_threads(jobs, work, items)
    else:
        yield from _here_or_in_processes(jobs, work, items)


def _in_threads(
    jobs: int, work: Callable[[Item], Done], items: Sequence[Item]
) -> Iterator[tuple[int, Done | Exception]]:
    left = threading.Event()
    context = copy_context()  # so that a solver's crash is reported to the caller
    with ThreadPoolExecutor(jobs, OUR_THREADS, initializer=setattr, initargs=(_thread, "left", left)) as threads:
        try:
            yield from _gather(threads, lambda item: context.copy().run(work, item), items)
        finally:
            left.set()


def _here_or_in_processes(
    jobs: int, work: Callable[[Item], Done], items: Sequence[Item]
) -> Iterator[tuple[int, Done | Exception]]:
    """Work through the items in this process, until the fastest so far shows that the rest are worth processes."""
    fastest_seconds = float("inf")
    for at, item in enumerate(items):
        items_left = len(items) - at
        processes = min(jobs, items_left)
        if at >= ITEMS_TO_TIME and processes > 1 and fastest_seconds * items_left > LEAST_SECONDS_FOR_PROCESSES:
            yield from _in_processes(processes, work, islice(enumerate(items), at, None))
            return
        started = time.perf_counter()
        done = work(item)
        fastest_seconds = min(fastest_seconds, time.perf_counter() - started)
        yield at, done


def _gather(
    executor: Executor, work: Callable[[Item], Done], items: Sequence[Item]
) -> Iterator[tuple[int, Done | Exception]]:
    futures = {executor.submit(work, item): at for at, item in enumerate(items)}
    try:
        while futures:
            for future in _finished(futures):
                yield futures.pop(future), _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def _in_processes(
    jobs: int, work: Callable[[Item], Done], items: Iterable[tuple[int, Item]]
) -> Iterator[tuple[int, Done | Exception]]:
    """A death breaks a whole pool, so each process is a pool of its own, which holds one item at a time."""
    waiting = iter(items)
    pools = [_new_pool() for _ in range(jobs)]
    running: dict[Future[Done], tuple[int, int]] = {}  # each item's lane and position

    def feed(lane: int) -> None:
        """Give the next item, if there is one, to the process in this lane."""
        following = next(waiting, None)
        if following is not None:
            at, item = following
            running[pools[lane].submit(work, item)] = lane, at

    try:
        for lane in range(jobs):
            feed(lane)
        while running:
            future = _finished(running).pop()
            lane, at = running.pop(future)
            outcome = _outcome(future)
            if isinstance(outcome, BrokenExecutor):
                pools[lane].shutdown()
                pools[lane] = _new_pool()
                outcome = RuntimeError("its process died. It may have run out of memory: try fewer --jobs")
            feed(lane)
            yield at, outcome
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _new_pool() -> Any:
    """A process that ignores Ctrl-C from its first moment: it is for this one to heed, and to end the others."""
    from loky import ProcessPoolExecutor

    # Loky takes 300 MB more than a bare Python for a leak, warns of it and starts afresh. A worker's caches hold more.
    settings = {"LOKY_MAX_MEMORY_LEAK_SIZE": os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", str(NO_MEMORY_LIMIT_BYTES))}
    pool = ProcessPoolExecutor(1, initializer=_begin_as_worker, initargs=(os.getpid(),), env=settings)
    if threading.current_thread() is threading.main_thread():
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pool.submit(int)  # starts it
        finally:
            signal.signal(signal.SIGINT, handler)
    return pool


def _begin_as_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent(parent)


def _finished(futures: Collection[Future[Done]]) -> set[Future[Done]]:
    """Wait for one or more, in slices: on Windows, Ctrl-C does not end a wait."""
    while True:
        done = wait(futures, POLL_SECONDS, FIRST_COMPLETED).done
        if done:
            return done


def _outcome(future: Future[Any]) -> Any:
    error = future.exception()
    return error if isinstance(error, Exception) else future.result()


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
