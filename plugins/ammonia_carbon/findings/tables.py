"""The tables of a run."""

from typing import Any

import pandas as pd

from eqframe import Equilibrium, Model, Table

from ..inputs import HOURS_PER_WEEK, load_weather
from ..markets.chain import Chain, chains
from .outcome import Outcome

Columns = dict[str, tuple[str, str, Any]]  # by name: label, unit, values


def _table(columns: Columns, title: str, headline: bool = False) -> Table:
    frame = pd.DataFrame({name: list(values) for name, (*_, values) in columns.items()})
    units = {name: unit for name, (_, unit, _) in columns.items() if unit}
    return Table(frame, title, units, {name: label for name, (label, *_) in columns.items()}, headline)


def profits(found: Outcome) -> Table:
    """Power and hydrogen are summed over the hourly markets, and a player's own costs into one column."""
    accounts, markets = found.accounts, found.accounts.columns
    groups = {
        "power": [name for name in markets if name.endswith((".electrolyser_power", ".synthesis_power"))],
        "hydrogen": [name for name in markets if name.endswith(".hydrogen")],
        "ammonia": ["ammonia"],
        "allowances": [name for name in markets if name == "carbon"],
    }
    groups["costs"] = [name for name in markets if not any(name in group for group in groups.values())]
    columns: Columns = {"player": ("Player", "", accounts.index)}
    columns |= {
        name: (name.capitalize(), "CNY", accounts[group].sum(axis=1)) for name, group in groups.items() if group
    }
    return _table(columns | {"profit": ("Profit", "CNY", accounts.sum(axis=1))}, "Profit by market", headline=True)


def allocation(found: Outcome, rule: str) -> Table:
    splits, price = found.splits.values(), found.summary["carbon_price"].value
    before, baseline = (pd.concat([getattr(split, name) for split in splits]) for name in ("before", "baseline"))
    income = pd.Series([part for split in splits for part in split.allocation.income], before.index)
    gain = before + income - baseline
    columns: Columns = {
        "player": ("Player", "", before.index),
        "baseline_profit": ("Under M2", "CNY", baseline),
        "profit_before": ("Before income", "CNY", before),
        "allowances_t": ("Allowances", "t CO2", income / price if price else 0 * income),
        "income": ("Income", "CNY", income),
        "profit": ("Profit", "CNY", before + income),
    }
    if all(split.allocation.relative for split in splits):
        columns["gain_percent"] = "Gain", "%", 100 * gain / baseline
    else:
        columns["gain"] = "Gain", "CNY", gain
    return _table(columns, f"Split of the allowance income ({rule.upper()})", headline=True)


def weekly(model: Model, equilibrium: Equilibrium, found: Outcome) -> Table:
    sellers, nothing = model.markets["ammonia"].sellers, 0.0 * found.sales.iloc[:, 0]
    green = [
        seller.player for seller in sellers if seller.kind == "green" and seller.player.component("stock") is not None
    ]
    columns: Columns = {
        "week": ("Week", "", found.sales.index),
        "green_yield_t": ("Green yield", "t", sum((equilibrium.value(player.made) for player in green), nothing)),
        "green_stock_t": ("In the tank", "t", sum((equilibrium.value(player.stock) for player in green), nothing)),
    }
    for kind in dict.fromkeys(seller.kind for seller in sellers):
        names = [seller.player.name for seller in sellers if seller.kind == kind]
        columns[f"{kind}_sales_t"] = kind.capitalize(), "t", found.sales[names].sum(axis=1)
        columns |= {f"{kind}_sales_t_{name}": (name, "t", found.sales[name]) for name in names if len(names) > 1}
    return _table(columns | {"ammonia_price": ("Ammonia price", "CNY/t", equilibrium.price("ammonia"))}, "Week by week")


def hourly(model: Model, equilibrium: Equilibrium) -> Table:
    """A row for each chain and hour. Uses of power and hydrogen are negative, so that each balance adds up to zero."""
    parts = [_chain_hours(model, equilibrium, chain) for chain in chains(model)]
    columns = {
        name: (label, unit, [v for part in parts for v in part[name][2]]) for name, (label, unit, _) in parts[0].items()
    }
    return _table(columns, "Hour by hour")


def _chain_hours(model: Model, equilibrium: Equilibrium, chain: Chain) -> Columns:
    weather = load_weather(model.case.settings.profiles)
    rg, hp, ra = (chain.members[role] for role in ("generator", "hydrogen", "green_ammonia"))

    def total(*variables: Any) -> Any:
        return sum(equilibrium.value(variable).to_numpy() for variable in variables)

    def price(market: Any) -> Any:
        return equilibrium.price(market).to_numpy()

    wind, solar = (total(*(unit.power for unit in farm.values())) for farm in (rg.hourly.wind, rg.hourly.solar))
    most_wind = rg.parameters.wind.capacity_mw * weather.wind.to_numpy().ravel()
    most_solar = rg.parameters.solar.capacity_mw * weather.solar.to_numpy().ravel()
    load, rate = total(hp.hourly.electrolyser.load), total(ra.hourly.synthesis.rate)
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
        "backup_mw": ("Backup", "MW", total(ra.hourly.backup_power)),
        "emergency_mw": ("Emergency", "MW", total(hp.hourly.emergency_power)),
        "electrolyser_mw": ("Electrolyser", "MW", -unit.draw * load),
        "synthesis_mw": ("Synthesis", "MW", -ra.parameters.power_mwh_per_t * rate),
    }
    for key, name, battery in ("rg", "RG", rg.hourly.battery), ("hp", "HP", hp.hourly.battery):
        columns[f"{key}_battery_mw"] = f"{name} battery", "MW", total(battery.discharge) - total(battery.charge)
        columns[f"{key}_battery_mwh"] = f"{name} battery state", "MWh", total(battery.state)
    return columns | {
        "hydrogen_made_nm3": ("Hydrogen made", "Nm3/h", unit.yield_nm3_per_mwh * load),
        "hydrogen_delivered_nm3": ("Delivered by pipeline", "Nm3/h", total(ra.hourly.hydrogen_bought)),
        "hydrogen_from_tank_nm3": ("From RA's tank", "Nm3/h", -total(ra.hourly.tank.inflow)),
        "hydrogen_used_nm3": ("Synthesis", "Nm3/h", -ra.parameters.hydrogen_nm3_per_t * rate),
        "hp_tank_nm3": ("HP tank", "Nm3", total(hp.hourly.tank.state)),
        "ra_tank_nm3": ("RA tank", "Nm3", total(ra.hourly.tank.state)),
        "ammonia_t": ("Ammonia made", "t/h", rate),
        "electrolyser_power_price": ("To the electrolyser", "CNY/MWh", price(chain.electrolyser_power)),
        "synthesis_power_price": ("To synthesis", "CNY/MWh", price(chain.synthesis_power)),
        "hydrogen_price": ("Hydrogen price", "CNY/Nm3", price(chain.hydrogen)),
    }


def topology(model: Model) -> Table:
    rows = []
    for chain in chains(model):
        grid, pipelines = chain.members["generator"].parameters.grid, chain.members["hydrogen"].parameters.pipelines
        rows += [(chain.name, "grid", each.start, each.end, f"{each.length_km:g} km") for each in grid.branches]
        rows += [(chain.name, "pipeline", each.start, each.end, "hydrogen") for each in pipelines.pipes]
    return Table(pd.DataFrame(rows, columns=["chain", "network", "start", "end", "note"]), "Branches and pipes")
