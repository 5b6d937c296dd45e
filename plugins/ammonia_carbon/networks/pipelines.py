"""Hydrogen pipelines on a directed graph, with linepack and a polyhedral Weymouth cone."""

import math
from collections import Counter
from typing import Annotated, Any, Self

import numpy as np
import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Equilibrium, Parameters

from ..equipment.capacity import LIFE
from ..fields import Limits
from ..hours import HOURS, before
from ..inputs import or_file
from ..money import Default, Money
from .graph import Edge, nodes_of, paths_from, require_nodes

FULL = 0.999  # the share of the whole range of pressure that the pipes use when they are full


class Pipe(Parameters):
    start: str = Field(description="The node that hydrogen flows from.")
    end: str = Field(description="The node that it flows to.")
    flow_constant: PositiveFloat = Field(82_100, description="Weymouth constant, Nm3/(h MPa).")
    linepack_constant: NonNegativeFloat = Field(13_200, description="Hydrogen held for each unit of pressure, Nm3/MPa.")


class Pipelines(Limits):
    source: str = Field("electrolyser", description="The node of the electrolyser and its tank.")
    delivery: str = Field("synthesis", description="The node where hydrogen is sold.")
    min_pressure_mpa: NonNegativeFloat = Field(1, description="Lowest pressure at a node, MPa.")
    max_pressure_mpa: PositiveFloat = Field(3, description="Highest pressure at a node, MPa.")
    pressure_penalty: Money = Field(Default(10), description="Cost of a pipe's pressure drop, CNY/(MPa h).")
    cone_levels: int = Field(6, ge=2, le=10, description="Z: each level quarters the error of the polyhedral cone.")
    pipes: Annotated[tuple[Pipe, ...], or_file(Pipe)] = Field(
        (Pipe(start="electrolyser", end="synthesis"),), description="A list, or the path of a CSV edge list."
    )
    capital_cost: Money = Field(Default(0), description="Capital cost of all the pipes, CNY.")
    life_years: PositiveFloat = Field(20, description=LIFE)

    @property
    def edges(self) -> list[Edge]:
        return [(pipe.start, pipe.end) for pipe in self.pipes]

    @property
    def nodes(self) -> list[str]:
        return nodes_of(self.edges) or [self.source]

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for (start, end), count in Counter(self.edges).items():
            if count > 1 or start == end:
                raise ValueError(
                    f"the pipe {start} - {end} is listed twice or ends where it starts; put a node on the way"
                )
        require_nodes(self.nodes, [("source", self.source), ("delivery", self.delivery)], "node")
        if self.delivery not in paths_from(self.source, self.edges, directed=True):
            raise ValueError(f"no pipes lead from '{self.source}' to '{self.delivery}'; check their start and end")
        if island := sorted(self.nodes - paths_from(self.source, self.edges).keys()):
            raise ValueError(f"the pipelines are disconnected: {', '.join(island)} cannot reach the rest; add a pipe")
        return self


def add_pipelines(owner: Any, spec: Pipelines, supplied: Any, delivered: Any) -> None:
    """Add `owner.pipelines`, which carry hydrogen from the source to the delivery node, hour by hour."""
    network = owner.pipelines = pyo.Block()
    pipes = dict(zip(spec.edges, spec.pipes, strict=True))
    pressure = network.pressure = pyo.Var(nodes_of(pipes), HOURS, bounds=(spec.min_pressure_mpa, spec.max_pressure_mpa))
    network.pipe = pyo.Block(list(pipes))
    drops = []
    for (start, end), pipe in pipes.items():
        high, low = ([pressure[node, t] for t in HOURS] for node in (start, end))
        drops += _add_pipe(network.pipe[start, end], pipe, high, low, spec)

    @network.Constraint(spec.nodes, HOURS)
    def balance(_: Any, node: str, t: int) -> Any:
        # A pipe's flow is the mean of what enters and what leaves, and those differ by what it packs.
        arriving = (pipe.flow[t] - pipe.packed[t] / 2 for (_, end), pipe in network.pipe.items() if end == node)
        leaving = (pipe.flow[t] + pipe.packed[t] / 2 for (start, _), pipe in network.pipe.items() if start == node)
        local = (supplied[t] if node == spec.source else 0) - (delivered[t] if node == spec.delivery else 0)
        return sum(arriving) - sum(leaving) + local == 0

    owner.minimize(spec.pressure_penalty * pyo.quicksum(drops), "pressure_penalty")


def _add_pipe(block: Any, pipe: Pipe, high: list[Any], low: list[Any], spec: Pipelines) -> list[Any]:
    """(flow / K)^2 + low^2 <= high^2, as Ben-Tal and Nemirovski's polyhedron. Returns the pressure drops.

    The paper builds it from Z levels of extra variables. These are the same polyhedron's 2^(Z-1) facets, written
    out, on which the simplex method takes fewer steps. Those that the pressure limits put out of reach are left out.
    """
    block.flow = pyo.Var(HOURS, bounds=(0, None))
    block.linepack = pyo.Expression(HOURS, rule=lambda _, t: pipe.linepack_constant / 2 * (high[t] + low[t]))
    block.packed = pyo.Expression(HOURS, rule=lambda _, t: block.linepack[t] - block.linepack[before(t)])
    block.least_flow = pyo.Constraint(HOURS, rule=lambda _, t: block.flow[t] / pipe.flow_constant >= high[t] - low[t])
    width = math.pi / 2**spec.cone_levels
    reach = math.asin(spec.min_pressure_mpa / spec.max_pressure_mpa * math.cos(width / 2))
    angles = [(facet + 0.5) * width for facet in range(int(reach / width), 2 ** (spec.cone_levels - 1))]
    normals = [(math.cos(angle) / pipe.flow_constant, math.sin(angle)) for angle in angles]

    @block.Constraint(range(len(normals)), HOURS)
    def weymouth(_: Any, facet: int, t: int) -> Any:
        return normals[facet][0] * block.flow[t] + normals[facet][1] * low[t] - high[t] <= 0

    return [high[t] - low[t] for t in HOURS]


def weymouth_mismatch(equilibrium: Equilibrium, network: Any, spec: Pipelines) -> tuple[float, float]:
    """The worst gap from the exact equation: in the sending pressure, and in flow as a share of the pipe's peak."""
    pressure, worst = equilibrium.value(network.pressure), np.zeros(2)
    for pipe in spec.pipes:
        flow = equilibrium.value(network.pipe[pipe.start, pipe.end].flow).to_numpy() / pipe.flow_constant
        high, low = (pressure.xs(node, level=1).to_numpy() for node in (pipe.start, pipe.end))
        in_pressure = np.abs(np.hypot(flow, low) - high) / np.maximum(high, 1e-9)
        in_flow = (
            np.abs(np.sqrt(np.maximum(high**2 - low**2, 0)) - flow) / flow.max() if flow.max() > 1e-9 else 0 * flow
        )
        worst = np.maximum(worst, [in_pressure.max(), in_flow.max()])
    return float(worst[0]), float(worst[1])


def hours_full(equilibrium: Equilibrium, network: Any, spec: Pipelines) -> int:
    """The hours in which the pressure falls from its highest to its lowest on the way, so that no more can flow."""
    pressure = equilibrium.value(network.pressure)
    drop = pressure.xs(spec.source, level=1).to_numpy() - pressure.xs(spec.delivery, level=1).to_numpy()
    return int((drop > FULL * (spec.max_pressure_mpa - spec.min_pressure_mpa)).sum())


def pipeline_rent(equilibrium: Equilibrium, network: Any, spec: Pipelines) -> float:
    """The worth of the hydrogen that leaves the pipes, less that of what enters them, at each node and hour."""
    worth, rent = equilibrium.multiplier(network.balance), 0.0
    for pipe in spec.pipes:
        block = network.pipe[pipe.start, pipe.end]
        flow, packed = (equilibrium.value(each).to_numpy() for each in (block.flow, block.packed))
        rent += worth.xs(pipe.end, level=1).to_numpy() @ (flow - packed / 2)
        rent -= worth.xs(pipe.start, level=1).to_numpy() @ (flow + packed / 2)
    return abs(float(rent))
