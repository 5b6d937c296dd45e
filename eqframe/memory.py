"""Hints to Python's garbage collector and to the C allocator. They change only the time that work takes."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

# Just below the largest block that the GNU C library adapts to, which is 32 MiB.
REUSED_BYTES = 31 * 2**20


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many lasting objects and no garbage, which the collector would search again and again.

    Pyomo's `PauseGC` raises if threads leave it out of order.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def import_quickly(name: str) -> ModuleType:
    """Import a module that loads large libraries, without the collector's searches of all that they define."""
    if name in sys.modules:
        return import_module(name)
    with collector_paused():
        module = import_module(name)
        if not gc.get_freeze_count():  # what the program has frozen must stay so
            # This moves every object to the oldest generation, which the collector seldom searches.
            gc.freeze()
            gc.unfreeze()
    return module


@cache
def reuse_freed_arrays() -> None:
    """Have the memory of freed arrays kept for the next, and not handed back to the system to be cleared again.

    A large game's temporary arrays otherwise cost a sixth of its time in page faults. The GNU C library keeps up to
    twice the size of the largest block that it has seen freed: see M_MMAP_THRESHOLD in the manual page mallopt(3).
    This block is never written to, so it takes no memory. With any other allocator it has no effect.
    """
    bytes(REUSED_BYTES)
