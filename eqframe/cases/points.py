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
from eqframe.cases.case import Case
from eqframe.cases.discovery import describe_crash
from eqframe.cases.journal import Journal, Outcome
from eqframe.cases.model import Model, Options, build
from eqframe.certify.certificate import Certificate, Check
from eqframe.errors import EqframeError, InputError
from eqframe.progress import announce, watching
from eqframe.results.findings import Table

_one_at_a_time = threading.Lock()  # Pyomo is not made for threads, and a Dask worker may have several


class Lab:
    """What a study works with. It keeps the certificate of every point.

    Attributes:
        case: The case that the study starts from.
    """

    def __init__(self, case: Case, options: Options, journal: Journal | None = None) -> None:
        self.case, self._options, self._journal = case, options, journal
        self._outcomes: list[Outcome] = []
        self._units: dict[str, str] = {}
        self._labels = {"certified": "Certified", "certificate_error": "Certificate error"}

    def solve(
        self, changes: Mapping[str, Any] | None = None, *, scenario: str | None = None, method: str | None = None
    ) -> tuple[Model, Equilibrium]:
        """Solve one variant in this process, for a study that needs more than its summary."""
        options = replace(self._options, method=method or self._options.method)
        model = build(self.case.changed(changes, scenario=scenario), options, detailed=False)
        equilibrium = model.solve()
        self._outcomes.append(Outcome(certificate=equilibrium.certificate))
        return model, equilibrium

    def points(self, variants: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
        """Solve variants, each given as changes by dotted key.

        Returns:
            A row for each: the summary, `profit_<player>`, `certified`, `certificate_error`, and `error`. A
            point that fails has no numbers, and its `error` says why.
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
            key = _fingerprint(case, self._options) if self._journal else ""
            if self._journal and key in self._journal.solved:
                outcomes[at] = self._journal.solved[key]
            else:
                waiting.append((at, key, case))
        if outcomes and not waiting and all(outcome.error for outcome in outcomes.values()):
            raise InputError(outcomes[0].error)

        announce(f"solved {len(outcomes)} of {len(variants)} points")
        for done, outcome in self._options.workers._map(solve_point, [(case, self._options) for *_, case in waiting]):
            at, key, _ = waiting[done]
            outcomes[at] = (
                Outcome(error=f"The worker failed: {outcome!r}") if isinstance(outcome, Exception) else outcome
            )
            if self._journal and not outcomes[at].error:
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
        rows = []
        for outcome in outcomes:
            for key, number in outcome.summary.items():
                self._units[key], self._labels[key] = number.unit, number.label or key
            money = next((number.unit for key, number in outcome.summary.items() if key.endswith("profit")), "")
            for player in outcome.profits:
                self._units[f"profit_{player}"], self._labels[f"profit_{player}"] = money, f"Profit of {player}"
            numbers = {key: number.value for key, number in outcome.summary.items()}
            rows.append(numbers | {f"profit_{player}": profit for player, profit in outcome.profits.items()})
        return pd.DataFrame(rows, index=range(len(rows)), dtype=float).assign(
            certified=[not outcome.error for outcome in outcomes],
            certificate_error=[
                outcome.certificate.error if outcome.certificate else float("nan") for outcome in outcomes
            ],
            error=[" ".join(outcome.error.split()) for outcome in outcomes],
        )

    def _verdict(self) -> tuple[Certificate, bool]:
        """The worst of each check over the solved points, and whether every point was solved."""
        certificates = [outcome.certificate for outcome in self._outcomes if outcome.certificate]
        checks: dict[str, Check] = {}
        gains: dict[str, float] = {}
        for certificate in certificates:
            for check in certificate.checks:
                checks[check.name] = max(checks.get(check.name, check), check, key=lambda each: each.error)
            gains |= {player: max(gain, gains.get(player, 0.0)) for player, gain in certificate.gains.items()}
        scopes = " ".join(dict.fromkeys(certificate.scope for certificate in certificates))
        scope = f"Each check shows its worst over {len(certificates)} solved points. {scopes}"
        return Certificate(tuple(checks.values()), gains, scope), len(certificates) == len(self._outcomes)


def solve_point(task: tuple[Case, Options]) -> Outcome:
    """Solve one case. Whatever goes wrong is recorded, so that it stops no other point."""
    try:
        with _one_at_a_time, watching(None):
            model = build(*task, detailed=False)
            equilibrium = model.solve()
            findings = model.findings(equilibrium)
    except Exception as error:
        return Outcome(error=str(error) if isinstance(error, EqframeError) else describe_crash(error))
    return Outcome(dict(findings.summary), dict(findings.profits), equilibrium.certificate, notices=findings.notices)


def _fingerprint(case: Case, options: Options) -> str:
    """What a point's result depends on: the data, the options, and the code of the plugin."""
    data, inputs = case._portable()
    digest = hashlib.sha256(
        json.dumps([data, options.method, options.solver, version("eqframe")], default=str).encode()
    )
    for content in *inputs.values(), case._domain.code:
        digest.update(content)
    return digest.hexdigest()
