"""A run, a set of studies or a sweep, each as a `Result`."""

import itertools
import math
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal

import pandas as pd

from eqframe.cases.case import Case
from eqframe.cases.journal import Journal, Outcome
from eqframe.cases.merging import plain
from eqframe.cases.model import Options, build, guarded
from eqframe.cases.points import Lab
from eqframe.certify.certificate import Certificate
from eqframe.errors import InputError, UncertifiedError, listing
from eqframe.progress import announce, timing
from eqframe.results.findings import Chart, Findings, Number, Panel, Table
from eqframe.results.result import Result

MOST_POINTS = 10_000
MOST_PANELS = 8
PACKAGES = ("eqframe", "pyomo", "numpy", "scipy", "pandas", "piqp", "highspy")


def run_result(case: Case, options: Options) -> Result:
    """Solve one case. The answer of the approximate method comes back even if uncertified, beside the exact one."""
    with timing() as seconds:
        model = build(case, options, detailed=True)
        try:
            equilibrium = model.solve()
        except UncertifiedError as error:
            if options.exact is options:
                raise
            equilibrium = error.attempt
        findings = model.findings(equilibrium)
        if options.exact is not options:
            exact = model.variant({})
            findings = _beside(findings, exact.findings(exact.solve()), equilibrium.certificate)
    result = _result(
        "run", case, options, {"run": findings}, (equilibrium.certificate, equilibrium.certificate.ok), seconds
    )
    return replace(result, method=equilibrium.method, reason=equilibrium.reason)


def _beside(found: Findings, exact: Findings, certificate: Certificate) -> Findings:
    numbers = [
        (number.label or key, number.unit, number.value, exact.summary[key].value)
        for key, number in found.summary.items()
        if key in exact.summary
    ]
    numbers += [(f"Profit of {player}", "", profit, exact.profits[player]) for player, profit in found.profits.items()]
    frame = pd.DataFrame(numbers, columns=["quantity", "unit", "hierarchical", "exact"])
    size = frame[["hierarchical", "exact"]].abs().max(axis=1)
    frame["difference"] = (100 * (frame["hierarchical"] - frame["exact"]).abs() / size).where(size > 1e-6, 0.0)
    worst = frame.loc[frame["difference"].idxmax()]
    distance = f"It is {worst['difference']:.2g} % from the exact equilibrium at most ({worst['quantity']})."
    notices = [
        "The assumption of the hierarchical method fails: a period's plan responds to prices, so this answer is not "
        f"an equilibrium. It is up to {worst['difference']:.2g} % away from the exact one. Use the method auto."
    ]
    return replace(
        found,
        statements=[*found.statements, f"This is the hierarchical method's answer. {distance}"],
        summary={**found.summary, "distance_from_exact": Number(worst["difference"], "%", "Distance from exact")},
        tables={**found.tables, "comparison": Table(frame, "Beside the exact equilibrium", {"difference": "%"})},
        notices=[*notices * (not certificate.ok), *found.notices],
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
    lab, sections = Lab(case, options), {}
    with timing() as seconds:
        lab.solve()  # a fault in the case itself is told once, not at every point
        for name in names or studies:
            announce(f"study {name}")
            before = len(lab._outcomes)
            try:
                with guarded(f"study '{name}'"):
                    findings = studies[name](lab)
            except InputError as error:
                if names or error.__cause__ is not None:
                    raise
                findings = Findings(
                    name.replace("_", " ").capitalize(), notices=[f"The study '{name}' was left out. {error}"]
                )
            sections[name] = replace(findings, notices=[*_notices(lab._outcomes[before:]), *findings.notices])
    return _result("study", case, options, sections, lab._verdict(), seconds)


def sweep_result(case: Case, values: Mapping[str, Iterable[Any]], options: Options, journal: Journal | None) -> Result:
    """Solve every combination of the values."""
    axes = {key: list(itertools.islice(each, MOST_POINTS + 1)) for key, each in values.items()}
    if not axes or not all(axes.values()):
        raise InputError("A sweep needs a key to vary, with at least one value.")
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise InputError(
            f"The sweep has more than the limit of {MOST_POINTS:,} points. Take fewer values, or split it."
        )
    variants = [dict(zip(axes, combination, strict=True)) for combination in itertools.product(*axes.values())]
    lab = Lab(case, options, journal)
    with timing() as seconds:
        outcomes = lab.points(variants)
    given = pd.DataFrame({key: _cells([variant[key] for variant in variants]) for key in axes})
    frame = pd.concat([given, outcomes.drop(columns=[key for key in axes if key in outcomes])], axis=1)

    first, *others = axes
    numbers = [key for key in outcomes.columns[:-3] if key not in axes]
    moving = [key for key in numbers if frame[key].std() > 1e-9 * frame[key].abs().max()] or numbers
    if len(others) > 1:
        frame.insert(len(axes), "series", given[others].astype(str).agg(", ".join, axis=1))
    by = "series" if len(others) > 1 else next(iter(others), None)
    table = replace(lab.table(frame, "Every point"), headline=False)
    panels = [Panel(table.labels[key], [key]) for key in moving[:MOST_PANELS]]
    findings = Findings(
        f"Sweep of {listing(axes)}",
        [f"{frame['certified'].sum():,} of {len(frame):,} points are certified equilibria."],
        tables={"sweep": table, "overview": lab.table(frame[[*axes, *moving[:5], "certified"]], "What moves")},
        charts={"sweep": Chart(f"Results against {first}", "sweep", first, panels, by=by)} if panels else {},
        notices=_notices(lab._outcomes),
    )
    return _result("sweep", case, options, {"sweep": findings}, lab._verdict(), seconds)


def _cells(values: list[Any]) -> list[Any]:
    values = plain(values)
    return values if all(isinstance(value, int | float) for value in values) else [str(value) for value in values]


def _notices(outcomes: Sequence[Outcome]) -> list[str]:
    """What failed, and the first of each kind of notice: those that differ only in their numbers are of one kind."""
    errors = [" ".join(outcome.error.split()) for outcome in outcomes if outcome.error]
    kinds: dict[str, list[str]] = {}
    for notice in (notice for outcome in outcomes for notice in outcome.notices):
        kinds.setdefault(re.sub(r"[-\d.,]+", "", notice), []).append(notice)
    failed = [f"{len(errors)} of the points failed and have no numbers. The first: {errors[0]}"] if errors else []
    return failed + [
        f"At {len(alike)} of {len(outcomes)} points{', such as' * (len(set(alike)) > 1)}: {alike[0]}"
        for alike in kinds.values()
    ]


def _result(
    kind: Literal["run", "study", "sweep"],
    case: Case,
    options: Options,
    sections: dict[str, Findings],
    verdict: tuple[Certificate, bool],
    seconds: dict[str, float],
) -> Result:
    name = case._domain.plugin.name
    versions = {"python": platform.python_version()}
    for package in *PACKAGES, name, *["gurobipy"] * (options.solver == "gurobi"):
        try:
            versions[package] = version(package)
        except (PackageNotFoundError, ValueError):
            continue
    asked = {"method": options.method, "solver": options.solver, "time_limit": options.time_limit}
    return Result(
        *(kind, name, case.scenario, *case._portable(), sections, *verdict),
        method=options.method,
        options=asked,
        versions=versions,
        seconds=seconds,
    )
