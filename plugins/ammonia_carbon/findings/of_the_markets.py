"""The findings of a case with rivals or a demand curve."""

from dataclasses import replace

import pyomo.core as pyo

from eqframe import Equilibrium, Findings, Model, Number

from ..markets.chain import chains
from ..players.regulator import regulator_of
from .charts import charts
from .limits import Limit
from .outcome import Outcome
from .policies import policy_statements
from .regulation import regulation
from .statements import market_statements, plant_statements

MECHANISMS = {
    "m1": "M1: no cap on emissions",
    "m2": "M2: a cap, with no trade",
    "m3": "M3: allowances at a fixed price",
    "pcim": "PCIM: allowances at a clearing price",
    "intensity": "an intensity standard",
    "tax": "a carbon tax",
}

# Beside each kind's volume and the chain's profit, the terminal shows these numbers.
KEY_FIGURES = ("ammonia_price", "carbon_price", "gray_profit", "levelised_cost")


def findings_of_the_markets(
    model: Model, equilibrium: Equilibrium, found: Outcome, common: Findings, held_by: list[Limit]
) -> Findings:
    """First what the answer rests on that the user may not have chosen, then the markets and the plant."""
    title = f"Ammonia and carbon markets under {MECHANISMS[model.markets['carbon'].mechanism]}"
    ruled = regulation(model, equilibrium, found, name) if (name := regulator_of(model)) else Findings("")
    decisions = _yes_or_no(model, equilibrium)
    volumes = [f"{seller.kind}_t" for seller in model.markets["ammonia"].sellers]
    is_sized = bool(chains(model)) and bool(found.costs.chosen.any())
    shown = {*volumes, *KEY_FIGURES, "chain_net_profit" if is_sized else "chain_profit"}
    summary = {**ruled.summary, **{key: replace(each, headline=key in shown) for key, each in common.summary.items()}}
    summary |= {name.replace(".", "_"): Number(yes, label=f"{name} (1 is yes)") for name, yes in decisions.items()}
    first = [limit.statement for limit in held_by if limit.statement and limit.comes_with_the_case]
    first += policy_statements(model, found)
    notices = [*ruled.notices, *common.notices]
    if not model.detailed:
        return replace(common, title=title, summary=summary, notices=first + notices)

    trade, plant = market_statements(model, found), plant_statements(model, found, held_by)
    said = [*first, *ruled.statements, *(plant + trade if is_sized else trade + plant)]
    said += [f"The decision {name} is {'yes' if yes else 'no'}." for name, yes in decisions.items()]
    made = {**ruled.tables, **common.tables}
    figures = {**ruled.charts, **charts(model, made)}
    return replace(common, title=title, statements=said, summary=summary, tables=made, charts=figures, notices=notices)


def _yes_or_no(model: Model, equilibrium: Equilibrium) -> dict[str, int]:
    """The sellers' single binary decisions, such as whether another plugin's producer enters."""
    return {
        f"{seller.player.name}.{variable.local_name}": round(equilibrium.value(variable))
        for seller in model.markets["ammonia"].sellers
        for variable in seller.player.component_objects(pyo.Var, descend_into=False)
        if not variable.is_indexed() and variable.is_binary()
    }
