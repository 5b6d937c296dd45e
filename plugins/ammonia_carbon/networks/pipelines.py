"""Hydrogen pipelines on a directed graph, with linepack and a polyhedral Weymouth cone."""

import math
from collections import Counter
from typing import Annotated, Any, Self

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from eqframe import Equilibrium, Parameters

from ..fields import Limits, or_file
from ..hours import HOURS, before
from .grid import require_nodes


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
    pressure_penalty: NonNegativeFloat = Field(10, description="Cost of a pipe's pressure drop, CNY/(MPa h).")
    cone_levels: int = Field(6, ge=2, le=10, description="Z: each level quarters the error of the polyhedral cone.")
    pipes: Annotated[tuple[Pipe, ...], or_file(Pipe)] = Field(
        (Pipe(start="electrolyser", end="synthesis"),), description="A list, or the path of a CSV edge list."
    )

    @property
    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph([(pipe.start, pipe.end) for pipe in self.pipes])
        graph.add_nodes_from([] if self.pipes else [self.source])
        return graph

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for (start, end), count in Counter((pipe.start, pipe.end) for pipe in self.pipes).items():
            if count > 1 or start == end:
                raise ValueError(
                    f"the pipe {start} - {end} is listed twice or ends where it starts; put a node on the way"
                )
        graph = self.graph
        require_nodes(graph, [("source", self.source), ("delivery", self.delivery)], "node")
        if not nx.has_path(graph, self.source, self.delivery):
            raise ValueError(f"no pipes lead from '{self.source}' to '{self.delivery}'; check their start and end")
        if island := sorted(set(graph) - nx.node_connected_component(graph.to_undirected(), self.source)):
            raise ValueError(f"the pipelines are disconnected: {', '.join(island)} cannot reach the rest; add a pipe")
        return self


def add_pipelines(owner: Any, spec: Pipelines, supplied: Any, delivered: Any) -> None:
    """Add `owner.pipelines`, which carry hydrogen from the source to the delivery node, hour by hour."""
    network = owner.pipelines = pyo.Block()
    graph, pipes = spec.graph, {(pipe.start, pipe.end): pipe for pipe in spec.pipes}
    pressure = network.pressure = pyo.Var(list(graph), HOURS, bounds=(spec.min_pressure_mpa, spec.max_pressure_mpa))
    network.pipe = pyo.Block(list(pipes))
    drops = []
    for (start, end), pipe in pipes.items():
        high, low = ([pressure[node, t] for t in HOURS] for node in (start, end))
        drops += _add_pipe(network.pipe[start, end], pipe, high, low, spec.cone_levels)

    @network.Constraint(list(graph), HOURS)
    def balance(_: Any, node: str, t: int) -> Any:
        # A pipe's flow is the mean of what enters and what leaves, and those differ by what it packs.
        arriving = (network.pipe[edge].flow[t] - network.pipe[edge].packed[t] / 2 for edge in graph.in_edges(node))
        leaving = (network.pipe[edge].flow[t] + network.pipe[edge].packed[t] / 2 for edge in graph.out_edges(node))
        local = (supplied[t] if node == spec.source else 0) - (delivered[t] if node == spec.delivery else 0)
        return sum(arriving) - sum(leaving) + local == 0

    owner.minimize(spec.pressure_penalty * pyo.quicksum(drops), "pressure_penalty")


def _add_pipe(block: Any, pipe: Pipe, high: list[Any], low: list[Any], levels: int) -> list[Any]:
    """(flow / K)^2 + low^2 <= high^2, as Ben-Tal and Nemirovski's polyhedron. Returns the pressure drops.

    The paper builds it from Z levels of extra variables. These are the same polyhedron's 2^(Z-1) facets, written
    out, on which the simplex method takes fewer steps.
    """
    block.flow = pyo.Var(HOURS, bounds=(0, None))
    block.linepack = pyo.Expression(HOURS, rule=lambda _, t: pipe.linepack_constant / 2 * (high[t] + low[t]))
    block.packed = pyo.Expression(HOURS, rule=lambda _, t: block.linepack[t] - block.linepack[before(t)])
    block.least_flow = pyo.Constraint(HOURS, rule=lambda _, t: block.flow[t] / pipe.flow_constant >= high[t] - low[t])
    angles = [(2 * facet + 1) * math.pi / 2 ** (levels + 1) for facet in range(2 ** (levels - 1))]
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
