"""The chains as an investment: their cash flow, and the prices at which each owner breaks even."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from eqframe import Equilibrium, Model, Number, Table

from ..cash_flow import Purchase, Venture
from ..equipment.capacity import assets
from ..markets.chain import ROLES, Chain, chains
from . import costs
from .outcome import Outcome

NM3_PER_KG = 11.126  # of hydrogen at 0 °C and 1 atm
CASH_FLOW = {
    "year": "Year",
    "sales": "Ammonia sales",
    "other_income": "Subsidy and allowances",
    "running_costs": "Running costs",
    "upkeep": "Upkeep",
    "investment": "Investment",
    "residual_value": "Value left",
    "tax": "Tax",
    "net": "Cash flow",
    "cumulative": "Total so far",
    "discounted": "Discounted",
    "cumulative_discounted": "Discounted total",
    "depreciation": "Depreciation",
}


@dataclass(frozen=True)
class Appraisal:
    """All the chains as one venture, and the mean price that its ammonia fetches."""

    venture: Venture
    price: float

    def summary(self, money: str) -> dict[str, Number]:
        """A number that does not exist is left out."""
        venture, price = self.venture, self.price
        numbers = {
            "break_even_price": (venture.break_even_price(), f"{money}/t", "Break-even price"),
            "npv": (venture.npv(price), money, "Net present value"),
            "irr": (venture.irr(price), "", "Return (IRR; 0.08 is 8 %)"),
            "payback_years": (venture.payback_years(price), "years", "Payback"),
            "investment": (venture.investment, money, "Investment"),
            "annual_green_t": (venture.output, "t", "Green ammonia a year"),
        }
        return {key: Number(value, unit, label) for key, (value, unit, label) in numbers.items() if value is not None}

    def cash_flow(self, money: str) -> Table:
        units = {column: money for column in CASH_FLOW if column != "year"}
        return Table(self.venture.table(self.price), "Cash flow, year by year", units, CASH_FLOW)

    def why_no_return(self) -> str | None:
        """Why there is no return or no payback, if that is so."""
        if self.venture.investment <= 0:
            return "Nothing is invested, so there is no return and no payback time."
        if self.venture.irr(self.price) is None:
            return "The plant never earns back what it costs, so it has no return and no payback time."
        if self.venture.payback_years(self.price) is None:
            return "It has no payback time: only the value left in it at the end makes up its cost."
        return None


def appraise(model: Model, equilibrium: Equilibrium, found: Outcome) -> Appraisal:
    members = [player.name for chain in chains(model) for player in chain.players]
    made = sum(costs.made_by(model, chain, found.sales) for chain in chains(model))
    price = found.accounts.loc[members, "ammonia"].sum() / made if made else 0.0
    return Appraisal(_venture(model, equilibrium, found, members, made), float(price))


def _venture(model: Model, equilibrium: Equilibrium, found: Outcome, owners: Sequence[str], sold: float) -> Venture:
    """These owners together, without what the chains' members pay one another."""
    purchases = tuple(
        Purchase(share * asset.capital_cost * costs.built(equilibrium, asset), life_years)
        for asset in assets(model)
        if asset.owner.name in owners
        for share, life_years in asset.lives
    )
    within = [market.name for chain in chains(model) for market in chain.markets]
    accounts = found.accounts.loc[list(owners)].sum().drop([*within, "ammonia"]) * costs.per_year(model)
    is_income = accounts.index.isin(["carbon", "subsidy"])
    running_costs, other_income = -float(accounts[~is_income].sum()), float(accounts[is_income].sum())
    return Venture(model.case.settings.finance, purchases, sold * costs.per_year(model), running_costs, other_income)


def owners(model: Model, equilibrium: Equilibrium, found: Outcome, chain: Chain) -> Table:
    """One price for power and one for hydrogen at which each owner breaks even, paying the one before it.

    Beside each is what the good fetches at the equilibrium's hourly prices, on average.
    """
    generator, producer, maker = (chain.members[role] for role in ROLES)
    power = {each.player.name: float(equilibrium.value(each.hourly.power_bought).sum()) for each in (producer, maker)}
    hydrogen = float(equilibrium.value(maker.hourly.hydrogen_bought).sum())
    money, rows = model.case.settings.currency, []

    def breaks_even(owner: str, good: str, unit: str, sold: float, markets: list[str], bill: float) -> float:
        venture = _venture(model, equilibrium, found, [owner], sold)
        venture = replace(venture, running_costs=venture.running_costs + bill * costs.per_year(model))
        price = venture.break_even_price() or 0.0
        mean = found.accounts.loc[owner, markets].sum() / sold if sold else float("nan")
        rows.append((owner, venture.investment, good, venture.output, price, mean, f"{money}/{unit}"))
        return price

    power_markets = [chain.electrolyser_power.name, chain.synthesis_power.name]
    of_power = breaks_even(generator.player.name, "Power, MWh", "MWh", sum(power.values()), power_markets, 0.0)
    name, kilograms = producer.player.name, hydrogen / NM3_PER_KG
    of_hydrogen = breaks_even(name, "Hydrogen, kg", "kg", kilograms, [chain.hydrogen.name], of_power * power[name])
    name = maker.player.name
    bill = of_power * power[name] + of_hydrogen * kilograms
    breaks_even(name, "Ammonia, t", "t", costs.made_by(model, chain, found.sales), ["ammonia"], bill)

    labels = {"player": "Owner", "investment": "Investment", "good": "Sells", "sold": "In a year"}
    labels |= {"break_even_price": "Breaks even at", "mean_price": "Mean price in the model", "unit": "Unit"}
    frame = pd.DataFrame(rows, columns=list(labels))
    return Table(frame, "The prices at which each owner breaks even", {"investment": money}, labels)
