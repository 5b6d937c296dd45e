"""How a chain runs over a year: full-load hours, curtailment, outside power, and its hardest week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eqframe import Equilibrium, Model, Number, Table

from ..markets.chain import ROLES, Chain, Member, chains
from ..money import HOURS_PER_YEAR
from .costs import NONE, per_year
from .outcome import Outcome


@dataclass(frozen=True)
class OutsidePower:
    """What a chain takes from outside and sends there in a year, MWh.

    Attributes:
        bought: At the generator's connection.
        sold: There too.
        backup: The backup supply of the synthesis, and the emergency supply of the electrolyser.
    """

    bought: float
    sold: float
    backup: float


def hourly_total(equilibrium: Equilibrium, chain: Chain, member: Member, *names: str) -> np.ndarray:
    """A member's hourly variables added up. Those of absent equipment count as zero."""
    variables = [variable for name in names if (variable := member.hourly.find_component(name)) is not None]
    return sum((equilibrium.value(each).to_numpy() for each in variables), np.zeros(chain.weather.wind.size))


def net_purchases(equilibrium: Equilibrium, chain: Chain) -> np.ndarray:
    """What comes in at the connection each hour. At equal prices the solver may buy and sell at once."""
    generator = chain.members["generator"]
    bought = hourly_total(equilibrium, chain, generator, "utility.bought")
    return bought - hourly_total(equilibrium, chain, generator, "utility.sold")


def outside_power(model: Model, equilibrium: Equilibrium, chain: Chain) -> OutsidePower:
    _, producer, maker = (chain.members[role] for role in ROLES)
    net = net_purchases(equilibrium, chain)
    backup = hourly_total(equilibrium, chain, maker, "backup_power")
    backup += hourly_total(equilibrium, chain, producer, "emergency_power")
    flows = (np.where(each > NONE, each, 0.0) for each in (net, -net, backup))
    return OutsidePower(*(float(each.sum()) * per_year(model) for each in flows))


def connection_summary(model: Model, equilibrium: Equilibrium, annual_t: float) -> dict[str, Number]:
    """What is traded at the connections, and the ammonia's footprint. All outside power has the connection's factor."""
    connected = [
        (utility, outside_power(model, equilibrium, chain))
        for chain in chains(model)
        if (utility := chain.members["generator"].parameters.utility)
    ]
    if not connected:
        return {}
    numbers = {
        "annual_bought_mwh": Number(sum(power.bought for _, power in connected), "MWh", "Power bought a year"),
        "annual_sold_mwh": Number(sum(power.sold for _, power in connected), "MWh", "Power sold a year"),
    }
    if annual_t and all(utility.emission_factor is not None for utility, _ in connected):
        emitted = sum(utility.emission_factor * (power.bought + power.backup) for utility, power in connected)
        numbers["footprint"] = Number(emitted / annual_t, "t CO2/t", "Footprint of the outside power")
    return numbers


@dataclass(frozen=True)
class Operation:
    """A chain's year.

    Attributes:
        hardest_week: The week in which its farms could give the least.
        hardest: That week, in a sentence.
        outside_share: Of the power that the electrolyser and the synthesis use.
    """

    table: Table
    hardest_week: int
    hardest: str
    outside: OutsidePower
    outside_share: float


def operation(model: Model, equilibrium: Equilibrium, found: Outcome, chain: Chain, hourly: pd.DataFrame) -> Operation:
    """For a chain that makes ammonia. `hourly` is the table of that name."""
    hours = hourly[hourly.chain == chain.name]
    size = found.costs[found.costs.chain == chain.name].groupby("name").capacity.sum()
    available = hours.wind_available_mw + hours.solar_available_mw
    electrolyser = chain.members["hydrogen"].parameters.electrolyser
    mean_output = {
        "wind": ("wind, before curtailment", hours.wind_available_mw.mean()),
        "solar": ("PV, before curtailment", hours.solar_available_mw.mean()),
        "electrolyser": ("the electrolyser", hours.hydrogen_made_nm3.mean() / electrolyser.yield_nm3_per_mwh),
        "synthesis": ("the synthesis", hours.ammonia_t.mean()),
    }
    rows = [
        (f"Full-load hours of {words}", HOURS_PER_YEAR * mean / size[name], "h a year")
        for name, (words, mean) in mean_output.items()
        if size[name]
    ]

    outside = outside_power(model, equilibrium, chain)
    used = -HOURS_PER_YEAR * (hours.electrolyser_mw + hours.synthesis_mw).mean()
    outside_share = (outside.bought + outside.backup) / used
    curtailed_share = hours.curtailed_mw[hours.curtailed_mw > NONE].sum() / available.sum() if available.any() else 0.0
    rows += [
        ("Wind and PV available", HOURS_PER_YEAR * available.mean(), "MWh a year"),
        ("Curtailment", 100 * curtailed_share, "% of that"),
        ("Power used by the electrolyser and the synthesis", used, "MWh a year"),
        ("Share of outside power", 100 * outside_share, "% of that"),
        ("Backup and emergency power", outside.backup, "MWh a year"),
    ]
    if chain.members["generator"].parameters.utility:
        rows += [("Power bought", outside.bought, "MWh a year"), ("Power sold", outside.sold, "MWh a year")]

    by_week = available.groupby(hours.week).mean()
    week = int(by_week.index[int(by_week.argmin())])
    weather_share = by_week[week] / by_week.mean() if available.any() else 1.0
    load = hours.ammonia_t[hours.week == week].mean() / size["synthesis"]
    start = chain.weather.starts.get(week)
    when = f"week {week}" + (f", from {start.day} {start:%B}" if start is not None else "")
    rows += [
        (f"Wind and sun in the hardest week ({when})", 100 * weather_share, "% of the mean"),
        ("Synthesis load in that week", 100 * load, "% of capacity"),
    ]
    hardest = (
        f"The hardest week is {when}: it has {100 * weather_share:.0f} % of the mean wind and sun, and the synthesis "
        f"runs at {100 * load:.0f} % of its capacity."
    )
    labels = {"quantity": "Quantity", "value": "Value", "unit": "Unit"}
    table = Table(pd.DataFrame(rows, columns=list(labels)), "How the plant runs", labels=labels)
    return Operation(table, week, hardest, outside, outside_share)
