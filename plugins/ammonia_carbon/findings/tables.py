"""The tables of a run."""

from typing import Any

import numpy as np
import pandas as pd

from eqframe import Equilibrium, Model, Table

from ..equipment.capacity import assets
from ..inputs import HOURS_PER_WEEK
from ..markets.chain import ROLES, Chain, Member, chains
from .costs import NONE
from .operation import hourly_total, net_purchases
from .outcome import Outcome

Columns = dict[str, tuple[str, str, Any]]  # by name: label, unit, values


def _table(columns: Columns, title: str) -> Table:
    frame = pd.DataFrame({name: list(values) for name, (*_, values) in columns.items()})
    units = {name: unit for name, (_, unit, _) in columns.items() if unit}
    return Table(frame, title, units, {name: label for name, (label, *_) in columns.items()})


def profits(found: Outcome, money: str) -> Table:
    """Power and hydrogen are summed over the hourly markets, and a player's own costs into one column."""
    accounts, markets = found.accounts, found.accounts.columns
    groups = {
        "power": [name for name in markets if name.endswith((".electrolyser_power", ".synthesis_power"))]
        + [name for name in ("power_bought", "power_sold") if name in markets],
        "hydrogen": [name for name in markets if name.endswith(".hydrogen")],
        "ammonia": ["ammonia"],
    }
    optional = {"allowances": "carbon", "subsidy": "subsidy", "tax": "tax"}
    groups |= {group: [name] for group, name in optional.items() if name in markets}
    groups["costs"] = [name for name in markets if not any(name in group for group in groups.values())]
    columns: Columns = {"player": ("Player", "", accounts.index)}
    columns |= {
        name: (name.capitalize(), money, accounts[group].sum(axis=1)) for name, group in groups.items() if group
    }
    columns["profit"] = "Profit", money, accounts.sum(axis=1)
    if found.capital.any():
        columns["capital"] = "Capital", money, 0 - found.capital
        columns["net_profit"] = "After capital", money, found.net_profits
    return _table(columns, "Profit by market")


def allocation(found: Outcome, money: str) -> Table:
    """With no M2 baseline, it holds no comparison."""
    splits, price = list(found.splits.values()), found.summary["carbon_price"].value
    before = pd.concat([split.before for split in splits])
    baselines = [split.baseline for split in splits if split.baseline is not None]
    income = pd.Series([part for split in splits for part in split.allocation.income], before.index)
    columns: Columns = {"player": ("Player", "", before.index)}
    if baselines:
        columns["baseline_profit"] = "Under M2", money, (baseline := pd.concat(baselines))
    columns |= {
        "profit_before": ("Before income", money, before),
        "allowances_t": ("Allowances", "t CO2", income / price if price else 0 * income),
        "income": ("Income", money, income),
        "profit": ("Profit", money, before + income),
    }
    if baselines and all(split.allocation.relative for split in splits):
        columns["gain_percent"] = "Gain", "%", 100 * (before + income - baseline) / baseline
    elif baselines:
        columns["gain"] = "Gain", money, before + income - baseline
    return _table(columns, f"Split of the allowance income ({splits[0].rule.upper()})")


def costs(found: Outcome, money: str) -> Table:
    """A row for each piece of the chains' equipment, and for each of their running costs."""
    labels = {"chain": "Chain", "item": "Item", "player": "Owner", "capacity": "Capacity", "unit": "Unit"}
    labels |= {"chosen": "Chosen", "investment": "To build", "cost": "In the modelled weeks", "cost_per_t": "A tonne"}
    units = {"investment": money, "cost": money, "cost_per_t": f"{money}/t"}
    frame = found.costs.drop(columns="name")
    return Table(frame, "Capacities and costs", units, labels)


def cost_of_a_tonne(found: Outcome, money: str) -> Table:
    """The levelised cost by kind of item, whoever owns it. What costs nothing is left out."""
    items = found.costs.assign(item=found.costs.item.str.partition(" of ")[0])
    parts = items.groupby("item", sort=False).cost_per_t.sum()
    parts = parts[parts.abs() > NONE * parts.abs().max()]
    columns: Columns = {"item": ("Item", "", parts.index), "cost_per_t": ("A tonne", f"{money}/t", parts)}
    return _table(columns, "The cost of a tonne")


def weekly(model: Model, equilibrium: Equilibrium, found: Outcome) -> Table:
    sellers, nothing = model.markets["ammonia"].sellers, 0.0 * found.sales.iloc[:, 0]
    green = [
        seller.player for seller in sellers if seller.kind == "green" and seller.player.component("stock") is not None
    ]
    # The tank wraps round, so any constant can be added to its states. The least is shown.
    stocks = [equilibrium.value(player.stock) for player in green]
    columns: Columns = {
        "week": ("Week", "", found.sales.index),
        "green_yield_t": ("Green yield", "t", sum((equilibrium.value(player.made) for player in green), nothing)),
        "green_stock_t": ("In the tank", "t", sum((stock - stock.min() for stock in stocks), nothing)),
    }
    for kind in dict.fromkeys(seller.kind for seller in sellers):
        names = [seller.player.name for seller in sellers if seller.kind == kind]
        columns[f"{kind}_sales_t"] = kind.capitalize(), "t", found.sales[names].sum(axis=1)
        columns |= {f"{kind}_sales_t_{name}": (name, "t", found.sales[name]) for name in names if len(names) > 1}
    columns["ammonia_price"] = "Ammonia price", f"{model.case.settings.currency}/t", equilibrium.price("ammonia")
    return _table(columns, "Week by week")


def hourly(model: Model, equilibrium: Equilibrium) -> Table:
    """A row for each chain and hour. Uses of power and hydrogen are negative, so that each balance adds up to zero."""
    parts = [_chain_hours(model, equilibrium, chain) for chain in chains(model)]
    columns = {
        name: (label, unit, [v for part in parts for v in part[name][2]]) for name, (label, unit, _) in parts[0].items()
    }
    return _table(columns, "Hour by hour")


def _chain_hours(model: Model, equilibrium: Equilibrium, chain: Chain) -> Columns:
    weather, money = chain.weather, model.case.settings.currency
    rg, hp, ra = (chain.members[role] for role in ROLES)
    nothing = np.zeros(weather.wind.size)
    sizes = {(each.owner.name, each.name): each.capacity for each in assets(model)}

    def total(member: Member, *names: str) -> Any:
        return hourly_total(equilibrium, chain, member, *names)

    def price(market: Any) -> Any:
        return equilibrium.price(market).to_numpy()

    def farm(name: str) -> tuple[Any, Any]:
        units = rg.hourly.component(name).values() if name in rg.parameters.farms else ()
        made = sum((equilibrium.value(unit.power).to_numpy() for unit in units), nothing)
        return made, equilibrium.value(sizes[rg.player.name, name]) * getattr(weather, name).to_numpy().ravel()

    (wind, most_wind), (solar, most_solar) = farm("wind"), farm("solar")
    load, rate = total(hp, "electrolyser.load"), total(ra, "synthesis.rate")
    unit, steps = hp.parameters.electrolyser, range(len(load))
    columns: Columns = {
        "chain": ("Chain", "", [chain.name] * len(steps)),
        "week": ("Week", "", weather.wind.index.repeat(HOURS_PER_WEEK)),
        "hour": ("Hour of the week", "", [step % HOURS_PER_WEEK for step in steps]),
        "step": ("Hour of the modelled weeks", "", steps),
        "wind_available_mw": ("Wind available", "MW", most_wind),
        "solar_available_mw": ("Solar available", "MW", most_solar),
        "curtailed_mw": ("Curtailed", "MW", most_wind + most_solar - wind - solar),
        "wind_mw": ("Wind", "MW", wind),
        "solar_mw": ("Solar", "MW", solar),
        "backup_mw": ("Backup", "MW", total(ra, "backup_power")),
        "emergency_mw": ("Emergency", "MW", total(hp, "emergency_power")),
        "electrolyser_mw": ("Electrolyser", "MW", -unit.draw * load),
        "synthesis_mw": ("Synthesis", "MW", -ra.parameters.power_mwh_per_t * rate),
    }
    if any(each.members["generator"].parameters.utility for each in chains(model)):
        columns["utility_mw"] = "Outside grid", "MW", net_purchases(equilibrium, chain)
        for key, label in ("buy_price", "Buying price"), ("sell_price", "Selling price"):
            prices = chain.tariff.prices.get(key, np.nan * weather.wind)
            columns[f"utility_{key}"] = label, f"{money}/MWh", prices.to_numpy().ravel()
    for key, owner in ("rg", rg), ("hp", hp):
        discharged = total(owner, "battery.discharge") - total(owner, "battery.charge")
        columns[f"{key}_battery_mw"] = f"{key.upper()} battery", "MW", discharged
        columns[f"{key}_battery_mwh"] = f"{key.upper()} battery state", "MWh", total(owner, "battery.state")
    return columns | {
        "hydrogen_made_nm3": ("Hydrogen made", "Nm3/h", unit.yield_nm3_per_mwh * load),
        "hydrogen_delivered_nm3": ("Delivered by HP", "Nm3/h", total(ra, "hydrogen_bought")),
        "hydrogen_from_tank_nm3": ("From RA's tank", "Nm3/h", -total(ra, "tank.inflow")),
        "hydrogen_used_nm3": ("Synthesis", "Nm3/h", -ra.parameters.hydrogen_nm3_per_t * rate),
        "hp_tank_nm3": ("HP tank", "Nm3", total(hp, "tank.state")),
        "ra_tank_nm3": ("RA tank", "Nm3", total(ra, "tank.state")),
        "ammonia_t": ("Ammonia made", "t/h", rate),
        "electrolyser_power_price": ("To the electrolyser", f"{money}/MWh", price(chain.electrolyser_power)),
        "synthesis_power_price": ("To synthesis", f"{money}/MWh", price(chain.synthesis_power)),
        "hydrogen_price": ("Hydrogen price", f"{money}/Nm3", price(chain.hydrogen)),
    }


def topology(model: Model) -> Table:
    rows = []
    for chain in chains(model):
        grid, pipelines = chain.members["generator"].parameters.grid, chain.members["hydrogen"].parameters.pipelines
        branches = grid.branches if grid else ()
        rows += [(chain.name, "grid", each.start, each.end, f"{each.length_km:g} km") for each in branches]
        rows += [(chain.name, "pipeline", each.start, each.end, "hydrogen") for each in pipelines.pipes]
    return Table(pd.DataFrame(rows, columns=["chain", "network", "start", "end", "note"]), "Branches and pipes")
