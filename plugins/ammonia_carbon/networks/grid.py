"""A radial power grid, by the lossless LinDistFlow equations."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self

import networkx as nx
import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Parameters

from ..equipment.inverter import apparent_limit
from ..fields import Limits, or_file
from ..hours import HOURS

Injections = Mapping[str, list[tuple[int, Any]]]  # by bus: a sign and an hourly variable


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

    @property
    def graph(self) -> nx.MultiGraph:
        return nx.MultiGraph([(branch.start, branch.end) for branch in self.branches])

    @model_validator(mode="after")
    def _radial(self) -> Self:
        graph = self.graph
        if not self.branches:
            raise ValueError("the grid has no branches; give at least one")
        if not nx.is_forest(graph):
            loop = [edge[0] for edge in nx.find_cycle(graph)]
            raise ValueError(
                f"the grid is meshed: {' - '.join([*loop, loop[0]])} is a loop; remove one of its branches"
            )
        if not nx.is_connected(graph):
            island = min(map(sorted, nx.connected_components(graph)), key=len)
            raise ValueError(f"the grid is disconnected: {', '.join(island)} cannot reach the rest; add a branch")
        return self


def require_nodes(graph: nx.Graph, used: Iterable[tuple[str, str]], noun: str) -> None:
    """Refuse keys that name a node which is not in the graph."""
    faults = []
    for key, node in used:
        if node not in graph:
            nearest = get_close_matches(node, list(graph), n=1, cutoff=0)[0]
            faults.append(f"{key} names the unknown {noun} '{node}' (the nearest is '{nearest}')")
    if faults:
        raise ValueError("; ".join(faults[:5]))


def add_grid(owner: Any, spec: Grid, active: Injections, reactive: Injections) -> None:
    """Add `owner.grid`, which balances the injections. Flows count from a branch's start to its end."""
    grid = owner.grid = pyo.Block()
    branches = {(branch.start, branch.end): branch for branch in spec.branches}
    graph = nx.DiGraph(list(branches))
    grid.active_flow = pyo.Var(list(branches), HOURS)
    grid.reactive_flow = pyo.Var(list(branches), HOURS)
    grid.voltage_squared = pyo.Var(list(graph), HOURS, bounds=(spec.min_voltage**2, spec.max_voltage**2))

    def balance(flow: Any, injections: Injections) -> Any:
        edges = {
            bus: [*((1, e) for e in graph.in_edges(bus)), *((-1, e) for e in graph.out_edges(bus))] for bus in graph
        }

        def rule(_: Any, bus: str, t: int) -> Any:
            terms = [sign * flow[*edge, t] for sign, edge in edges[bus]]
            return pyo.quicksum(terms + [sign * power[t] for sign, power in injections.get(bus, ())]) == 0

        return pyo.Constraint(list(graph), HOURS, rule=rule)

    grid.active_balance = balance(grid.active_flow, active)
    grid.reactive_balance = balance(grid.reactive_flow, reactive)

    @grid.Constraint(list(branches), HOURS)
    def voltage_drop(_: Any, start: str, end: str, t: int) -> Any:
        branch = branches[start, end]
        per_ohm = 2 * branch.length_km / spec.voltage_kv**2
        r, x = per_ohm * branch.resistance_ohm_per_km, per_ohm * branch.reactance_ohm_per_km
        v = grid.voltage_squared
        return (
            v[end, t] - v[start, t] + r * grid.active_flow[start, end, t] + x * grid.reactive_flow[start, end, t] == 0
        )

    rated = {edge: branch.rating_mva for edge, branch in branches.items() if branch.rating_mva}
    grid.rating = pyo.Block(list(rated))
    for edge, rating in rated.items():
        flows = [[flow[*edge, t] for t in HOURS] for flow in (grid.active_flow, grid.reactive_flow)]
        for variable in flows[0] + flows[1]:
            variable.bounds = -rating, rating
        grid.rating[edge].apparent = apparent_limit(flows[0], flows[1], rating)
