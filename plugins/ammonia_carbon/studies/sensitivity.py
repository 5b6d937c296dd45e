"""How much the answer moves when each main input is 10 % lower or higher."""

from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from eqframe import Case, Chart, Findings, Lab, Model, Panel, Table

from ..by_type import of_type
from ..inputs import PriceFile
from ..markets.carbon import CAPPED
from ..project import is_project, member
from ..registry import plugin
from .common import section, solved

SIDES = {"lower": -0.1, "higher": 0.1}
DRAWN = ["chain_net_profit", "chain_profit", "levelised_cost", "carbon_price"]
OUTPUTS = [*DRAWN, "ammonia_price", "green_t", "emissions_t"]
PROJECT_DRAWN = ["break_even_price", "npv"]
PROJECT_OUTPUTS = [*PROJECT_DRAWN, "levelised_cost", "irr"]
# The inputs of each type of player, by key.
PLAYERS = {
    "gray_ammonia": {"cost": "Gray cost", "emission_factor": "Gray emission factor"},
    "given_chain": {"weekly_yield_t": "Green yield", "operating_cost": "Chain's operating cost"},
    "hydrogen": {"electrolyser.yield_nm3_per_mwh": "Electrolyser yield"},
    "regulator": {"damage": "Damage of CO2"},
}
EQUIPMENT = {
    "generator": {"wind": "Wind", "solar": "PV"},
    "hydrogen": {"electrolyser": "Electrolyser"},
    "green_ammonia": {"synthesis": "Synthesis"},
}
# What else moves a project: the inputs of the cash flow, and of each type of player.
FINANCE = {"upkeep": "Upkeep", "income_tax": "Income tax"}
PROJECT_PLAYERS = {
    "generator": {
        "battery.capital_cost": "Battery capital cost",
        "utility.buy_price": "Price of power bought",
        "utility.sell_price": "Price of power sold",
    },
    "hydrogen": {"battery.capital_cost": "Battery capital cost", "tank.capital_cost": "Tank capital cost"},
    "green_ammonia": {"tank.capital_cost": "Tank capital cost"},
}
POLICY = {
    "m3": {"fixed_price": "Fixed allowance price"},
    "intensity": {"intensity": "Intensity"},
    "tax": {"tax": "Tax"},
}


@plugin.study("sensitivity")
def sensitivity(lab: Lab) -> Findings:
    """The main inputs 10 % either way, one at a time."""
    inputs = _inputs(lab)
    held = inputs.get("Cap", {})  # or it would follow the emission factor
    rows = [
        ({"input": label, "change": 100 * step}, held | {key: _scaled(each, 1 + step) for key, each in values.items()})
        for label, values in inputs.items()
        for step in SIDES.values()
    ]
    outputs, drawn = (PROJECT_OUTPUTS, PROJECT_DRAWN) if is_project(lab.case) else (OUTPUTS, DRAWN)
    frame = solved(lab, [({"input": "The case", "change": 0.0}, {}), *rows], outputs).dropna(axis=1, how="all")
    if "chain_net_profit" in frame:  # so that the capital costs count
        frame = frame.drop(columns="chain_profit")
    table = lab.table(frame, "Sensitivity", {"change": "%"}, {"input": "Input", "change": "Change"})
    outputs = [output for output in outputs if output in frame]
    swings = _swings(table, list(inputs), outputs)

    said, charts = [], {}
    for output in outputs:
        pair = swings.frame.set_index("input")[[f"{output}_{side}" for side in SIDES]]
        if not (whole := pair.dropna()).any(axis=None):
            continue
        label = table.labels[output]
        unit = table.units[output]
        at = int(whole.abs().max(axis=1).argmax())
        strongest = whole.index[at]
        low, high = (_brief(each, "+") for each in whole.iloc[at])
        low = f"{low} {unit}".rstrip()
        said.append(f"{label}: '{strongest}' matters most, with {low} at -10 % and {high} at +10 %.")
        if output in drawn:
            title, caption = f"What moves the {label.lower()}", f"The change from {_brief(frame[output][0])} {unit}."
            panel = Panel("Change", list(pair.columns), "ranked")
            charts[f"tornado_{output}"] = Chart(title, "swings", "input", [panel], caption=caption)
    tables = {"sensitivity": replace(table, headline=False), "swings": swings}
    return replace(section(lab, "sensitivity", table, [], "input", []), statements=said, tables=tables, charts=charts)


def _swings(table: Table, inputs: list[str], outputs: list[str]) -> Table:
    """A row for each input, with each output's change from the case when the input is lower and when it is higher."""
    frame = table.frame
    moves = frame[1:].set_index(["input", "change"])[outputs] - frame.loc[0, outputs].astype(float)
    moves = moves.mask(moves.abs() <= 1e-6 * frame[outputs].abs().max(), 0.0)
    swings, units, labels = pd.DataFrame(index=pd.Index(inputs, name="input")), {}, {"input": "Input"}
    for output, (side, step) in product(outputs, SIDES.items()):
        swings[column := f"{output}_{side}"] = moves[output].xs(100 * step, level="change")
        units[column], labels[column] = table.units[output], f"{table.labels[output]}, input {100 * step:+.0f} %"
    return Table(swings.reset_index(), "Changes from the case", units, labels)


def _brief(number: float, sign: str = "") -> str:
    return f"{number:{sign},.{0 if abs(number) > 100 else 1 if abs(number) >= 1 else 3}f}"


def _scaled(value: float | list[float], factor: float) -> float | list[float]:
    return [factor * each for each in value] if isinstance(value, list) else factor * value


def _inputs(lab: Lab) -> dict[str, dict[str, Any]]:
    """Each input's keys and their values. An input that several players have moves for all of them."""
    case, carbon = lab.case, Model(lab.case).markets["carbon"]
    demand = {"max_price": "Highest ammonia price", "demand_response": "Demand response"}
    if case.get("markets.ammonia.fixed_price") is not None:
        demand = {"fixed_price": "Ammonia price"}
    keys = {label: [f"markets.ammonia.{key}"] for key, label in (demand | {"green_subsidy": "Green subsidy"}).items()}
    regulated = bool(of_type(case, "regulator"))
    if not regulated:
        keys |= {label: [f"markets.carbon.{key}"] for key, label in POLICY.get(carbon.mechanism, {}).items()}
    for kind, own in PLAYERS.items():
        keys |= {label: [f"players.{name}.{key}" for name in of_type(case, kind)] for key, label in own.items()}
    keys |= _plant(case)
    if is_project(case):
        keys |= _project(case)
    inputs = {
        label: values for label, own in keys.items() if (values := {key: v for key in own if (v := case.get(key))})
    }
    if carbon.mechanism in CAPPED and not regulated and carbon.stated_cap:
        inputs["Cap"] = {"markets.carbon.cap_t": carbon.stated_cap}
    return inputs


def _plant(case: Case) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for kind, own in EQUIPMENT.items():
        for name, (part, label) in ((name, each) for name in of_type(case, kind) for each in own.items()):
            if (spec := getattr(case.players[name], part)).present:
                keys["Discount rate"] = ["finance.discount_rate"]
                keys.setdefault(f"{label} capital cost", []).append(f"players.{name}.{part}.capital_cost")
                if not spec.open:
                    keys.setdefault(f"{label} capacity", []).append(f"players.{name}.{part}.{spec.KEY}")
    return keys


def _project(case: Case) -> dict[str, list[str]]:
    keys = {label: [f"finance.{key}"] for key, label in FINANCE.items()}
    for kind, own in PROJECT_PLAYERS.items():
        name = member(case, kind)
        for key, label in own.items():
            part, _, field = key.partition(".")
            spec = getattr(case.players[name], part)
            if spec is not None and getattr(spec, "present", True):
                is_a_file = isinstance(getattr(spec, field), PriceFile)
                scaled = [f"{key}.factor", f"{key}.adder"] if is_a_file else [key]
                keys.setdefault(label, []).extend(f"players.{name}.{each}" for each in scaled)
    return keys
