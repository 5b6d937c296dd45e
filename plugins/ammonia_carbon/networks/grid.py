"""A radial power grid, by the lossless LinDistFlow equations."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Equilibrium, Parameters

from ..equipment.capacity import LIFE, either_way
from ..fields import Limits
from ..hours import HOURS, NOTHING
from ..inputs import or_file
from ..money import Default, Money
from .graph import Edge, nodes_of, paths_from

Injections = Mapping[str, list[tuple[int, Any]]]  # by bus: a sign and an hourly variable
AT_THE_LIMITS = 0.999  # the share of the range of voltages from which they count as spanning it


class Branch(Parameters):
    start: str = Field(description="The bus at one end.")
    end: str = Field(description="The bus at the other.")
    length_km: NonNegativeFloat = Field(description="Length, km.")
    resistance_ohm_per_km: NonNegativeFloat = Field(0.059, description="Resistance, ohm/km.")
    reactance_ohm_per_km: NonNegativeFloat = Field(0.285, description="Reactance, ohm/km.")
    rating_mva: PositiveFloat | None = Field(None, description="Most apparent power, MVA. Empty for no limit.")


NINE_BUSES = tuple(
    Branch(start=start, end=end, length_km=length)
    for start, end, length in (
        ("hub", "wind_hub", 30),
        ("wind_hub", "wind_1", 5),
        ("wind_hub", "wind_2", 8),
        ("hub", "pv", 10),
        ("hub", "battery", 1),
        ("hub", "plant", 20),
        ("plant", "electrolyser", 1),
        ("plant", "synthesis", 20),
    )
)


class Grid(Limits):
    voltage_kv: PositiveFloat = Field(220, description="Nominal voltage, kV.")
    min_voltage: PositiveFloat = Field(0.95, description="Lowest voltage, per unit.")
    max_voltage: PositiveFloat = Field(1.05, description="Highest voltage, per unit.")
    branches: Annotated[tuple[Branch, ...], or_file(Branch)] = Field(
        NINE_BUSES, description="The branches of a tree: a list, or the path of a CSV edge list."
    )
    capital_cost: Money = Field(Default(0), description="Capital cost of the whole grid, CNY.")
    life_years: PositiveFloat = Field(20, description=LIFE)

    @property
    def edges(self) -> list[Edge]:
        return [(branch.start, branch.end) for branch in self.branches]

    @model_validator(mode="after")
    def _radial(self) -> Self:
        if not (edges := self.edges):
            raise ValueError("the grid has no branches; give at least one, or set the grid to null for a single bus")
        buses, reached = nodes_of(edges), paths_from(edges[0][0], edges)
        if rest := [bus for bus in buses if bus not in reached]:
            island = min(sorted(reached), sorted(paths_from(rest[0], edges)), key=len)
            raise ValueError(f"the grid is disconnected: {', '.join(island)} cannot reach the rest; add a branch")
        for at, (start, end) in enumerate(edges if len(edges) >= len(buses) else ()):
            if loop := paths_from(start, edges[:at]).get(end):
                raise ValueError(
                    f"the grid is meshed: {' - '.join([*loop, start])} is a loop; remove one of its branches"
                )
        return self


def add_grid(owner: Any, spec: Grid | None, active: Injections, reactive: Injections) -> None:
    """Add `owner.grid`, which balances the injections. Flows count from a branch's start to its end."""
    grid = owner.grid = pyo.Block()
    if spec is None:
        everything = [injection for at_bus in active.values() for injection in at_bus]
        grid.active_balance = pyo.Constraint(
            HOURS, rule=lambda _, t: sum(sign * power[t] for sign, power in everything) == 0
        )
        return
    branches = dict(zip(spec.edges, spec.branches, strict=True))
    p, q = _add_flows(grid, "active", spec.edges, active), _add_flows(grid, "reactive", spec.edges, reactive)
    v = grid.voltage_squared = pyo.Var(nodes_of(branches), HOURS, bounds=(spec.min_voltage**2, spec.max_voltage**2))

    @grid.Constraint(list(branches), HOURS)
    def voltage_drop(_: Any, start: str, end: str, t: int) -> Any:
        branch = branches[edge := (start, end)]
        per_ohm = 2 * branch.length_km / spec.voltage_kv**2
        r, x = per_ohm * branch.resistance_ohm_per_km, per_ohm * branch.reactance_ohm_per_km
        return v[end, t] - v[start, t] + r * p[edge][t] + x * q[edge][t] == 0

    rated = {edge: branch.rating_mva for edge, branch in branches.items() if branch.rating_mva}
    grid.rating = pyo.Block(list(rated))
    for edge, rating in rated.items():
        _add_rating(grid.rating[edge], p[edge], q[edge], rating)


def _add_flows(grid: Any, kind: str, edges: list[Edge], injections: Injections) -> dict[Edge, Any]:
    """Add the flows of one kind and their balances, and return each branch's by the hour.

    A branch that leads to no injection carries nothing. It gets no variable, whose size no solver could tell.
    """
    used = [bus for bus, at_bus in injections.items() if any(power is not NOTHING for _, power in at_bus)]
    paths = paths_from(used[0], edges) if used else {}
    buses = [bus for bus in nodes_of(edges) if any(bus in paths[end] for end in used)]
    carrying = [edge for edge in edges if set(edge) <= set(buses)]
    grid.add_component(f"{kind}_flow", flow := pyo.Var(carrying, HOURS))
    flows = {edge: [flow[*edge, t] for t in HOURS] if edge in carrying else NOTHING for edge in edges}
    terms = {bus: [(1 if bus == edge[1] else -1, flows[edge]) for edge in carrying if bus in edge] for bus in buses}

    def balance(_: Any, bus: str, t: int) -> Any:
        return pyo.quicksum(sign * power[t] for sign, power in [*terms[bus], *injections.get(bus, ())]) == 0

    grid.add_component(f"{kind}_balance", pyo.Constraint(buses, HOURS, rule=balance))
    return flows


def _add_rating(block: Any, active: Any, reactive: Any, rating: float) -> None:
    """An octagon round the circle of apparent power."""
    for flow in (flow for flows in (active, reactive) if flows is not NOTHING for flow in flows):
        flow.bounds = -rating, rating
    if active is not NOTHING and reactive is not NOTHING:
        block.sum = either_way(lambda t: active[t] + reactive[t], math.sqrt(2) * rating)
        block.difference = either_way(lambda t: active[t] - reactive[t], math.sqrt(2) * rating)


def congestion_rent(equilibrium: Equilibrium, grid: Any, spec: Grid) -> float:
    """Each branch's flow times the difference in the worth of power between its ends, added up.

    The grid has no losses, so that is zero unless a limit on voltage or flow binds.
    """
    # Voltages can all move together, so their limits bind only in an hour that spans the whole range.
    voltage = equilibrium.value(grid.voltage_squared).to_numpy().reshape(-1, len(nodes_of(spec.edges)), len(HOURS))
    spread = (voltage.max(axis=1) - voltage.min(axis=1)).max()
    if spread < AT_THE_LIMITS * (spec.max_voltage**2 - spec.min_voltage**2) and not len(grid.rating):
        return 0.0
    edges = list(dict.fromkeys(key[:2] for key in grid.active_flow))
    if not edges:
        return 0.0
    position = {bus: at for at, bus in enumerate(dict.fromkeys(bus for bus, _ in grid.active_balance))}
    starts = [position[start] for start, _ in edges]
    ends = [position[end] for _, end in edges]
    # By week, then by branch or bus, then by hour.
    flow = equilibrium.value(grid.active_flow).to_numpy().reshape(-1, len(edges), len(HOURS))
    worth = equilibrium.multiplier(grid.active_balance).to_numpy().reshape(-1, len(position), len(HOURS))
    return abs(float((flow * (worth[:, ends] - worth[:, starts])).sum()))
