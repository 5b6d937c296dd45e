"""The numbers of an equilibrium: volumes, prices, costs, and profits after the allowance income is split."""

from dataclasses import dataclass

import pandas as pd

from eqframe import Equilibrium, Model, Number

from ..equipment.capacity import assets
from ..markets.chain import chains
from ..players.regulator import regulator_of
from . import costs
from .allowances import allowance_trade
from .split import Split, split_income


@dataclass(frozen=True)
class Outcome:
    """What an equilibrium comes to.

    Attributes:
        accounts: Each producer's operating profit, by market and cost.
        capital: The capital cost that each bears in the modelled weeks.
        surplus: What consumers, each chain, each other producer and the government get. Only the capital of
            capacities that were chosen counts, since the rest is spent whatever happens.
        costs: The chains' costs, item by item.
        sales: By week and seller.
    """

    summary: dict[str, Number]
    accounts: pd.DataFrame
    capital: pd.Series
    surplus: dict[str, float]
    costs: pd.DataFrame
    sales: pd.DataFrame
    splits: dict[str, Split]
    notices: list[str]

    @property
    def profits(self) -> dict[str, float]:
        return {str(player): float(profit) for player, profit in self.accounts.sum(axis=1).items()}

    @property
    def net_profits(self) -> pd.Series:
        return _net(self.accounts, self.capital)


def outcome(model: Model, equilibrium: Equilibrium) -> Outcome:
    ammonia, carbon, money = model.markets["ammonia"], model.markets["carbon"], model.case.settings.currency
    sales = pd.DataFrame(
        {seller.player.name: [equilibrium.value(seller.sales[w]) for w in ammonia.weeks] for seller in ammonia.sellers},
        index=pd.Index(ammonia.weeks, name="week"),
    )
    volumes = dict.fromkeys(["green", "gray"], 0.0)
    for seller in ammonia.sellers:
        volumes[seller.kind] = volumes.get(seller.kind, 0.0) + float(sales[seller.player.name].sum())
    emissions = [equilibrium.value(emitter.emissions) for emitter in carbon.emitters]
    price, traded, doubts = allowance_trade(model, equilibrium, emissions)

    accounts = equilibrium.accounts()
    if regulator := regulator_of(model):
        accounts = accounts.drop(index=regulator, columns="objective")
    splits, notices = split_income(model, equilibrium, accounts)
    objectives = accounts.sum(axis=1)
    accounts = accounts.drop(columns=[f"{asset.name}_capital" for asset in assets(model) if asset.chosen])
    profits, capital = accounts.sum(axis=1), costs.capital(model, equilibrium, accounts.index)

    sides = {
        f"Green chain{f' ({name})' * (len(carbon.chains) > 1)}": [member.name for member in chain]
        for name, chain in carbon.chains.items()
    }
    members = [member for side in sides.values() for member in side]
    sides |= {name: [name] for name in accounts.index if name not in members}
    gray = [seller.player.name for seller in ammonia.sellers if seller.kind == "gray"]
    consumers = float(ammonia.slope / 2 * (sales.sum(axis=1) ** 2).sum())
    government = carbon.mechanism == "tax" and price * sum(emissions)
    government -= ammonia.parameters.green_subsidy * volumes["green"]
    surplus = {name: float(objectives[side].sum()) for name, side in sides.items()}

    summary = {f"{kind}_t": Number(volume, "t", f"{kind.capitalize()} ammonia") for kind, volume in volumes.items()}
    summary |= {
        "ammonia_price": Number(float(equilibrium.price("ammonia").mean()), f"{money}/t", "Mean ammonia price"),
        "carbon_price": Number(
            price, f"{money}/t CO2", "Carbon tax" if carbon.mechanism == "tax" else "Allowance price"
        ),
        "traded_t": Number(traded, "t CO2", "Allowances traded"),
        "emissions_t": Number(float(sum(emissions)), "t CO2", "Emissions"),
        "chain_profit": Number(float(profits[members].sum()), money, "Chain profit"),
        "gray_profit": Number(float(profits[gray].sum()), money, "Gray profit"),
        "total_profit": Number(float(profits.sum()), money, "Total profit"),
    }
    breakdown = costs.breakdown(model, equilibrium, accounts, sales)
    if chains(model):
        summary |= costs.summary(model, breakdown, _net(accounts, capital), sales)
    summary["consumer_surplus"] = Number(consumers, money, "Consumer surplus")
    if carbon.mechanism == "tax" or ammonia.parameters.green_subsidy:
        summary["government_revenue"] = Number(float(government), money, "Tax less subsidy")
    surplus = {"Consumers": consumers, **surplus, "Government": float(government)}

    producers = [chain.members["hydrogen"] for chain in chains(model)]
    if backed := [producer for producer in producers if producer.parameters.emergency_power_price]:
        used = sum(float(equilibrium.value(producer.hourly.emergency_power).sum()) for producer in backed)
        summary["emergency_mwh"] = Number(used, "MWh", "Emergency power")
        if used > 1e-3:
            notices.append(
                f"The electrolysers draw {used:,.1f} MWh of emergency power, whose emissions are not counted."
            )
    return Outcome(summary, accounts, capital, surplus, breakdown, sales, splits, [*doubts, *notices])


def _net(accounts: pd.DataFrame, capital: pd.Series) -> pd.Series:
    """Profits after capital. An owner who just covers its costs has zero, and not the solver's rounding."""
    net = accounts.sum(axis=1) - capital
    rounding = 1e-6 * capital.where(capital > 0, accounts.abs().to_numpy().max())
    return net.where(net.abs() > rounding, 0.0)
