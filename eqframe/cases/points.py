"""Many variants of one case, solved wherever the workers are."""

import hashlib
import json
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import pandas as pd

from eqframe.answer.equilibrium import Equilibrium
from eqframe.cases.case import Case, Origin
from eqframe.cases.discovery import describe_crash
from eqframe.cases.general import money_unit
from eqframe.cases.journal import Journal, Outcome
from eqframe.cases.model import Model, Options, build, summarise
from eqframe.certify.certificate import Certificate, Check
from eqframe.errors import EqframeError, InputError
from eqframe.progress import announce, watching
from eqframe.report.wording import player_names
from eqframe.results.findings import Number, Table
from eqframe.workers import distribute

VERDICTS = {
    "certified": "Certified",
    "certificate_error": "Certificate error",
    "local": "Only local",
    "unproved": "Not proved for",
    "error": "Error",
}
_one_at_a_time = threading.Lock()  # Pyomo is not made for threads, and a Dask worker may have several


class Lab:
    """What a study works with. It keeps the certificate of every point.

    Attributes:
        case: The case that the study starts from.
    """

    def __init__(self, case: Case, options: Options, journal: Journal | None = None, sweep: bool = False) -> None:
        self.case, self._options, self._journal, self._sweep = case, options, journal, sweep
        self._outcomes: list[Outcome] = []
        self._units: dict[str, str] = {}
        self._labels = dict(VERDICTS)

    def solve(
        self, changes: Mapping[str, Any] | None = None, *, scenario: str | None = None, method: str | None = None
    ) -> tuple[Model, Equilibrium]:
        """Solve one variant in this process, for a study that needs more than its summary."""
        options = replace(self._options, method=method or self._options.method)
        model = build(self.case.changed(changes, scenario=scenario), options, detailed=False)
        equilibrium = model.solve()
        certificate = equilibrium.certificate
        self._outcomes.append(Outcome({}, {}, certificate, _failure(certificate), equilibrium.notes))
        return model, equilibrium

    def points(self, variants: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
        """Solve variants, each given as changes by dotted key.

        Returns:
            A row for each: the summary, `profit_<player>`, `certified`, `certificate_error`, `local`, `unproved`
            (the players that make it local) and `error`. A point that fails has no numbers, and its `error` says why.
        """
        outcomes: dict[int, Outcome] = {}
        waiting: list[tuple[int, str, Case]] = []
        variants = list(variants)
        for at, changes in enumerate(variants):
            try:
                case = self.case.changed(changes)
            except InputError as error:
                outcomes[at] = Outcome(error=str(error))
                continue
            if not self._sweep:  # a study's changes are not the user's, and what concerns those is told once
                case._origin = Origin(case.scenario)
            key = _fingerprint(case, self._options) if self._journal else ""
            if self._journal and (solved := self._journal.get(key)):
                outcomes[at] = solved
            else:
                waiting.append((at, key, case))
        if outcomes and not waiting and not any(outcome.certificate for outcome in outcomes.values()):
            raise InputError(outcomes[0].error)

        announce(f"solved {len(outcomes)} of {len(variants)} points")
        tasks = [(case, self._options) for *_, case in waiting]
        for done, outcome in distribute(self._options.workers, solve_point, tasks):
            at, key, _ = waiting[done]
            outcomes[at] = (
                Outcome(error=f"The worker failed: {outcome}.") if isinstance(outcome, Exception) else outcome
            )
            if self._journal and outcomes[at].certificate:
                self._journal.add(key, outcomes[at])
            announce(f"solved {len(outcomes)} of {len(variants)} points")
        return self._frame([outcomes[at] for at in range(len(variants))])

    def table(
        self,
        frame: pd.DataFrame,
        title: str,
        units: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Table:
        """A table in which the columns that came from `points` have their units and labels."""
        known = ({**own, **(given or {})} for own, given in ((self._units, units), (self._labels, labels)))
        units, labels = ({column: each[column] for column in frame.columns if column in each} for each in known)
        return Table(frame, title, units, labels, headline=True)

    def _frame(self, outcomes: list[Outcome]) -> pd.DataFrame:
        self._outcomes += outcomes
        rows, names = [], player_names(self.case._data)
        for outcome in outcomes:
            numbers = outcome.summary | {
                f"profit_{player}": Number(
                    profit, money_unit(outcome.summary), f"Profit of {names.get(player, player)}"
                )
                for player, profit in outcome.profits.items()
            }
            for key, number in numbers.items():
                self._units[key], self._labels[key] = number.unit, number.label or key
            rows.append({key: number.value for key, number in numbers.items()})
        certificates = [outcome.certificate for outcome in outcomes]
        return pd.DataFrame(rows, index=range(len(rows)), dtype=float).assign(
            certified=[not outcome.error for outcome in outcomes],
            certificate_error=[each.error if each else float("nan") for each in certificates],
            local=[bool(each and each.local) for each in certificates],
            unproved=[", ".join(each.unproved) if each else "" for each in certificates],
            error=[" ".join(outcome.error.split()) for outcome in outcomes],
        )

    def _verdict(self) -> tuple[Certificate, bool]:
        """The worst of each check over the solved points, and whether every point is certified."""
        certificates = [outcome.certificate for outcome in self._outcomes if outcome.certificate]
        checks: dict[str, Check] = {}
        gains: dict[str, float] = {}
        for certificate in certificates:
            for check in certificate.checks:
                checks[check.name] = max(checks.get(check.name, check), check, key=lambda each: each.error)
            gains |= {player: max(gain, gains.get(player, 0.0)) for player, gain in certificate.gains.items()}
        scopes = " ".join(dict.fromkeys(certificate.scope for certificate in certificates))
        scope = f"Each check shows its worst over {len(certificates)} solved points. {scopes}"
        unproved = tuple(dict.fromkeys(player for each in certificates for player in each.unproved))
        out_of_time = tuple(dict.fromkeys(player for each in certificates for player in each.out_of_time))
        worst = Certificate(tuple(checks.values()), gains, scope, unproved=unproved, out_of_time=out_of_time)
        return worst, not any(outcome.error for outcome in self._outcomes)


def solve_point(task: tuple[Case, Options]) -> Outcome:
    """Solve one case. Whatever goes wrong is recorded, so that it stops no other point."""
    try:
        with _one_at_a_time, watching(None):
            model = build(*task, detailed=False)
            equilibrium = model.solve()
            findings = summarise(model, equilibrium)
    except Exception as error:
        return Outcome(error=str(error) if isinstance(error, EqframeError) else describe_crash(error))
    certificate = equilibrium.certificate
    summary, profits = dict(findings.summary), dict(findings.profits)
    return Outcome(summary, profits, certificate, _failure(certificate), findings.notices, findings.routine)


def _failure(certificate: Certificate) -> str:
    """Only a case with `pricing` gives an answer that fails its certificate."""
    return "" if certificate.ok else f"Not an equilibrium: players forgo {sum(certificate.gains.values()):,.6g} in all."


def _fingerprint(case: Case, options: Options) -> str:
    """What a point's result depends on: the data, the options, and the code of the plugin."""
    data, inputs = case._portable()
    digest = hashlib.sha256(
        json.dumps([data, options.method, options.solver, options.time_limit, version("eqframe")], default=str).encode()
    )
    for content in *inputs.values(), case._domain.code:
        digest.update(content)
    return digest.hexdigest()
