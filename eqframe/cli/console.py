"""The terminal: progress and errors on standard error, answers on standard output, and the exit status."""

import json
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer
from rich.console import Console
from rich.text import Text

from eqframe.errors import EqframeError, NoEquilibriumError
from eqframe.progress import watching

BAD_INPUT, NO_EQUILIBRIUM, INTERRUPTED = 2, 3, 130


class Screen:
    """Where a command speaks."""

    def __init__(self, as_json: bool) -> None:
        self.as_json, self.emitted = as_json, False
        self.out, self.err = Console(file=sys.stdout), Console(stderr=True)
        self._status = self.err.status("starting")
        self._study = ""

    def start(self) -> None:
        if self.err.is_terminal:
            self._status._live._redirect_stdout = False
            self._status.start()

    def stop(self) -> None:
        self._status.stop()

    def show(self, step: str) -> None:
        """A spinner on a terminal. In a log, only each study and each batch of points gets a line."""
        if step.startswith("study "):
            self._study = f"{step}: "
        elif step in ("draw the report", "save"):
            self._study = ""
        if self.err.is_terminal:
            self._status.update(Text(_safe(self._study + step * (not step.startswith("study ")))))
        elif step.startswith("study ") or (step.endswith(" points") and not self._study):
            print(_safe(step), file=sys.stderr)

    def say(self, text: str) -> None:
        self.stop()
        (self.err if self.as_json else self.out).print(Text(_safe(text)), soft_wrap=True)

    def emit(self, data: Any) -> None:
        self.stop()
        self.emitted = True
        print(json.dumps(_finite(data), indent=2), file=self.out.file)


@contextmanager
def session(as_json: bool = False) -> Iterator[Screen]:
    """Run a command. Errors become a message and an exit status; EQFRAME_DEBUG=1 keeps the traceback."""
    screen = Screen(as_json)
    screen.start()
    try:
        # What a plugin or a library prints must not mix with the JSON.
        with watching(screen.show), redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield screen
    except EqframeError as error:
        screen.stop()
        if os.environ.get("EQFRAME_DEBUG"):
            raise
        screen.err.print(Text.assemble(("Error: ", "bold red"), _safe(str(error))), soft_wrap=True)
        if as_json and not screen.emitted:
            screen.emit({"certified": False, "summary": {}, "profits": {}, "error": str(error)})
        raise typer.Exit(NO_EQUILIBRIUM if isinstance(error, NoEquilibriumError) else BAD_INPUT) from None
    except KeyboardInterrupt:
        screen.stop()
        screen.err.print("Interrupted. Earlier results are as they were, and a sweep resumes if you run it again.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        screen.stop()


def _safe(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
