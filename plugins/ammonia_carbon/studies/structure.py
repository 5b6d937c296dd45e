"""Studies of the industry's structure: more green capacity, and more gray producers."""

from typing import Any

import pandas as pd

from eqframe import Case, Findings, InputError, Lab, Panel

from ..by_type import of_type
from .common import PCIM, PRICES, change, equipment, market_study, require, section, solved

SYNTHESIS = "synthesis.capacity_t_per_h"
# Everything that makes a chain's size, by player type. The first key of an ammonia producer is its capacity.
SIZES = {
    "green_ammonia": [SYNTHESIS, "tank.capacity_nm3", "ammonia_tank_t"],
    "given_chain": ["capacity_t_per_h", "weekly_yield_t", "operating_cost", "ammonia_tank_t"],
    "generator": ["wind.capacity_mw", "solar.capacity_mw", "battery.capacity_mwh", "compensator_mvar"],
    "hydrogen": ["electrolyser.capacity_mw", "battery.capacity_mwh", "tank.capacity_nm3"],
}


def _grown(case: Case, times: int) -> dict[str, Any]:
    """The changes that make each chain `times` as large, with that many lines and pipes side by side."""
    changes: dict[str, Any] = {}
    for kind, keys in SIZES.items():
        for key in (f"players.{name}.{key}" for name in of_type(case, kind) for key in keys):
            value = case.get(key)
            changes[key] = [times * each for each in value] if isinstance(value, list) else times * value
    for key in (f"players.{name}.grid.branches" for name in of_type(case, "generator") if case.players[name].grid):
        changes[key] = [
            each
            | {"length_km": each["length_km"] / times, "rating_mva": each["rating_mva"] and each["rating_mva"] * times}
            for each in case.get(key)
        ]
    for key in (f"players.{name}.pipelines" for name in of_type(case, "hydrogen")):
        changes[f"{key}.pressure_penalty"] = times * case.get(f"{key}.pressure_penalty")
        changes[f"{key}.pipes"] = [
            each | {name: times * each[name] for name in ("flow_constant", "linepack_constant")}
            for each in case.get(f"{key}.pipes")
        ]
    return changes


@market_study("green_capacity")
def green_capacity(lab: Lab) -> Findings:
    """The chain at one to five times its size, replacing gray capacity or adding to it."""
    case = lab.case
    gray = {key: case.get(key) for key in (f"players.{name}.{SYNTHESIS}" for name in require(case, "gray_ammonia"))}
    producers = [(name, kind) for kind in ("green_ammonia", "given_chain") for name in of_type(case, kind)]
    green = sum(case.get(f"players.{name}.{SIZES[kind][0]}") for name, kind in producers)
    if chosen := [key for key, part in equipment(case).items() if part.open]:
        raise InputError(f"It multiplies stated capacities, and {chosen[0]} is open. Use another scenario.")
    if not green:
        raise InputError("It needs a chain, and the case has none. Use another scenario.")
    rows = []
    for growth in "replace", "add":
        for times in range(1, 6):
            left = 1 - (times - 1) * green / sum(gray.values()) if growth == "replace" else 1
            if left > 1e-9:
                changes = PCIM | _grown(case, times) | {key: size * left for key, size in gray.items()}
                rows.append(({"growth": growth, "times": times}, changes))
    frame = solved(lab, rows, ["green_t", "gray_t", "ammonia_price", "carbon_price", "chain_profit", "gray_profit"])
    said = []
    for growth, words in ("replace", "in place of gray capacity"), ("add", "on top of the gray capacity"):
        own = frame[frame.growth == growth]
        first, last = own.iloc[0], own.iloc[-1]
        said.append(
            f"With {last.times} times the green capacity {words}, the ammonia price changes by "
            f"{change(last.ammonia_price, first.ammonia_price)} and the allowance price goes from "
            f"{first.carbon_price:.1f} to {last.carbon_price:.1f} {case.settings.currency}/t."
        )
    table = lab.table(frame, "Green capacity", labels={"growth": "Growth", "times": "Times the capacity"})
    panels = [*PRICES, Panel("Chain profit", ["chain_profit"]), Panel("Gray profit", ["gray_profit"])]
    caption = "The paper's rising prices appear when green capacity replaces gray. That reading is our inference."
    return section(lab, "green_capacity", table, said, "times", panels, by="growth", caption=caption)


def participation_table(lab: Lab, base: dict[str, Any]) -> pd.DataFrame:
    """All gray capacity as three equal producers, of which the last 0 to 3 buy allowances."""
    case, names = lab.case.changed(base), ["ga1", "ga2", "ga3"]
    old = require(case, "gray_ammonia")
    third = case.get(f"players.{old[0]}")
    third["synthesis"]["capacity_t_per_h"] = sum(case.get(f"players.{name}.{SYNTHESIS}") for name in old) / 3
    rows = []
    for buyers in (names[first:] for first in (3, 2, 1, 0)):
        players = {f"players.{name}": third | {"buys_allowances": name in buyers} for name in names}
        rows.append(
            ({"buyers": ", ".join(buyers) or "none"}, base | PCIM | {f"players.{name}": None for name in old} | players)
        )
    return solved(
        lab,
        rows,
        ["chain_profit", *(f"profit_{name}" for name in names), "carbon_price", "gray_t", "green_t", "ammonia_price"],
    )


@market_study("three_gray")
def three_gray(lab: Lab) -> Findings:
    """Three equal gray producers, of which none, one, two or all buy allowances."""
    frame = participation_table(lab, {})
    none, one, two, everyone = (row for _, row in frame.iterrows())
    dilemma = one.profit_ga3 > none.profit_ga3 > everyone.profit_ga3 and everyone.profit_ga1 > two.profit_ga1
    said = (
        f"A lone buyer of allowances changes its profit by {change(one.profit_ga3, none.profit_ga3)}; when all three "
        f"buy, each one's changes by {change(everyone.profit_ga3, none.profit_ga3)}."
    ) + " That is a prisoner's dilemma." * bool(dilemma)
    panels = [
        Panel("Gray profit", [f"profit_ga{n}" for n in (1, 2, 3)], "bar"),
        Panel("Allowance price", ["carbon_price"], "bar"),
    ]
    first, *others = of_type(lab.case, "gray_ammonia")
    copied = f"The three share the case's gray capacity equally, and all have the costs and limits of '{first}'."
    table = lab.table(frame, "Three gray producers", labels={"buyers": "Buyers"})
    return section(lab, "three_gray", table, [said, *[copied] * bool(others)], "buyers", panels)
