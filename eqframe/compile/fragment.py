"""Pyomo blocks as lists: their variables, constraints, costs and complementarity pairs."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.expr import identify_variables

from eqframe.compile.moment import Assumption, definition
from eqframe.compile.names import ById
from eqframe.compile.numbers import UNREADABLE, Describe, Numbers, PeriodData, read_numbers
from eqframe.compile.pairs import Pair, Relation, is_equation, is_free, read_pair, sides
from eqframe.compile.walk import Functions, Walker
from eqframe.declare.indexing import UNINDEXED, Index, entry_name
from eqframe.declare.player import Decisions, costs_of, full_name, replaced_bounds
from eqframe.errors import InputError
from eqframe.numerics.arrays import Indices, Mask

# The kinds of Pyomo component that a player may hold. Those after `Param` add nothing to its problem.
UNDERSTOOD = (
    *("Var", "Constraint", "Objective", "Complementarity", "Block", "Expression", "Param"),
    *("Set", "RangeSet", "SetOf", "Suffix", "BuildAction", "BuildCheck", "ExternalFunction"),
)


@dataclass(frozen=True)
class Member:
    """A variable or constraint component: which of the blocks has it, and its entries in order."""

    name: str
    component: Any
    index: Index
    block: int


@dataclass(frozen=True)
class Relations:
    """lower <= function <= upper."""

    functions: Functions
    lower: Numbers
    upper: Numbers


@dataclass(frozen=True)
class Fragment:
    """Blocks that have been read. Their variables are numbered, but have no columns yet."""

    variables: list[Member]
    numbers: ById  # of the variables' entries
    lower: Numbers
    upper: Numbers
    fixed: Mask
    integer: Mask
    parameters: list[Any]
    constraints: list[Member]
    relations: Relations
    cost_names: list[str]
    cost_block: Indices
    costs: Functions
    paired: Indices  # the number of each pair's variable
    pairs: Functions
    assumed: list[Assumption]  # besides what the functions assume

    @property
    def functions(self) -> tuple[Functions, ...]:
        return self.relations.functions, self.costs, self.pairs


class _Cost(NamedTuple):
    block: int
    name: str
    expression: Any


class _Paired(NamedTuple):
    """A `Complementarity` condition, as it has been read, and the variable that it settles."""

    variable: Any
    pair: Pair
    condition: Any


@dataclass
class _Lists:
    """What has been gathered from the blocks, before any expression is walked."""

    variables: list[Member] = field(default_factory=list)
    bounds: ById = field(default_factory=ById)  # of each variable's entry
    parameters: list[Any] = field(default_factory=list)
    constraints: list[Member] = field(default_factory=list)
    relations: list[Relation] = field(default_factory=list)
    costs: list[_Cost] = field(default_factory=list)
    pairs: dict[int, _Paired] = field(default_factory=dict)  # by the variable's id
    assumed: list[Assumption] = field(default_factory=list)


def read_blocks(blocks: Sequence[Decisions], data: PeriodData, without_trades: Container[int] = ()) -> Fragment:
    """Read the players' blocks, or one period block with the `data` that it may mention.

    `without_trades` has the ids of the blocks that trade in no market.
    """
    lists = _Lists()
    for at, block in enumerate(blocks):
        _gather(block, at, lists, has_trades=id(block) not in without_trades)

    entries = lists.bounds.objects
    numbers = ById(entries, range(len(entries)))
    lower, upper = _limits(list(lists.bounds.values()), partial(describe_entry, "the bounds of", lists.variables), data)
    cost_texts = [f"the objective of '{blocks[cost.block].name}' (term '{cost.name}')" for cost in lists.costs]
    conditions = [paired.condition for paired in lists.pairs.values()]
    walker = Walker(data)
    fragment = Fragment(
        variables=lists.variables,
        numbers=numbers,
        lower=lower,
        upper=upper,
        fixed=np.array([variable.fixed for variable in entries], dtype=bool),
        # The test for `Reals` only saves time: `is_integer` is slow.
        integer=np.array([v.domain is not pyo.Reals and not v.fixed and v.is_integer() for v in entries], dtype=bool),
        parameters=lists.parameters,
        constraints=lists.constraints,
        relations=read_relations(lists.relations, partial(describe_entry, "constraint", lists.constraints), walker),
        cost_names=[cost.name for cost in lists.costs],
        cost_block=np.array([cost.block for cost in lists.costs], dtype=int),
        costs=walker.walk([cost.expression for cost in lists.costs], cost_texts.__getitem__),
        paired=np.array([numbers[key] for key in lists.pairs], dtype=int),
        pairs=walker.walk([each.pair.function for each in lists.pairs.values()], partial(_describe_pair, conditions)),
        assumed=lists.assumed,
    )
    if lists.pairs:
        _refuse_optimised_pairs(fragment, lists)
    return fragment


def _gather(block: Decisions, at: int, lists: _Lists, has_trades: bool) -> None:
    """Add the components of block number `at` to the lists."""
    components = _components_by_kind(block)
    first_variable = len(lists.bounds)
    for component in components["Var"]:
        items = {} if component.is_reference() else _entries(component)
        if items:
            _add_variables(lists, Member(full_name(component), component, tuple(items), at), list(items.values()))

    for component, items in _active(components["Constraint"], replaced_bounds(block)):
        lists.constraints.append(Member(full_name(component), component, tuple(items), at))
        lists.relations += map(relation, items.values())

    costs = _costs(block, components["Objective"])
    lists.costs += [_Cost(at, name, cost) for name, cost in costs.items()]

    # Even those that the game does not use are noted, so that an answer can read them as they were at the solve.
    lists.parameters += [entry for each in components["Param"] if each.mutable for entry in each.values()]
    named_expressions = (entry for each in components["Expression"] for entry in each.values())
    lists.assumed += [Assumption(entry, definition, entry.expr) for entry in named_expressions]

    conditions = [each for _, items in _active(components["Complementarity"]) for each in items.values()]
    if conditions:
        own_variables = set(map(id, lists.bounds.objects[first_variable:]))
        _add_pairs(lists, at, conditions, own_variables, optimises=has_trades or bool(costs))


def _components_by_kind(block: Decisions) -> dict[str, list[Any]]:
    if not block.active:
        raise InputError(f"'{block.name}' is deactivated. To take a player out, fix its variables or leave it out.")
    components: dict[str, list[Any]] = {kind: [] for kind in UNDERSTOOD}
    for component in block.component_objects(active=True):
        if component.ctype.__name__ not in components or isinstance(component, Decisions):
            raise InputError(
                f"'{full_name(component)}' of player '{block.name}' is a {type(component).__name__}, which a player's "
                "problem cannot hold. State it with variables and constraints."
            )
        components[component.ctype.__name__].append(component)
    return components


def _costs(block: Decisions, objectives: list[Any]) -> dict[str, Any]:
    """The terms to minimise, by name: those of `minimize` and `maximize`, and Pyomo's own objectives."""
    costs = dict(costs_of(block))
    for _, items in _active(objectives):
        for objective in items.values():
            name = objective.getname(True, relative_to=block if objective.model() is block.model() else None)
            costs[name] = costs.get(name, 0) + objective * int(objective.sense)
    return costs


def _add_pairs(lists: _Lists, block: int, conditions: list[Any], own_variables: set[int], optimises: bool) -> None:
    def is_unpaired(body: Any) -> bool:
        return id(body) in own_variables and id(body) not in lists.pairs

    def is_unpaired_and_fixed(body: Any) -> bool:
        return is_unpaired(body) and body.fixed

    equations = list(filter(is_equation, conditions))
    for equation in equations:
        variables = [side for side in sides(equation) if id(side) in own_variables]
        lists.assumed += [Assumption(variable, is_free, is_free(variable)) for variable in variables]

    # An equation beside a bounded variable is a constraint, which can move no paired variable. So if the player has
    # nothing to optimise, its other equations become constraints too, and are solved as one system.
    as_one_system = not optimises and any(not isinstance(read_pair(each, is_unpaired), Pair) for each in equations)
    for condition in conditions:
        becomes_constraint = as_one_system and is_equation(condition)
        _add_pair(lists, block, condition, is_unpaired_and_fixed if becomes_constraint else is_unpaired)


def _active(components: list[Any], left_out: Iterable[int] = ()) -> Iterator[tuple[Any, dict[Any, Any]]]:
    """Each component with its active entries. A reference counts for the entries that no other component has."""
    seen = set(left_out)
    for component in sorted(components, key=lambda each: each.is_reference()):
        items = {key: entry for key, entry in _entries(component).items() if entry.active and id(entry) not in seen}
        if items:
            seen.update(map(id, items.values()))
            yield component, items


def _entries(component: Any) -> dict[Any, Any]:
    """A component's entries by key.

    Pyomo keeps an entry whose key has left the index. The user may well believe that it is gone, so it is refused.
    """
    index = component.index_set()
    with suppress(KeyError):  # the index has another key in its place
        if component.is_reference() or not index.isfinite() or len(component) <= len(index):
            return dict(component.items())
    raise InputError(
        f"The index of '{full_name(component)}' has lost an element since it was declared, and its entries do not "
        "follow. Delete that entry too, or declare it again."
    )


def _add_variables(lists: _Lists, member: Member, entries: list[Any]) -> None:
    lists.variables.append(member)
    if id(entries[0]) in lists.bounds:
        raise InputError(f"Two players have '{member.name}'. Declare it on the one that decides it.")
    for variable in entries:
        if not (variable.domain is pyo.Reals or variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise InputError(
                f"Variable '{full_name(variable)}' has a domain with gaps. Use Binary, Integers or a range of reals, "
                "and state the gaps with constraints."
            )
        try:
            lists.bounds.add(variable, (variable, variable) if variable.fixed else (variable.lower, variable.upper))
        except UNREADABLE as error:
            raise InputError(f"Cannot evaluate the bounds of '{full_name(variable)}': {error}") from error


def _add_pair(lists: _Lists, block: int, condition: Any, is_unpaired: Callable[[Any], bool]) -> None:
    pair = read_pair(condition, is_unpaired)
    name = full_name(condition)
    if not isinstance(pair, Pair):  # an equation alone
        lists.constraints.append(Member(name, None, UNINDEXED, block))
        lists.relations.append(pair)
        return
    variable = pair.body
    if not pair.direct:  # a new variable equals the body, and is paired in its place
        variable = pyo.Var()
        variable.construct()
        _add_variables(lists, Member(f"{name}.side", variable, UNINDEXED, block), [variable])
        lists.constraints.append(Member(name, None, UNINDEXED, block))
        lists.relations.append((0.0, variable - pair.body, 0.0))
    if not variable.fixed:  # as in GAMS, fixing the variable drops its condition
        lists.bounds[id(variable)] = pair.lower, pair.upper
        lists.pairs[id(variable)] = _Paired(variable, pair, condition)


def _refuse_optimised_pairs(fragment: Fragment, lists: _Lists) -> None:
    """A variable is set by its pair or by its player's objective. It cannot be set by both."""
    block_of_variable = owners(fragment.variables)
    number_in_costs = {id(variable): at for at, variable in enumerate(fragment.costs.variables)}
    for paired in lists.pairs.values():
        block = block_of_variable[fragment.numbers[id(paired.variable)]]
        for variable in identify_variables(paired.pair.body):
            if id(variable) not in number_in_costs or id(variable) not in fragment.numbers:
                continue
            costs_with_it = fragment.costs.users(number_in_costs[id(variable)])
            if block in fragment.cost_block[costs_with_it]:
                raise InputError(
                    f"The pair '{full_name(paired.condition)}' settles '{full_name(variable)}', which is in its "
                    "player's objective too. If the player takes it as given, put the variable and the pair on a "
                    "player with no objective. If it foresees the outcome, also declare the first with game.leader."
                )


def owners(members: list[Member]) -> Indices:
    """The block of each entry."""
    blocks = np.array([member.block for member in members], dtype=int)
    return np.repeat(blocks, [len(member.index) for member in members])


def relation(constraint: Any) -> Relation:
    """A constraint's lower limit, body and upper limit."""
    if isinstance(constraint.parent_component(), MatrixConstraint):
        return constraint.lower, constraint.body, constraint.upper
    try:
        return constraint.to_bounded_expression()
    except ValueError as error:
        raise InputError(f"Cannot read constraint '{full_name(constraint)}': {error}") from error


def read_relations(relations: Sequence[Relation], describe: Describe, walker: Walker) -> Relations:
    functions = walker.walk([body for _, body, _ in relations], describe)
    lower, upper = _limits(relations, describe, walker.data)
    return Relations(functions, lower, upper)


def _limits(ranges: Sequence[tuple[Any, ...]], describe: Describe, data: PeriodData) -> tuple[Numbers, Numbers]:
    """The lower and upper limits, which are the first and the last item of each tuple. None stands for no limit."""
    lower = [-math.inf if each[0] is None else each[0] for each in ranges]
    upper = [math.inf if each[-1] is None else each[-1] for each in ranges]
    return read_numbers(lower, describe, data, -math.inf), read_numbers(upper, describe, data, math.inf)


def describe_entry(kind: str, members: list[Member], at: int) -> str:
    """Words for entry number `at`, counting through all the members."""
    for member in members:
        if at < len(member.index):
            break
        at -= len(member.index)
    return f"{kind} '{entry_name(member.name, member.index[at])}'"


def _describe_pair(conditions: list[Any], at: int) -> str:
    return f"the pair '{full_name(conditions[at])}'"
