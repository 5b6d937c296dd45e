"""A run, a set of studies or a sweep, each as a `Result`."""

import itertools
import math
import platform
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal

import pandas as pd

from eqframe.cases.case import Case
from eqframe.cases.journal import Journal, Outcome
from eqframe.cases.model import Options, build, case_notices, guarded, summarise
from eqframe.cases.points import Lab
from eqframe.cases.sweep_findings import cells, merged_notices, sweep_findings
from eqframe.certify.certificate import Certificate
from eqframe.errors import InputError, NoEquilibriumError, UncertifiedError
from eqframe.progress import announce, timing
from eqframe.results.findings import Findings, Number, Table
from eqframe.results.result import Result
from eqframe.solvers.table import SOLVERS, Feature, names_with
from eqframe.tolerances import UNSEEN_ALONE

MOST_POINTS = 10_000
# A result records the versions of these packages, and of those on demand that its run has loaded.
DEFAULT_SOLVERS = [SOLVERS[names_with(feature)[0]] for feature in (Feature.INTERIOR_POINT, Feature.SIMPLEX)]
PACKAGES = ("eqframe", "pyomo", "numpy", "scipy", "pandas", *(solver.package for solver in DEFAULT_SOLVERS))
ON_DEMAND = (*(solver.package for solver in SOLVERS.values()), "casadi", "pvlib")


def run_result(case: Case, options: Options) -> Result:
    """Solve one case. The answer of the approximate method comes back even if uncertified, beside the exact one."""
    with timing() as seconds:
        model = build(case, options, detailed=True)
        try:
            equilibrium = model.solve()
        except UncertifiedError as error:
            if not options.approximate:
                raise
            equilibrium = error.attempt
        findings, certificate = summarise(model, equilibrium), equilibrium.certificate
        if options.approximate:
            exact = model.variant({})
            findings = _beside(findings, exact.findings(exact.solve()), options.method, certificate.ok)
    result = _result("run", case, options, {"run": findings}, (certificate, certificate.ok), seconds)
    attempts = tuple(attempt._asdict() for attempt in equilibrium.attempts)
    return replace(result, method=equilibrium.method, reason=equilibrium.reason, attempts=attempts)


def _beside(found: Findings, exact: Findings, method: str, certified: bool) -> Findings:
    numbers = [
        (number.label or key, number.unit, number.value, exact.summary[key].value)
        for key, number in found.summary.items()
        if key in exact.summary
    ]
    numbers += [(f"Profit of {player}", "", profit, exact.profits[player]) for player, profit in found.profits.items()]
    frame = pd.DataFrame(numbers, columns=["quantity", "unit", method, "exact"])
    size = frame[[method, "exact"]].abs().max(axis=1)
    frame["difference"] = (100 * (frame[method] - frame["exact"]).abs() / size).where(size > UNSEEN_ALONE, 0.0)
    worst = frame.iloc[int(frame["difference"].argmax())]
    distance = f"It is {worst['difference']:.2g} % from the exact equilibrium at most ({worst['quantity']})."
    notice = (
        f"The assumption of the {method} method fails, so this answer is not an equilibrium. "
        f"It is up to {worst['difference']:.2g} % away from the exact one. Use the method auto."
    )
    return replace(
        found,
        statements=[*found.statements, f"This is the {method} method's answer. {distance}"],
        summary={**found.summary, "distance_from_exact": Number(worst["difference"], "%", "Distance from exact")},
        tables={**found.tables, "comparison": Table(frame, "Beside the exact equilibrium", {"difference": "%"})},
        notices=found.notices if certified else [notice, *found.notices],
    )


def study_result(case: Case, names: Sequence[str], options: Options) -> Result:
    """Run the named studies, or with no names all that apply to the case."""
    studies = case._domain.entries["study"]
    if not studies:
        raise InputError(
            f"Plugin '{case._domain.plugin.name}' has no studies. `eqframe sweep` varies any key of its case."
        )
    for name in names:
        if name not in studies:
            raise InputError(f"There is no study '{name}'. {case._domain.hint('study', name)}")
    lab, sections = Lab(case, options), dict[str, Findings]()
    with timing() as seconds:
        told = case_notices(lab.solve()[0])  # what is amiss in the case itself is told once, not at every point
        for name in names or studies:
            announce(f"study {name}")
            before, title = len(lab._outcomes), name.replace("_", " ").capitalize()
            try:
                with guarded(f"study '{name}'"):
                    findings = studies[name](lab)
            except InputError as error:
                if names or error.__cause__ is not None:
                    raise
                findings = Findings(title, notices=[f"The study '{name}' was left out. {error}"])
            except NoEquilibriumError as error:  # it must not cost the others their results
                if len(names or studies) == 1:
                    raise
                lab._outcomes.append(Outcome(error=f"The study '{name}' stopped. {error}"))
                findings = Findings(title)
            of_points, routine = merged_notices(lab._outcomes[before:])
            notices = [*told * (not sections), *of_points, *findings.notices]
            sections[name] = replace(findings, notices=notices, routine=(*routine, *findings.routine))
    return _result("study", case, options, sections, lab._verdict(), seconds, studies=list(sections))


def sweep_result(case: Case, values: Mapping[str, Iterable[Any]], options: Options, journal: Journal | None) -> Result:
    """Solve every combination of the values."""
    for key, each in values.items():
        if isinstance(each, str):
            raise InputError(f"The values of {key} are one text, '{each}'. Give a list of them.")
    axes = {key: list(itertools.islice(each, MOST_POINTS + 1)) for key, each in values.items()}
    if not axes or not all(axes.values()):
        raise InputError("A sweep needs a key to vary, with at least one value.")
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise InputError(
            f"The sweep has more than the limit of {MOST_POINTS:,} points. Take fewer values, or split it."
        )
    variants = [dict(zip(axes, combination, strict=True)) for combination in itertools.product(*axes.values())]
    lab = Lab(case, options, journal, sweep=True)
    with timing() as seconds:
        outcomes = lab.points(variants)
    findings = sweep_findings(lab, variants, outcomes)
    varied = {key: cells(each) for key, each in axes.items()}
    return _result("sweep", case, options, {"sweep": findings}, lab._verdict(), seconds, vary=varied)


@cache
def _version(package: str) -> str:
    try:
        return version(package)
    except (PackageNotFoundError, ValueError):
        return ""


def _result(
    kind: Literal["run", "study", "sweep"],
    case: Case,
    options: Options,
    sections: dict[str, Findings],
    verdict: tuple[Certificate, bool],
    seconds: dict[str, float],
    **asked: Any,
) -> Result:
    name = case._domain.plugin.name
    packages = *PACKAGES, name, *(each for each in ON_DEMAND if each in sys.modules)
    versions = {"python": platform.python_version()} | {each: _version(each) for each in packages if _version(each)}
    certificate, certified = verdict
    if not certificate.ok:
        certificate = replace(certificate, scope="")  # it says what passing proves
    asked |= {"pricing": case._pricing} if case._pricing else {}
    return Result(
        *(kind, name, case.scenario, *case._portable(), sections, certificate, certified),
        method=options.method,
        options={"method": options.method, "solver": options.solver, "time_limit": options.time_limit} | asked,
        versions=versions,
        seconds=seconds,
    )
