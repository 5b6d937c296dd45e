"""What the solving commands do."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eqframe.cases.case import Case, load_case, plugin_name
from eqframe.cases.journal import Journal
from eqframe.cases.model import Model, Options, case_notices
from eqframe.cases.outcomes import run_result, study_result, sweep_result
from eqframe.cases.saving import default_folder, free_folder, save
from eqframe.cli.console import Screen
from eqframe.cli.values import read_settings, read_variations
from eqframe.errors import NoEquilibriumError
from eqframe.game import Game
from eqframe.report.content import verdict
from eqframe.report.terminal import print_result
from eqframe.results.result import Result
from eqframe.results.store import check_folder
from eqframe.workers import Workers


def read_case(plugin: str, scenario: list[str] | None, config: Path | None, settings: list[str] | None) -> Case:
    return load_case(plugin, scenario, config, read_settings(settings or ()))


def game_of(case: Case, screen: Screen) -> Game:
    model = Model(case)
    for notice in case_notices(model):
        screen.note(notice)
    return model.game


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
    verbose: bool = False

    def run(self, options: Options) -> None:
        folder = self._folder()
        self._deliver(run_result(self.case, options), folder)

    def study(self, names: list[str], options: Options) -> None:
        folder = self._folder(*names or ["studies"])
        self._deliver(study_result(self.case, names, options), folder)

    def sweep(self, vary: list[str], options: Options) -> None:
        values = read_variations(vary)
        folder = self._folder("sweep")
        journal = Journal(folder)
        self._deliver(sweep_result(self.case, values, options, journal), folder, journal)

    def _folder(self, *words: str) -> Path:
        folder = self.out or default_folder(plugin_name(self.case), self.case.scenario, *words)
        # A default folder that is taken is passed over, so only the one that holds it must be writable.
        check_folder(self.out or folder.with_name(f"{folder.name}.new"))
        return folder

    def _deliver(self, result: Result, folder: Path, journal: Journal | None = None) -> None:
        """Print even if saving fails, so that a long solve is not lost."""
        notices = [notice for section in result.sections.values() for notice in section.notices]
        saving_notes: list[str] = []
        try:
            free = free_folder(folder, result) if self.out is None else folder
            if free != folder:
                saving_notes.append(f"{folder} holds a different job, and is left as it is.")
                folder = free
            save(result, folder, self.report, saving_notes.append)
            if journal:
                journal.discard()
        finally:
            self.screen.stop()
            if self.screen.as_json:
                self.screen.emit(_as_json(result) | {"notices": notices + saving_notes, "folder": str(folder)})
            else:
                print_result(result, self.screen.out, self.verbose)
            for notice in saving_notes:
                self.screen.note(notice)
        self.screen.say(f"Saved in {folder}" + (f"; open {folder / 'report.html'}" if self.report else ""))
        if not result.certified:
            raise _not_certified(result, notices)


def _not_certified(result: Result, notices: list[str]) -> NoEquilibriumError:
    failures = [notice for notice in notices if re.search("points failed|not an equilibrium", notice)]
    why = failures[0] if failures else verdict(result)[1]
    subject = "The answer is" if result.kind == "run" else "Some points are"
    return NoEquilibriumError(f"{subject} not certified. {why}")


def _as_json(result: Result) -> dict[str, Any]:
    return {
        "certified": result.certified,
        "local": result.certificate.local,
        "unproved": list(result.certificate.unproved),
        "summary": result.summary,
        "profits": result.profits,
        "gains": result.certificate.gains,
        "method": result.method,
        "attempts": list(result.attempts),
        "tables": {key: frame.to_dict("records") for key, frame in result.tables.items() if result.kind != "run"},
    }
