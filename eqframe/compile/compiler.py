"""Compile a game once, and again only when more than its parameters has changed."""

from contextlib import suppress
from threading import Lock
from typing import Any

from eqframe.compile.assemble import assemble
from eqframe.compile.blueprint import Blueprint
from eqframe.compile.compiled import Compiled
from eqframe.declare import records
from eqframe.declare.changes import same
from eqframe.declare.declaration import Declaration
from eqframe.errors import InputError
from eqframe.memory import collector_paused, reuse_freed_arrays


class Compiler:
    """The owner of one game's blueprint. A copy of a game, or a pickled one, starts with none."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._blueprint: Blueprint | None = None
        self._state: list[Any] = []

    def compile(self, game: Declaration) -> Compiled:
        reuse_freed_arrays()
        with self._lock, collector_paused():
            state, unedited = records.state(game)
            if self._blueprint and same(state, self._state) and self._blueprint.holds():
                # A parameter may have switched a term on or off. If the fault is the user's, it is raised again below.
                with suppress(InputError):
                    return self._blueprint.now()
            self._blueprint = assemble(records.game(game), unedited)
            self._state = state
            return self._blueprint.now()

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiler, ()
