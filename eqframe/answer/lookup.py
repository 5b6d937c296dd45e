"""From what a user points at, by object or by name, to positions in the compiled game."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import identify_variables, is_potentially_variable, replace_expressions

from eqframe.compile.builder import TermStack
from eqframe.compile.compiled import Compiled, Terms
from eqframe.compile.form import MARKET, Form
from eqframe.compile.layout import Place, place
from eqframe.compile.names import Catalog, Family
from eqframe.compile.walk import walk
from eqframe.declare.indexing import UNINDEXED
from eqframe.declare.player import is_number_or_expression
from eqframe.declare.shared import SharedConstraint
from eqframe.errors import InputError, unknown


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
        for family in catalog.families:
            if family.name == target:
                return family
            if target.startswith(f"{family.name}["):
                entries = (family.entry(key) for key in family.index)
                if found := next((entry for entry in entries if entry.name == target), None):
                    return found
        return None
    if whole := catalog.by_source.get(id(target)):
        return whole
    if hasattr(target, "parent_component") and (whole := catalog.by_source.get(id(target.parent_component()))):
        return whole.entry(target.index()) if target.index() in whole.index else None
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


def orientation(game: Compiled, form: Form, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The sign that turns each row's y into the multiplier that users see."""
    signs = np.where(np.isinf(form.high[rows]) | ((y[rows] < 0) & (form.low[rows] < form.high[rows])), -1.0, 1.0)
    family = game.rows.family_at(rows[0])
    if form.row_owner[rows[0]] == MARKET or family.source is None:
        return signs
    written = list(family.source._block.rows.values()) if isinstance(family.source, SharedConstraint) else None
    for at in np.flatnonzero(form.low[rows] == form.high[rows]):
        row, entry = rows[at], (rows[at] - family.start) // family.copies
        relation = (written[entry] if written else family.source[family.index[entry]]).expr
        entries = slice(form.A.indptr[row], form.A.indptr[row + 1])
        # x == y and y == x are one constraint, so neither side can be "the right": the names decide.
        if entries.stop > entries.start and all(map(is_potentially_variable, relation.args)):
            signs[at] = np.sign(
                min(zip(map(game.columns.name, form.A.indices[entries]), form.A.data[entries], strict=True))[1]
            )
    return signs


def expressions(game: Compiled, target: Any) -> tuple[Terms, Family]:
    """Any expression, or indexed expression, as functions of (x, y), with the labels of their values."""
    if isinstance(target, str):
        raise unknown("variable", target, [family.name for family in game.columns.families])
    indexed = isinstance(target, IndexedComponent) and target.is_indexed()
    items: dict[Hashable, Any] = dict(target.items()) if indexed else {None: target}
    if not all(map(is_number_or_expression, items.values())) or getattr(target, "ctype", None) is pyo.Constraint:
        raise InputError(f"Cannot take the value of {target}. Give a variable, an expression or a variable's name.")

    layout = replace(game.layout, places=dict(game.layout.places))
    for family in game.markets.values():  # a price that no player mentions has no column, so read it from y
        block = family.source._block
        numbers = {id(block.symbol[key]): at for at, key in enumerate(family.index)}
        layout.places.setdefault(id(block), Place(game.columns.size + family.start, numbers))
    homes = [(v, home) for item in items.values() for v in identify_variables(item) if (home := game.layout.find(v))]
    periods = next((home[0].periods for _, home in homes if home[0].periods), None)
    blocks = [block for _, block in periods._blocks] if periods else []
    # The game may have changed since it was solved, so parameters and fixed variables take their values of then.
    then = {key: value for key, (_, value) in layout.parameters.items()}
    then |= {id(v): float(game.lower[column]) for v, (_, column) in homes if game.fixed[column]}
    since = [variable for variable, (_, column) in homes if variable.fixed and not game.fixed[column]]
    stack = TermStack()
    try:
        for variable in since:
            variable.fixed = False
        earlier = [replace_expressions(item, then) if then else item for item in items.values()]
        functions = walk(earlier, lambda _: "the expression", blocks=blocks)
        stack.add(place(functions, layout.locate(functions, periods)), MARKET, 0)
    finally:
        for variable in since:
            variable.fixed = True
    name = target.name if hasattr(target, "parent_component") else "value"
    labels = Family(name, 0, tuple(items) if indexed else UNINDEXED, periods)
    return stack.finish(game.columns.size + game.rows.size)[0], labels
