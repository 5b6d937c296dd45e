"""One Pyomo block as arrays: its variables, constraints and costs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from eqframe.compile.walk import UNREADABLE, Functions, evaluate, walk
from eqframe.declare.periods import PeriodBlock
from eqframe.declare.player import Decisions
from eqframe.errors import InputError

UNDERSTOOD = {
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet),
    *(pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}


@dataclass(frozen=True)
class Member:
    """A variable or constraint component, and its entries in order."""

    name: str
    component: Any
    index: tuple[Any, ...]


@dataclass(frozen=True)
class Relations:
    """low <= function <= high."""

    functions: Functions
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Fragment:
    """A block that has been read."""

    variables: list[Member]
    numbers: dict[int, int]  # id of a variable -> its place among the block's own
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    fixed: np.ndarray
    parameters: dict[int, tuple[Any, Any]]  # id of a mutable parameter -> it, and its value when it was read
    constraints: list[Member]
    relations: Relations
    cost_names: list[str]
    costs: Functions

    @cached_property
    def own_numbers(self) -> tuple[np.ndarray, ...]:
        """The number of each variable in the relations, and in the costs; -1 if it is another block's."""
        return tuple(
            np.array([self.numbers.get(id(variable), -1) for variable in functions.variables], dtype=int)
            for functions in (self.relations.functions, self.costs)
        )


def read_block(block: Decisions, peers: Sequence[PeriodBlock] = ()) -> Fragment:
    """Read a player's block, or a period block among the `peers` whose data it may mention."""
    if not (isinstance(block, PeriodBlock) and block._reused):
        return _read(block, peers)
    if block._compiled is None:
        fragment = _read(block, [block])
        for functions, numbers in zip(
            (fragment.relations.functions, fragment.costs), fragment.own_numbers, strict=True
        ):
            for at in np.flatnonzero(numbers < 0):
                raise InputError(
                    f"'{functions.variables[at].name}' in {functions.user_of(int(at))} is from outside that block. "
                    "Declare the block without reuse=True."
                )
        block._compiled = fragment
    return block._compiled


def full_name(component: Any) -> str:
    """A component's name, starting with its player's."""
    top = component.model()
    return component.name if top is None else f"{top.name}.{component.getname(True, relative_to=top)}"


def _read(block: Decisions, blocks: Sequence[PeriodBlock]) -> Fragment:
    if not block.active:
        raise InputError(f"'{block.name}' is deactivated. To take a player out, fix its variables or leave it out.")
    for component in block.component_objects(active=True):
        if component.ctype not in UNDERSTOOD:
            raise InputError(
                f"'{full_name(component)}' of player '{block.name}' is a {component.ctype.__name__}, which a player's "
                "problem cannot hold. State it with continuous variables and constraints; eqframe derives the "
                "complementarity conditions itself."
            )
    variables, entries = _members(block, pyo.Var, lambda _: True)
    bounds = [side for variable in entries for side in _bounds(block, variable)]
    sides = evaluate(bounds, lambda at: f"the bounds of '{full_name(entries[at // 2])}'", blocks)
    lower, upper = sides[0::2], sides[1::2]
    if len(bad := np.flatnonzero(~((lower < math.inf) & (upper > -math.inf)).all(axis=1))):
        raise InputError(f"A bound of '{full_name(entries[bad[0]])}' is NaN or infinite. Use None for no bound.")

    constraints, rows = _members(block, pyo.Constraint, lambda row: row.active)
    costs = dict(block._costs)
    for objective in block.component_data_objects(pyo.Objective, active=True):
        costs[objective.name] = costs.get(objective.name, 0) + objective.expr * int(objective.sense)
    names = list(costs)
    return Fragment(
        variables=variables,
        numbers={id(variable): number for number, variable in enumerate(entries)},
        lower=lower,
        upper=upper,
        start=np.array([variable.value for variable in entries], dtype=float).reshape(-1, 1),
        fixed=np.array([variable.fixed for variable in entries], dtype=bool).reshape(-1, 1),
        parameters={
            id(entry): (entry, value)
            for parameter in block.component_objects(pyo.Param)
            if parameter.mutable
            for entry in parameter.values()
            if (value := entry(exception=False)) is not None
        },
        constraints=constraints,
        relations=read_relations(rows, lambda at: f"constraint '{full_name(rows[at])}'", blocks),
        cost_names=names,
        costs=walk(
            list(costs.values()),
            lambda at: f"the objective of '{block.name}' (term '{names[at]}')",
            quadratic=True,
            blocks=blocks,
        ),
    )


def _members(block: Decisions, kind: type, wanted: Callable[[Any], bool]) -> tuple[list[Member], list[Any]]:
    members, entries = [], list[Any]()
    for component in block.component_objects(kind, active=True):
        if component.is_reference():
            continue
        if items := {key: entry for key, entry in component.items() if wanted(entry)}:
            members.append(Member(full_name(component), component, tuple(items)))
            entries += items.values()
    return members, entries


def _bounds(block: Decisions, variable: Any) -> tuple[Any, Any]:
    if variable.fixed:
        return variable, variable
    if variable.domain is not pyo.Reals and not variable.is_continuous():
        raise InputError(
            f"Variable '{full_name(variable)}' of player '{block.name}' is integer, and an integer player has no "
            "KKT conditions. Make it continuous, or fix it and solve once for each value."
        )
    try:
        lower, upper = variable.lower, variable.upper
    except UNREADABLE as error:
        raise InputError(f"Cannot evaluate the bounds of '{full_name(variable)}': {error}") from error
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def read_relations(
    rows: Sequence[Any], describe: Callable[[int], str], blocks: Sequence[PeriodBlock] = ()
) -> Relations:
    """Read constraints, with their constants moved to the limits."""
    bodies, limits = [], list[Any]()
    for at, row in enumerate(rows):
        try:
            low, body, high = row.to_bounded_expression()
        except ValueError as error:
            raise InputError(f"Cannot read {describe(at)}: {error}") from error
        bodies.append(body)
        limits += -math.inf if low is None else low, math.inf if high is None else high
    functions = walk(bodies, describe, blocks=blocks)
    sides = evaluate(limits, lambda at: describe(at // 2), blocks)
    low, high = sides[0::2] - functions.constants, sides[1::2] - functions.constants
    if len(bad := np.flatnonzero(~((low < math.inf) & (high > -math.inf)).all(axis=1))):
        raise InputError(f"There is a NaN or infinite limit in {describe(bad[0])}. Check the data that goes into it.")
    return Relations(functions, low, high)
