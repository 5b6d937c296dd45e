"""What the studies share."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eqframe import Case, Chart, Findings, InputError, Lab, Panel, Table, load_case

from ..by_type import of_type
from ..equipment.capacity import Equipment
from ..findings.assumptions import assumptions, currency_notices
from ..findings.charts import COLORS
from ..project import is_project, member
from ..registry import plugin

Study = Callable[[Lab], Findings]
MECHANISM = "markets.carbon.mechanism"
M1, M2, M3, PCIM = ({MECHANISM: name} for name in ("m1", "m2", "m3", "pcim"))
PROFITS = Panel("Profit", ["chain_profit", "gray_profit"], colors=COLORS)
PRICES = [Panel("Ammonia price", ["ammonia_price"]), Panel("Allowance price", ["carbon_price"])]
# What may be left open, by player type.
EQUIPMENT = {
    "generator": ("wind", "solar", "battery"),
    "hydrogen": ("electrolyser", "battery", "tank"),
    "green_ammonia": ("synthesis", "tank"),
}
PROOF = ["certified", "certificate_error"]


def market_study(name: str) -> Callable[[Study], Study]:
    """Register a study of the paper's markets or networks, which says nothing of one plant with a stated output."""

    def register(study: Study) -> Study:
        @wraps(study)
        def unless_a_project(lab: Lab) -> Findings:
            case = lab.case
            if is_project(case) and case.players[member(case, "green_ammonia")].annual_output_t:
                raise InputError(
                    f"It needs a market, and the case is one project. The study sensitivity suits that, but not {name}."
                )
            return study(lab)

        plugin.study(name)(unless_a_project)
        return study

    return register


def require(case: Case, kind: str) -> list[str]:
    """The same, for a study that cannot do without them."""
    if not (names := of_type(case, kind)):
        raise InputError(f"It needs a player of type '{kind}', and the case has none. Use another scenario.")
    return names


def equipment(case: Case) -> dict[str, Equipment]:
    """The chains' equipment, by dotted key."""
    return {
        f"players.{name}.{part}": getattr(case.players[name], part)
        for kind, parts in EQUIPMENT.items()
        for name in of_type(case, kind)
        for part in parts
    }


def unregulated(case: Case) -> dict[str, Any]:
    """The changes that remove a regulator, for a study that sets the policy itself."""
    return {f"players.{name}": None for name in of_type(case, "regulator")}


def shipped(scenario: str) -> Case:
    """One of this plugin's own scenarios, without the user's changes."""
    return load_case(Path(__file__).parents[1], scenario)


def from_cny(case: Case, amount: float) -> float:
    """An amount of CNY in the case's currency."""
    return amount / (case.settings.exchange_rate or 1)


def solved(
    lab: Lab, rows: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]], columns: Sequence[str]
) -> pd.DataFrame:
    """A row for each pair of labels and changes, with these columns of its outcome and its certificate."""
    # Where no member's own profit is shown, a rule that needs no M2 baseline saves a solve at each point.
    split = any(f"profit_{name}" in columns for name in of_type(lab.case, "green_ammonia"))
    rule = {} if split else {"markets.carbon.allocation": "cam2"}
    free = unregulated(lab.case)
    variants = ({**changes, **rule, **(free if MECHANISM in changes else {})} for _, changes in rows)
    outcomes = lab.points(variants).reindex(columns=[*columns, *PROOF])
    return pd.concat([pd.DataFrame([labels for labels, _ in rows]), outcomes], axis=1)


def m2_baseline(lab: Lab, columns: Sequence[str]) -> pd.DataFrame:
    """The row of M2, for a study that measures gains over it."""
    if not (frame := solved(lab, [({}, M2)], columns)).certified.all():
        raise InputError(
            "It measures gains over a cap with no trade (M2), and this case has no equilibrium under M2. The scenario "
            "m2 says why."
        )
    return frame


def section(
    lab: Lab, key: str, table: Table, statements: Sequence[str], x: str, panels: Sequence[Panel], **chart: Any
) -> Findings:
    """The findings of a study with one table and one chart."""
    statements = statements if table.frame.certified.all() else []  # they would speak of points with no numbers
    charts = {key: Chart(table.title, key, x, panels, **chart)}
    assumed = assumptions(lab.case) + currency_notices(lab.case)
    return Findings(table.title, statements, tables={key: table}, charts=charts, assumptions=assumed)


def change(new: float, old: float) -> str:
    """A relative change, in words."""
    return f"{100 * (new - old) / abs(old):+.1f} %" if old and np.isfinite(old) else f"{new - old:+,.0f}"
