"""From what a user points at, by object or by name, to positions in the compiled game."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.indexed_component import IndexedComponent

from eqframe.compile.compiled import Compiled
from eqframe.compile.layout import Layout, Place, place
from eqframe.compile.moment import Moment, definition, is_fixed
from eqframe.compile.names import ById, Catalog, Family
from eqframe.compile.numbers import Pool, inside, present_value
from eqframe.compile.walk import Functions, walk
from eqframe.declare import records
from eqframe.declare.indexing import UNINDEXED, entry_name
from eqframe.declare.periods import Periods
from eqframe.declare.player import full_name, is_number_or_expression
from eqframe.errors import InputError, unknown
from eqframe.numerics.affine_vi import MARKET


def player(game: Compiled, who: Any) -> int:
    """A player's number, from the player or its name."""
    name = getattr(who, "name", who)
    if name not in game.players:
        raise unknown("player", name, game.players)
    return game.players.index(name)


def market(game: Compiled, which: Any) -> Family:
    """A market's rows, from the market or its name."""
    name = getattr(which, "name", which)
    if name not in game.markets:
        raise unknown("market", name, game.markets)
    return game.markets[name]


def find(catalog: Catalog, target: Any) -> Family | None:
    """A component or one of its entries, given as the object or by name."""
    if isinstance(target, str):
        return _find_by_name(catalog, target)
    whole = catalog.by_source.get(id(target))
    if whole or not hasattr(target, "parent_component"):
        return whole
    parent = catalog.by_source.get(id(target.parent_component()))
    return parent.entry(target.index()) if parent and target.index() in parent.index else None


def _find_by_name(catalog: Catalog, name: str) -> Family | None:
    for family in catalog.families:
        if family.name == name:
            return family
        if name.startswith(f"{family.name}["):
            for entry in map(family.entry, family.index):
                if entry.name == name:
                    return entry
    return None


def limit(game: Compiled, target: Any) -> tuple[Family, bool]:
    """The rows of a constraint, or else the columns of a variable; and whether they are rows."""
    if isinstance(target, str) and target in game.shared:
        return game.shared[target], True
    for catalog in game.rows, game.columns:
        if family := find(catalog, target):
            return family, catalog is game.rows
    known = [family.name for catalog in (game.rows, game.columns) for family in catalog.families]
    raise unknown("constraint or variable", getattr(target, "name", target), known)


class Expression:
    """Any expression, or indexed expression, as functions of (x, y) with the labels of their values.

    The game may have changed since it was solved, so its parameters, fixed variables and named expressions count as
    they were then.

    Attributes:
        terms: The functions.
        slots: The same, with places in `pool` for their numbers.
        parameters: The values of the pool's parameters.
    """

    def __init__(self, game: Compiled, target: Any) -> None:
        if isinstance(target, str):
            raise unknown("variable", target, [family.name for family in game.columns.families])
        indexed = isinstance(target, IndexedComponent) and target.is_indexed()
        items: dict[Hashable, Any] = dict(target.items()) if indexed else {None: target}
        if not all(map(is_number_or_expression, items.values())) or getattr(target, "ctype", None) is pyo.Constraint:
            raise InputError(f"Cannot take the value of {target}. Give a variable, an expression or a variable's name.")
        layout = _with_prices(game)
        then = _when_solved(game, layout)
        functions, periods = _read(list(items.values()), layout, then)
        self.pool = Pool()
        width = game.columns.size + game.rows.size
        self.slots = place(functions, layout.locate(functions, periods), MARKET, self.pool, width)
        self.parameters = np.array([then.value(each) for each in self.pool.parameters.objects], dtype=float)
        self.terms = self.slots.filled(self.pool.fill(self.parameters)).simplified()
        index = tuple(items) if indexed else UNINDEXED
        self.labels = Family(_name(game, target), 0, index, periods, stride=len(index))


def _read(expressions: list[Any], layout: Layout, then: Moment) -> tuple[Functions, Periods | None]:
    """The expressions as functions, and the periods in which they repeat, if they mention a period's variables."""
    functions = walk(expressions, lambda _: "the expression", {}, None, then)
    fixed = [fact.subject for fact in functions.assumed if fact.read is is_fixed]
    homes = map(layout.find, [*functions.variables, *fixed])
    periods = next((home[0].periods for home in homes if home and home[0].periods), None)
    if periods:  # the first reading did not know that some parameters have a value for each period
        functions = walk(expressions, lambda _: "the expression", records.period_data(periods), None, then)
    for variable in functions.variables:
        if layout.find(variable) is None:
            raise InputError(f"'{full_name(variable)}' was not part of this game when it was solved. Solve it again.")
    return functions, periods


def _when_solved(game: Compiled, layout: Layout) -> Moment:
    """What the game had, as it was when the game was solved; and anything else as it is now."""
    assert game.blueprint is not None
    positions = game.blueprint.pool.parameters
    definitions = game.blueprint.definitions

    def was_fixed(variable: Any) -> bool:
        return id(variable) in positions or (variable.fixed and layout.find(variable) is None)

    return Moment(
        was_fixed, lambda named: definitions.get(id(named), definition(named)), partial(_value_when_solved, game)
    )


def _value_when_solved(game: Compiled, parameter: Any) -> float:
    assert game.blueprint is not None
    positions = game.blueprint.pool.parameters
    if id(parameter) in positions:
        return game.parameters[positions[id(parameter)]]
    for inner in inside(parameter):
        if not np.array_equal(_value_when_solved(game, inner), present_value(inner), equal_nan=True):
            raise InputError(
                f"'{full_name(inner)}' has changed since the game was solved, and {parameter} can be evaluated "
                "only at its present value. Set it back, or solve again."
            )
    return present_value(parameter)


def _name(game: Compiled, target: Any) -> str:
    if not hasattr(target, "parent_component"):
        return "value"
    for family in game.markets.values():
        if family.periods is None and target.parent_component() is family.source.price:
            return entry_name(f"{family.name}.price", None if target.is_indexed() else target.index())
    return full_name(target)


def _with_prices(game: Compiled) -> Layout:
    """A price that no player mentions has no column, so it is read from y."""
    places = ById(game.layout.places.objects, game.layout.places.values())
    for family in game.markets.values():
        symbols = records.market(family.source).symbols
        if symbols and id(symbols[0].parent_component()) not in places:
            numbers = ById(symbols, range(len(symbols)))
            places.add(symbols[0].parent_component(), Place(game.columns.size + family.start, numbers))
    return Layout(game.columns, places)
