"""What the plant costs: its capital, and the levelised cost of a tonne."""

from typing import Any

import numpy as np
import pandas as pd

from eqframe import Equilibrium, Model, Number

from ..equipment.capacity import Asset, assets
from ..markets.chain import Chain, chains
from ..money import HOURS_PER_YEAR

# Each kind of equipment: its label, the summary's key for its total, and its name in a sentence.
EQUIPMENT = {
    "wind": ("Wind", "wind_mw", "wind"),
    "solar": ("PV", "solar_mw", "PV"),
    "electrolyser": ("Electrolyser", "electrolyser_mw", "electrolysers"),
    "synthesis": ("Synthesis", "synthesis_t_per_h", "synthesis"),
    "battery": ("Battery", "battery_mwh", "batteries"),
    "tank": ("Hydrogen tank", "tank_nm3", "hydrogen tanks"),
}
RUNNING = {
    "degradation": "Battery wear",
    "backup_power": "Backup power",
    "emergency_power": "Emergency power",
    "power_bought": "Power bought",
    "power_sold": "Power sold",
    "pressure_penalty": "Pressure penalty",
}
NONE = 1e-5  # in a capacity's unit; less is a solver's zero
WEEKS_PER_YEAR = 52
UNUSUAL = 0.03  # how much more or less energy than the whole file's the weeks may hold without a notice


def per_year(model: Model) -> float:
    """What turns an amount of the modelled hours into that of a year."""
    return HOURS_PER_YEAR / model.markets["ammonia"].hours


def built(equilibrium: Equilibrium, asset: Asset) -> float:
    """An asset's capacity."""
    if not asset.chosen:
        return float(asset.capacity)
    return size if (size := equilibrium.value(asset.capacity)) > NONE * (1e3 if asset.name == "tank" else 1) else 0.0


def capital(model: Model, equilibrium: Equilibrium, players: pd.Index) -> pd.Series:
    """The capital cost that each player bears in the modelled weeks."""
    charges = pd.Series(0.0, players)
    for asset in assets(model):
        charges[asset.owner.name] += asset.charge * built(equilibrium, asset)
    return charges


def breakdown(model: Model, equilibrium: Equilibrium, accounts: pd.DataFrame, sales: pd.DataFrame) -> pd.DataFrame:
    """The chains' costs, item by item. A chain that makes nothing has no cost of a tonne."""
    rows = []
    for chain in chains(model):
        members, own = [player.name for player in chain.players], list[dict[str, Any]]()
        for asset in assets(model):
            if asset.owner.name in members and (asset.name in EQUIPMENT or asset.charge):
                item = EQUIPMENT.get(asset.name, [asset.name.replace("_", " ").capitalize()])[0]
                if asset.name in ("battery", "tank"):
                    item += f" of {asset.owner.name}"
                size = built(equilibrium, asset)
                own.append(
                    {"name": asset.name, "item": item, "player": asset.owner.name, "capacity": size, "unit": asset.unit}
                    | {"chosen": asset.chosen, "investment": asset.capital_cost * size, "cost": asset.charge * size}
                )
        for name, item in RUNNING.items():
            if name in accounts and (cost := -accounts.loc[members, name].sum()):
                own.append({"name": name, "item": item, "player": "", "unit": "", "chosen": False, "cost": cost})
        made = made_by(model, chain, sales)
        rows += [{"chain": chain.name, **row, "cost_per_t": row["cost"] / made if made else np.nan} for row in own]
    return pd.DataFrame(rows)


def made_by(model: Model, chain: Chain, sales: pd.DataFrame) -> float:
    """What a chain makes in the modelled weeks, t."""
    made = float(sales[chain.players[-1].name].sum())
    return made if made > NONE * model.markets["ammonia"].hours else 0.0


def summary(model: Model, costs: pd.DataFrame, net_profits: pd.Series, sales: pd.DataFrame) -> dict[str, Number]:
    money, everyone, numbers = model.case.settings.currency, chains(model), {}
    if made := sum(made_by(model, chain, sales) for chain in everyone):
        numbers["levelised_cost"] = Number(float(costs.cost.sum() / made), f"{money}/t", "Levelised cost")
    members = [player.name for chain in model.markets["carbon"].chains.values() for player in chain]
    numbers["chain_net_profit"] = Number(float(net_profits[members].sum()), money, "Chain profit after capital")
    names, capacities, units = costs.name.to_numpy(), costs.capacity.to_numpy(), costs.unit.to_numpy()
    for name, (label, key, _) in EQUIPMENT.items():
        numbers[key] = Number(float(capacities[names == name].sum()), units[names == name][0], label)
    return numbers


def _unusual_weeks(model: Model, costs: pd.DataFrame) -> list[str]:
    """Whether the modelled weeks give a chain more or less energy than its whole weather file does."""
    said, everyone = [], chains(model)
    for chain in everyone:
        size = costs[costs.chain == chain.name].groupby("name").capacity.sum()
        chosen = sum(size[name] * getattr(chain.weather, name).to_numpy().mean() for name in ("wind", "solar"))
        usual = sum(size[name] * chain.weather.file_means[name] for name in ("wind", "solar"))
        if usual and abs(excess := chosen / usual - 1) > UNUSUAL:
            site = f"the site of '{chain.name}'" if len(everyone) > 1 else "the site"
            verdict, more, low = ("flatter", "more", "low") if excess > 0 else ("understate", "less", "high")
            said.append(
                f"These weeks {verdict} {site}: they hold {100 * abs(excess):.0f} % {more} wind and solar energy than "
                f"the average week of its weather, so the levelised cost is likely too {low}."
            )
    return said


def too_few_weeks(model: Model, costs: pd.DataFrame) -> list[str]:
    """What it does to the answer that only some weeks are modelled, as one notice."""
    weeks, said = len(model.markets["ammonia"].weeks), []
    # A store is sized by the worst spell of the year, which a few weeks seldom hold.
    is_sized = (costs.chosen & costs.name.isin(["battery", "tank"])).any() and costs.cost_per_t.notna().any()
    if weeks < WEEKS_PER_YEAR and is_sized:
        which = "one week sizes" if weeks == 1 else f"{weeks} weeks size"
        said.append(f"Only {which} this plant, so its batteries and tanks are likely too small.")
    if model.detailed:
        said += _unusual_weeks(model, costs)
    has_more = all(chain.weather.file_weeks > weeks for chain in chains(model))
    remedy = "set profiles.weeks to all" if has_more else "give a whole year of weather in profiles.file"
    return [f"{' '.join(said)} For the year, {remedy}."] if said else []
