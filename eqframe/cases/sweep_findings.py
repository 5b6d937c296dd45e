"""What a sweep has to say: every point, what moves, and a ranking where its points are named things."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from eqframe.cases.journal import Outcome
from eqframe.cases.merging import plain
from eqframe.cases.points import VERDICTS, Lab
from eqframe.errors import listing
from eqframe.report import wording
from eqframe.results.findings import Chart, Findings, Panel, Table
from eqframe.tolerances import UNSEEN

MOST_PANELS = 8
MOST_IN_OVERVIEW = 5  # numbers, so that the table fits a terminal
MOST_RANKED = 40  # points. More bars than that cannot be read


def sweep_findings(lab: Lab, variants: Sequence[Mapping[str, Any]], outcomes: pd.DataFrame) -> Findings:
    """The findings of the points that `lab` has solved: `outcomes` has a row for each of the `variants`."""
    axes = list(variants[0])
    first, *others = axes
    given = pd.DataFrame({key: cells([variant[key] for variant in variants]) for key in axes})
    frame = pd.concat([given, outcomes.drop(columns=[key for key in axes if key in outcomes])], axis=1)
    numbers = [key for key in outcomes.columns if key not in axes and key not in VERDICTS]
    moving = [key for key in numbers if frame[key].std() > UNSEEN * frame[key].abs().max()] or numbers
    if len(others) > 1:
        frame.insert(len(axes), "series", given[others].astype(str).agg(", ".join, axis=1))
    table = replace(lab.table(frame, "Every point"), headline=False)

    local = (frame["local"] & frame["certified"]).sum()
    locally = f", {local:,} of them only locally" if local else ""
    statements = [f"{frame['certified'].sum():,} of {len(frame):,} points are certified equilibria{locally}."]
    shown = moving[:MOST_IN_OVERVIEW]
    overview = lab.table(frame[[*axes, *shown, "certified", "unproved"]], "What moves")
    charts = {}
    are_named = not others and all(isinstance(variant[first], str) for variant in variants)
    if shown and are_named and 1 < len(frame) <= MOST_RANKED:
        overview = replace(overview, frame=overview.frame.sort_values(shown[0], kind="stable", ignore_index=True))
        statements.insert(0, _ranking(overview, first, shown[0]))
        panels = [Panel(table.labels[key], [key], "rows") for key in shown]
        charts["sweep"] = Chart(f"Ranked by {_in_a_sentence(table.labels[shown[0]])}", "overview", first, panels)
    elif shown:
        panels = [Panel(table.labels[key], [key]) for key in moving[:MOST_PANELS]]
        by = "series" if len(others) > 1 else next(iter(others), None)
        charts["sweep"] = Chart(f"Results against {first}", "sweep", first, panels, by=by)

    notices, routine = merged_notices(lab._outcomes)
    tables = {"sweep": table, "overview": overview}
    return Findings(
        f"Sweep of {listing(axes)}", statements, tables=tables, charts=charts, notices=notices, routine=routine
    )


def _ranking(overview: Table, name: str, number: str) -> str:
    """The two ends of a table that is sorted by a number."""
    rows = overview.frame.dropna(subset=number)
    lowest, highest = (
        f"{rows[name].iloc[at]} ({wording.cell(rows[number].iloc[at])} {overview.units[number]}".rstrip() + ")"
        for at in (0, -1)
    )
    return f"{overview.labels[number]} is lowest for {lowest}, and highest for {highest}."


def _in_a_sentence(label: str) -> str:
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def cells(values: list[Any]) -> list[Any]:
    """A key's values as a table holds them: all numbers, or else all text."""
    values = plain(values)
    return values if all(isinstance(value, int | float) for value in values) else [str(value) for value in values]


def merged_notices(outcomes: Sequence[Outcome]) -> tuple[list[str], list[str]]:
    """What failed and the first of each kind of notice; and those of them that are routine.

    Notices that differ only in their numbers are of one kind.
    """
    errors = [" ".join(outcome.error.split()) for outcome in outcomes if not outcome.certificate]
    notices = [f"{len(errors)} of the points failed and have no numbers. The first: {errors[0]}"] if errors else []
    kinds: dict[str, list[str]] = {}
    for notice in (notice for outcome in outcomes for notice in outcome.notices):
        kinds.setdefault(re.sub(r"(?<![\w.])[-\d.,]+", "", notice), []).append(notice)
    routine_at_a_point = {notice for outcome in outcomes for notice in outcome.routine}
    routine = []
    for alike in kinds.values():
        merged = alike[0]
        if alike.count(merged) < len(outcomes):
            such_as = ", such as" if len(set(alike)) > 1 else ""
            merged = f"At {len(alike)} of {len(outcomes)} points{such_as}: {merged}"
        notices.append(merged)
        if alike[0] in routine_at_a_point:
            routine.append(merged)
    return notices, routine
