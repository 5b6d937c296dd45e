"""A battery."""

from typing import Any

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat

from ..fields import Efficiency, Limits, Share
from ..hours import HOURS, before
from .inverter import apparent_limit


class Battery(Limits):
    capacity_mwh: NonNegativeFloat = Field(description="Energy capacity, MWh.")
    max_rate: NonNegativeFloat = Field(0.5, description="Most charge or discharge, share of capacity an hour.")
    charge_efficiency: Efficiency = Field(0.95, description="Share of the power taken in that is stored.")
    discharge_efficiency: Efficiency = Field(0.95, description="Share of the energy drawn that comes out.")
    min_state: Share = Field(0.1, description="Lowest state, share of capacity.")
    max_state: Share = Field(0.9, description="Highest state, share of capacity.")
    self_discharge: Share = Field(4e-5, description="Share of the state that is lost each hour.")
    degradation_cost: NonNegativeFloat = Field(80, description="Wear, CNY/MWh discharged.")


def add_battery(owner: Any, spec: Battery) -> Any:
    """Add `owner.battery`. The cost of wear is what keeps it from charging and discharging at once."""
    battery = owner.battery = pyo.Block()
    size = spec.capacity_mwh
    battery.charge = pyo.Var(HOURS, bounds=(0, spec.max_rate * size))
    battery.discharge = pyo.Var(HOURS, bounds=(0, spec.max_rate * size))
    battery.reactive = pyo.Var(HOURS, bounds=(-size, size))
    battery.state = pyo.Var(HOURS, bounds=(spec.min_state * size, spec.max_state * size))
    battery.charge_limit = apparent_limit(battery.charge, battery.reactive, size)
    battery.discharge_limit = apparent_limit(battery.discharge, battery.reactive, size)

    @battery.Constraint(HOURS)
    def balance(_: Any, t: int) -> Any:
        stored = spec.charge_efficiency * battery.charge[t] - battery.discharge[t] / spec.discharge_efficiency
        return battery.state[t] == (1 - spec.self_discharge) * battery.state[before(t)] + stored

    owner.minimize(spec.degradation_cost * pyo.quicksum(battery.discharge.values()), "degradation")
    return battery
