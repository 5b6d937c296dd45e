"""The findings of one run."""

import pyomo.core as pyo

from eqframe import Equilibrium, Findings, Model, Number

from ..markets.chain import by_role, chains
from ..networks.pipelines import weymouth_mismatch
from ..players.regulator import regulator_of
from ..registry import plugin
from . import tables
from .assumptions import assumptions, currency_notices
from .charts import charts
from .costs import EQUIPMENT, unusual_weeks
from .outcome import Outcome, outcome
from .regulation import regulation

MECHANISMS = {
    "m1": "M1: no cap on emissions",
    "m2": "M2: a cap, with no trade",
    "m3": "M3: allowances at a fixed price",
    "pcim": "PCIM: allowances at a clearing price",
    "intensity": "an intensity standard",
    "tax": "a carbon tax",
}


@plugin.findings
def findings(model: Model, equilibrium: Equilibrium) -> Findings:
    found, everyone, money = outcome(model, equilibrium), chains(model), model.case.settings.currency
    title = f"Ammonia and carbon markets under {MECHANISMS[model.markets['carbon'].mechanism]}"
    ruled = regulation(model, equilibrium, found, name) if (name := regulator_of(model)) else Findings("")
    decisions = _yes_or_no(model, equilibrium)
    summary = {**ruled.summary, **found.summary}
    summary |= {name.replace(".", "_"): Number(yes, label=f"{name} (1 is yes)") for name, yes in decisions.items()}
    notices = [
        *found.notices,
        *ruled.notices,
        *dict.fromkeys(each for chain in everyone for each in chain.weather.warnings + chain.weather.notices),
    ]
    if not model.detailed:
        return Findings(
            title, summary=summary, profits=found.profits, notices=notices + currency_notices(model.case)[1:]
        )

    made = {**ruled.tables, "profits": tables.profits(found, money)}
    if found.splits:
        made["allocation"] = tables.allocation(found, money)
    made["weekly"] = tables.weekly(model, equilibrium, found)
    assumed = [*assumptions(model.case), *dict.fromkeys(each for c in everyone for each in c.weather.assumptions)]
    if everyone:
        made["costs"] = tables.costs(found, money)
        made |= {"hourly": tables.hourly(model, equilibrium), "topology": tables.topology(model)}
        notices += unusual_weeks(model, found.costs)
    for producer in (chain.members["hydrogen"] for chain in everyone if "levelised_cost" in summary):
        if (pipelines := producer.parameters.pipelines).pipes:
            pressure, flow = weymouth_mismatch(equilibrium, producer.hourly.pipelines, pipelines)
            assumed.append(
                "The Weymouth equation is relaxed to a polyhedral cone. The worst mismatch in the pipes of "
                f"'{producer.player.name}' is {100 * pressure:.3f} % in pressure and {100 * flow:.1f} % of the peak "
                "flow."
            )
    trade, plant = _markets(model, found), _plant(model, found)
    said = [*ruled.statements, *(plant + trade if everyone and found.costs.chosen.any() else trade + plant)]
    said += [f"The decision {name} is {'yes' if yes else 'no'}." for name, yes in decisions.items()]
    figures = {**ruled.charts, **charts(model, made)}
    return Findings(title, said, summary, found.profits, made, figures, notices + currency_notices(model.case), assumed)


def _yes_or_no(model: Model, equilibrium: Equilibrium) -> dict[str, int]:
    """The sellers' single binary decisions, such as whether another plugin's producer enters."""
    return {
        f"{seller.player.name}.{variable.local_name}": round(equilibrium.value(variable))
        for seller in model.markets["ammonia"].sellers
        for variable in seller.player.component_objects(pyo.Var, descend_into=False)
        if not variable.is_indexed() and variable.is_binary()
    }


def _markets(model: Model, found: Outcome) -> list[str]:
    number, carbon = {key: each.value for key, each in found.summary.items()}, model.markets["carbon"]
    total, price, weeks = found.sales.to_numpy().sum(), number["carbon_price"], len(found.sales)
    money = model.case.settings.currency
    said = [
        f"Green ammonia takes {100 * number['green_t'] / max(total, 1e-9):z.1f} % of the {total:,.0f} t sold in "
        f"{weeks} week{'s' * (weeks > 1)}, at a mean price of {number['ammonia_price']:,.0f} {money}/t."
    ]
    if carbon.mechanism == "m2":
        said.append(f"Nothing is traded. One more allowance would be worth {price:z,.1f} {money} to a capped producer.")
    elif carbon.mechanism == "tax":
        said.append(f"At {price:z,.1f} {money}/t CO2, the tax raises {price * number['emissions_t']:z,.0f} {money}.")
    elif carbon.trading:
        said.append(
            f"Emitters buy {number['traded_t']:,.0f} t of allowances from the green side, at {price:z,.1f} {money}/t."
        )
    if subsidy := model.markets["ammonia"].parameters.green_subsidy:
        said.append(
            f"At {subsidy:,.0f} {money}/t, the green subsidy costs {subsidy * number['green_t']:z,.0f} {money}."
        )
    for split in (split for split in found.splits.values() if split.baseline is not None):
        relative, gains = split.allocation.relative, zip(split.before.index, split.allocation.gains, strict=True)
        each = ", ".join(
            (f"{100 * gain:+z.2f} %" if relative else f"{gain:+z,.0f} {money}") + f" for {by_role(model.case, member)}"
            for member, gain in gains
        )
        said.append(f"Against a cap with no trade (M2), the chain's profits change by {each}.")
    return said


def _plant(model: Model, found: Outcome) -> list[str]:
    """What is built, and whether it pays."""
    if not chains(model):
        return []
    number, money = {key: each.value for key, each in found.summary.items()}, model.case.settings.currency
    chosen, said = found.costs[found.costs.chosen], []
    if len(chosen) and "levelised_cost" not in number:
        return [_why_nothing(model, number)]
    if len(chosen):
        sizes = chosen.groupby("name", sort=False).agg({"capacity": "sum", "unit": "first"})
        each = (
            f"{row.capacity:,.{0 if row.capacity > 100 else 1}f} {row.unit} of {EQUIPMENT[str(name)][2]}"
            if row.capacity
            else f"no {EQUIPMENT[str(name)][2]}"
            for name, row in sizes.iterrows()
        )
        said.append(f"The owners choose to build {', '.join(each)}.")
    if "levelised_cost" in number:
        net = number["chain_net_profit"]
        said.append(
            f"A tonne of green ammonia costs {number['levelised_cost']:,.0f} {money}, at the capital costs assumed. "
            f"After {number['chain_profit'] - net:,.0f} {money} of capital for these weeks, the chain "
            f"{'earns' if net >= 0 else 'loses'} {abs(net):,.0f} {money}."
        )
    for chain in chains(model):
        takers = [player.name for player in chain.players[:2]]
        own = found.costs[found.costs.player.isin(takers) & (found.costs.capacity > 0)]
        if len(own) and own.chosen.all() and chain.name not in found.splits:
            rents = ", ".join(f"{name} {rent:,.0f} {money}" for name in takers if (rent := found.net_profits[name]) > 0)
            if (found.net_profits[takers] >= 0).all():  # a lower limit on a capacity can force a loss
                said.append(
                    f"Since {' and '.join(by_role(model.case, name) for name in takers)} take prices, they just cover "
                    "the cost of what they build."
                    + f" What is left ({rents}) is rent on what cannot grow, such as the pipeline."
                    * bool(rents)
                )
    return said


def _why_nothing(model: Model, number: dict[str, float]) -> str:
    carbon, money = model.markets["carbon"], model.case.settings.currency
    earned = number["ammonia_price"] + model.markets["ammonia"].parameters.green_subsidy
    earned += carbon.parameters.intensity * number["carbon_price"] * (carbon.mechanism == "intensity")
    said = (
        f"No green ammonia is made: a tonne would earn {earned:,.0f} {money}, which does not pay for the plant at the "
        "capital costs assumed."
    )
    if carbon.trading and carbon.mechanism != "intensity":
        said += " Free allowances do not help, since the chain gets them whatever it builds."
    return f"{said} The study policy finds the subsidy at which the first tonne is built."
