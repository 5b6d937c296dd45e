"""The numbers of an equilibrium: volumes, prices, and profits after the allowance income is split."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from eqframe import Equilibrium, Model, NoEquilibriumError, Number

from ..allocation import Allocation, allocate
from ..markets.chain import chains
from .allowances import allowance_trade

_last_baseline: list[Any] = []


@dataclass(frozen=True)
class Split:
    """One chain's allowance income, split against the M2 baseline."""

    members: list[str]
    before: pd.Series
    baseline: pd.Series
    allocation: Allocation


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Number]
    accounts: pd.DataFrame
    sales: pd.DataFrame  # by week and seller
    splits: dict[str, Split]
    notices: list[str]

    @property
    def profits(self) -> dict[str, float]:
        return {str(player): float(profit) for player, profit in self.accounts.sum(axis=1).items()}


def outcome(model: Model, equilibrium: Equilibrium) -> Outcome:
    ammonia, carbon = model.markets["ammonia"], model.markets["carbon"]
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
    splits, notices = _split_income(model, accounts)
    profits = accounts.sum(axis=1)

    summary = {f"{kind}_t": Number(volume, "t", f"{kind.capitalize()} ammonia") for kind, volume in volumes.items()}
    members = [member.name for chain in carbon.chains.values() for member in chain]
    gray = [seller.player.name for seller in ammonia.sellers if seller.kind == "gray"]
    summary |= {
        "ammonia_price": Number(float(equilibrium.price("ammonia").mean()), "CNY/t", "Mean ammonia price"),
        "carbon_price": Number(price, "CNY/t CO2", "Allowance price"),
        "traded_t": Number(traded, "t CO2", "Allowances traded"),
        "emissions_t": Number(float(sum(emissions)), "t CO2", "Emissions"),
        "chain_profit": Number(float(profits[members].sum()), "CNY", "Chain profit"),
        "gray_profit": Number(float(profits[gray].sum()), "CNY", "Gray profit"),
        "total_profit": Number(float(profits.sum()), "CNY", "Total profit"),
    }
    producers = [chain.members["hydrogen"] for chain in chains(model)]
    if backed := [producer for producer in producers if producer.parameters.emergency_power_price]:
        used = sum(float(equilibrium.value(producer.hourly.emergency_power).sum()) for producer in backed)
        summary["emergency_mwh"] = Number(used, "MWh", "Emergency power")
        if used > 1e-6:
            notices.append(
                f"The electrolysers draw {used:,.1f} MWh of emergency power, whose emissions are not counted."
            )
    return Outcome(summary, accounts, sales, splits, [*doubts, *notices])


def _baseline(model: Model) -> pd.Series:
    """Profits under M2. The terms of trade do not touch them, so cases that differ only in those share one solve."""
    case = model.case
    changes = {"mechanism": "m2", "fixed_price": 0, "trade": "block", "max_sold_t": None, "allocation": "pcam"}
    markets = case.markets | {"carbon": case.markets["carbon"].model_copy(update=changes)}
    key = case.settings, tuple(markets.items()), tuple(case.players.items())
    if not (_last_baseline and _last_baseline[0] == key):
        _last_baseline[:] = key, model.variant({"markets.carbon": changes}).solve().accounts().sum(axis=1)
    return _last_baseline[1]


def _split_income(model: Model, accounts: pd.DataFrame) -> tuple[dict[str, Split], list[str]]:
    """Move each chain's allowance income in `accounts` to where the allocation rule puts it."""
    carbon, splits, notices = model.markets["carbon"], {}, []
    several = {
        chain: [member.name for member in members] for chain, members in carbon.chains.items() if len(members) > 1
    }
    if not (carbon.trading and several):
        return {}, []
    rule = carbon.parameters.allocation
    compared = model.detailed or rule == "pcam"
    try:
        baseline = _baseline(model) if compared else 0 * accounts.sum(axis=1)
    except NoEquilibriumError as error:
        baseline, rule = 0 * accounts.sum(axis=1), "cam2" if rule == "pcam" else rule
        notices.append(
            f"There is no M2 baseline, so gains are measured from zero and the rule is {rule}. Under M2: {error}"
        )
    for chain, members in several.items():
        own = accounts.loc[members]
        before = own.drop(columns="carbon").sum(axis=1)
        split = allocate(rule, before, baseline[members], max(float(own["carbon"].sum()), 0.0))
        accounts.loc[members, "carbon"] = split.income
        splits[chain] = Split(members, before, baseline[members], split)
        if not split.relative:
            notices.append(
                f"A member of '{chain}' earns nothing or less under M2, so its gains are in CNY, not per cent."
            )
        if split.shortfall > 1e-6 * baseline[members].abs().sum():
            notices.append(
                f"No split of the allowance income leaves every member of '{chain}' as well off as under M2: "
                f"it falls {split.shortfall:,.0f} CNY short."
            )
    return splits, notices if compared else []
