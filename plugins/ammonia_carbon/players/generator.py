"""RG: wind, PV, a battery, a var compensator and any outside connection, on a radial grid. It powers its chain."""

from collections import defaultdict
from typing import Annotated, Any, Self

import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Model, Parameters, Player

from ..equipment.battery import Battery, add_battery, add_reactive_power
from ..equipment.capacity import Equipment, capacity, limited, own
from ..equipment.inverter import apparent_limit
from ..equipment.utility import Utility, add_utility, tariff_of
from ..fields import CHAIN, Size, or_none
from ..hours import HOURS
from ..markets.chain import chain_of
from ..money import Default, Money
from ..networks.graph import nodes_of, require_nodes
from ..networks.grid import Grid, add_grid
from ..registry import plugin


class Farm(Equipment):
    KEY, UNIT, PRICED_PER = "capacity_mw", "MW", 1000

    capacity_mw: NonNegativeFloat = Field(description="Installed capacity, MW.")
    capital_cost: Money = Field(description="Capital cost, CNY/kW.")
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

    def by_bus(self, size: Any) -> dict[str, Any]:
        shares = self.shares or [1.0] * len(self.buses)
        return {bus: share / sum(shares) * size for bus, share in zip(self.buses, shares, strict=True)}


WIND = Farm(capacity_mw=300, capital_cost=Default(4500), buses=("wind_1", "wind_2"))
SOLAR = Farm(capacity_mw=100, capital_cost=Default(3000), buses=("pv",))


class Connections(Parameters):
    battery: str = Field("battery", description="The bus of the generator's battery.")
    compensator: str = Field("plant", description="The bus of the var compensator.")
    electrolyser: str = Field("electrolyser", description="The bus where the hydrogen producer takes power.")
    synthesis: str = Field("synthesis", description="The bus where the ammonia producer takes power.")
    utility: str = Field("hub", description="The bus of the outside connection.")


class Generator(Parameters):
    """RG, the renewable generator."""

    chain: str = CHAIN
    wind: Annotated[Farm, or_none(WIND.model_copy(update={"capacity_mw": 0}))] = WIND
    solar: Annotated[Farm, or_none(SOLAR.model_copy(update={"capacity_mw": 0}))] = SOLAR
    battery: Annotated[Battery, or_none(Battery(capacity_mwh=0))] = Battery(capacity_mwh=150)
    compensator_mvar: Size = Field(50, description="Most reactive power either way, Mvar. Empty for none.")
    grid: Grid | None = Field(Grid(), description="Empty for a single bus, with no limits on voltage or flow.")
    buses: Connections = Connections()
    utility: Utility | None = Field(None, description="An outside grid to buy from and sell to. Empty for none.")

    @property
    def farms(self) -> dict[str, Farm]:
        """Those that are there."""
        return {name: farm for name, farm in (("wind", self.wind), ("solar", self.solar)) if farm.present}

    @model_validator(mode="after")
    def _known_buses(self) -> Self:
        absent = {
            "battery": not self.battery.present,
            "compensator": not self.compensator_mvar,
            "utility": not self.utility,
        }
        used = [(f"{name}.buses", bus) for name, farm in self.farms.items() for bus in farm.buses]
        used += [(f"buses.{key}", bus) for key, bus in self.buses if not absent.get(key)]
        if self.grid:
            require_nodes(nodes_of(self.grid.edges), used, "bus")
        return self


def operate(week: Any, spec: Generator, wind_mw: Any, solar_mw: Any, battery_mwh: Any) -> None:
    active: dict[str, list[tuple[int, Any]]] = defaultdict(list)
    reactive: dict[str, list[tuple[int, Any]]] = defaultdict(list)
    for name, farm in spec.farms.items():
        week.add_component(name, units := pyo.Block(farm.buses))
        for bus, size in farm.by_bus(wind_mw if name == "wind" else solar_mw).items():
            unit = units[bus]
            limited(unit, "power", size, 0, week.component(f"{name}_available"))  # the rest is curtailed
            active[bus].append((1, unit.power))
            if spec.grid:
                reactive[bus].append((1, limited(unit, "reactive", size, -1, 1)))
                unit.limit = apparent_limit(unit.power, unit.reactive, size)

    charge, discharge = add_battery(week, spec.battery, battery_mwh)
    bought, sold = add_utility(week, spec.utility)
    week.to_electrolyser = pyo.Var(HOURS, bounds=(0, None))
    week.to_synthesis = pyo.Var(HOURS, bounds=(0, None))
    active[spec.buses.battery] += (1, discharge), (-1, charge)
    active[spec.buses.electrolyser].append((-1, week.to_electrolyser))
    active[spec.buses.synthesis].append((-1, week.to_synthesis))
    if spec.utility:
        active[spec.buses.utility] += (1, bought), (-1, sold)
    if spec.grid and spec.battery.present:
        reactive[spec.buses.battery].append((1, add_reactive_power(week.battery, battery_mwh)))
    if spec.grid and spec.compensator_mvar:
        reactive[spec.buses.compensator].append((1, limited(week, "compensator", spec.compensator_mvar, -1, 1)))
    add_grid(week, spec.grid, active, reactive)


@plugin.player("generator", Generator)
def build_generator(player: Player, spec: Generator, model: Model) -> None:
    chain = chain_of(model, player, spec.chain)
    sizes = [capacity(model, player, name, getattr(spec, name)) for name in ("wind", "solar", "battery")]
    if spec.grid:
        own(model, player, "grid", 1, "", spec.grid.capital_cost, spec.grid.life_years)
    key = f"players.{player.name}.utility"
    chain.tariff = tariff_of(spec.utility, key, chain.weather, model.case.settings.currency)
    data = {"wind_available": chain.weather.wind, "solar_available": chain.weather.solar, **chain.tariff.prices}
    week = chain.join("generator", player, spec, operate, *sizes, data=data)
    chain.electrolyser_power.sell(player, week.to_electrolyser)
    chain.synthesis_power.sell(player, week.to_synthesis)
