"""What the solving commands do."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eqframe.cases.case import Case, load_case
from eqframe.cases.documents import parse
from eqframe.cases.journal import Journal
from eqframe.cases.model import Model, Options
from eqframe.cases.outcomes import run_result, study_result, sweep_result
from eqframe.cases.saving import save_result
from eqframe.cli.console import Screen
from eqframe.errors import InputError, NoEquilibriumError
from eqframe.report.terminal import print_result
from eqframe.results.result import Result
from eqframe.results.store import check_folder
from eqframe.workers import Workers

__all__ = ["Job", "Model", "read_case", "solving"]
NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


def read_case(plugin: str, scenario: list[str] | None, config: Path | None, settings: list[str] | None) -> Case:
    changes = {key: _value(text, f"--set {key}") for key, text in (_split(each, "--set") for each in settings or ())}
    return load_case(plugin, scenario, config, changes)


@contextmanager
def solving(
    method: str, solver: str | None, time_limit: float | None, jobs: int | None, scheduler: str | None
) -> Iterator[Options]:
    with Workers(jobs, scheduler) as workers:
        yield Options(method, solver, time_limit, workers)


@dataclass(frozen=True)
class Job:
    """A case, and where its result goes."""

    case: Case
    out: Path | None
    report: bool
    screen: Screen

    def run(self, options: Options) -> None:
        folder = self._folder()
        self._deliver(run_result(self.case, options), folder)

    def study(self, names: list[str], options: Options) -> None:
        folder = self._folder(*names or ["studies"])
        self._deliver(study_result(self.case, names, options), folder)

    def sweep(self, vary: list[str], options: Options) -> None:
        values = {key: _values(key, text) for key, text in (_split(each, "--vary") for each in vary)}
        if len(values) < len(vary):
            raise InputError("--vary names a key twice. Give all its values in one list.")
        folder = self._folder("sweep")
        journal = Journal(folder)
        self._deliver(sweep_result(self.case, values, options, journal), folder, journal)

    def _folder(self, *words: str) -> Path:
        name = re.sub(r"[^\w-]", "_", "-".join([self.case._domain.plugin.name, self.case.scenario, *words]))
        folder = self.out or Path("results") / name[:80]
        check_folder(folder)
        return folder

    def _deliver(self, result: Result, folder: Path, journal: Journal | None = None) -> None:
        """Print even if saving fails, so that a long solve is not lost."""
        try:
            save_result(result, folder, self.report)
            if journal:
                journal.discard()
        finally:
            self.screen.stop()
            if self.screen.as_json:
                answer = {"certified": result.certified, "summary": result.summary, "profits": result.profits}
                tables = {key: frame.to_dict("records") for key, frame in result.tables.items() if result.kind != "run"}
                notices = [notice for section in result.sections.values() for notice in section.notices]
                self.screen.emit(answer | {"method": result.method, "notices": notices, "tables": tables})
            else:
                print_result(result, self.screen.out)
        self.screen.say(f"Saved in {folder}" + (f"; open {folder / 'report.html'}" if self.report else ""))
        if not result.certified:
            what = "The answer is not" if result.kind == "run" else "Some points are not"
            first = next((notice for section in result.sections.values() for notice in section.notices), "")
            raise NoEquilibriumError(f"{what} certified. {first}")


def _split(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{option} takes KEY=VALUE, with no spaces round the sign, but got '{text}'.")
    return key.strip(), value


def _value(text: str, source: str) -> Any:
    return parse(text, source, Path.cwd())[0]


def _values(key: str, text: str) -> Iterable[Any]:
    if match := re.fullmatch(":".join([NUMBER] * 3), text):
        start, stop, step = map(float, match.groups())
        if not step or not 0 <= (steps := (stop - start) / step) < math.inf:
            raise InputError(
                f"--vary {key}: a step of {step:g} does not lead from {start:g} to {stop:g}. Write start:stop:step."
            )
        values = (float(f"{start + at * step:.12g}") for at in range(int(steps + 1e-9) + 1))
        return map(int, values) if start.is_integer() and step.is_integer() else values
    if re.fullmatch(":".join([NUMBER] * 2), text):
        raise InputError(f"--vary {key}: a range needs a step too. Write start:stop:step.")
    if re.fullmatch(r"[-+\d.,:\s]+", text) and re.search(r":|\d,0\d\d", text):
        raise InputError(f"--vary {key}: write 1,2,5 or start:stop:step, with no separator of thousands in a number.")
    values = _value(f"[{text}]", f"--vary {key}")
    return values[0] if len(values) == 1 and isinstance(values[0], list) else values
