"""RG: wind, PV, a battery and a var compensator on a radial grid. It sells power to the rest of its chain."""

from collections import defaultdict
from typing import Any, Self

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Model, Parameters, Player

from ..equipment.battery import Battery, add_battery
from ..equipment.inverter import apparent_limit
from ..fields import CHAIN
from ..hours import HOURS
from ..inputs import load_weather
from ..markets.chain import chain_of
from ..networks.grid import Grid, add_grid, require_nodes
from ..registry import plugin


class Farm(Parameters):
    capacity_mw: NonNegativeFloat = Field(description="Installed capacity, MW.")
    buses: tuple[str, ...] = Field(min_length=1, description="The buses that it feeds.")
    shares: tuple[PositiveFloat, ...] | None = Field(
        None, description="Each bus's weight in the capacity. Empty for equal."
    )

    @model_validator(mode="after")
    def _one_share_a_bus(self) -> Self:
        if len(set(self.buses)) < len(self.buses):
            raise ValueError("buses names a bus twice; list it once, and weight it with shares")
        if self.shares and len(self.shares) != len(self.buses):
            raise ValueError(f"there are {len(self.shares)} shares for {len(self.buses)} buses; give one for each")
        return self

    @property
    def capacities(self) -> dict[str, float]:
        shares = self.shares or [1.0] * len(self.buses)
        return {bus: self.capacity_mw * share / sum(shares) for bus, share in zip(self.buses, shares, strict=True)}


class Connections(Parameters):
    battery: str = Field("battery", description="The bus of the generator's battery.")
    compensator: str = Field("plant", description="The bus of the var compensator.")
    electrolyser: str = Field("electrolyser", description="The bus where the hydrogen producer takes power.")
    synthesis: str = Field("synthesis", description="The bus where the ammonia producer takes power.")


class Generator(Parameters):
    """RG, the renewable generator."""

    chain: str = CHAIN
    wind: Farm = Farm(capacity_mw=300, buses=("wind_1", "wind_2"))
    solar: Farm = Farm(capacity_mw=100, buses=("pv",))
    battery: Battery = Battery(capacity_mwh=150)
    compensator_mvar: NonNegativeFloat = Field(50, description="Most reactive power either way, Mvar.")
    grid: Grid = Grid()
    buses: Connections = Connections()

    @model_validator(mode="after")
    def _known_buses(self) -> Self:
        farms = [(f"{name}.buses", bus) for name in ("wind", "solar") for bus in getattr(self, name).buses]
        require_nodes(self.grid.graph, [*farms, *((f"buses.{key}", bus) for key, bus in self.buses)], "bus")
        return self


def operate(week: Any, spec: Generator) -> None:
    active: dict[str, list[tuple[int, Any]]] = defaultdict(list)
    reactive: dict[str, list[tuple[int, Any]]] = defaultdict(list)
    for name, farm in ("wind", spec.wind), ("solar", spec.solar):
        week.add_component(name, units := pyo.Block(farm.buses))
        available = week.component(f"{name}_available")
        most = {size: {t: (0, size * available[t]) for t in HOURS} for size in set(farm.capacities.values())}
        for bus, size in farm.capacities.items():
            unit = units[bus]
            unit.power = pyo.Var(HOURS, bounds=most[size])  # what is short of the most is curtailed
            unit.reactive = pyo.Var(HOURS, bounds=(-size, size))
            unit.limit = apparent_limit(unit.power, unit.reactive, size)
            active[bus].append((1, unit.power))
            reactive[bus].append((1, unit.reactive))

    battery = add_battery(week, spec.battery)
    week.compensator = pyo.Var(HOURS, bounds=(-spec.compensator_mvar, spec.compensator_mvar))
    week.to_electrolyser = pyo.Var(HOURS, bounds=(0, None))
    week.to_synthesis = pyo.Var(HOURS, bounds=(0, None))
    active[spec.buses.battery] += (1, battery.discharge), (-1, battery.charge)
    active[spec.buses.electrolyser].append((-1, week.to_electrolyser))
    active[spec.buses.synthesis].append((-1, week.to_synthesis))
    reactive[spec.buses.battery].append((1, battery.reactive))
    reactive[spec.buses.compensator].append((1, week.compensator))
    add_grid(week, spec.grid, active, reactive)


@plugin.player("generator", Generator)
def build_generator(player: Player, spec: Generator, model: Model) -> None:
    chain, weather = chain_of(model, player, spec.chain), load_weather(model.case.settings.profiles)
    data = {"wind_available": weather.wind, "solar_available": weather.solar}
    week = chain.weeks.block(player, "hourly", operate, spec, data=data, reuse=True)
    chain.electrolyser_power.sell(player, week.to_electrolyser)
    chain.synthesis_power.sell(player, week.to_synthesis)
    chain.join("generator", player, spec, week)
