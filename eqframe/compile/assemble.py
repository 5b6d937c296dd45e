"""Read a declaration into a blueprint.

1. Walk every expression: the players' blocks, the period blocks, the trades and the shared constraints.
2. Give each variable a column. The markets' columns come last, as they depend on which prices are mentioned.
3. Move the walked functions onto those columns, as rows, costs and complementarity pairs.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from eqframe.compile.blueprint import Blueprint
from eqframe.compile.builder import Builder
from eqframe.compile.compiled import Aversion, Compiled
from eqframe.compile.fragment import (
    Fragment,
    Member,
    Relations,
    describe_entry,
    owners,
    read_blocks,
    read_relations,
    relation,
)
from eqframe.compile.layout import Place
from eqframe.compile.markets import MarketBuilder
from eqframe.compile.names import copies_in
from eqframe.compile.numbers import ZERO
from eqframe.compile.terms import Terms, stack
from eqframe.compile.trades import read_trades
from eqframe.compile.walk import Walker, walk
from eqframe.declare import records
from eqframe.declare.indexing import UNINDEXED
from eqframe.declare.leader import Leader
from eqframe.declare.periods import Link, PeriodBlock, Periods
from eqframe.declare.player import Decisions, Player, superseded
from eqframe.declare.records import GameRecord, SharedRecord
from eqframe.declare.reuse import Kept
from eqframe.errors import InputError, unknown
from eqframe.numerics.affine_vi import NO_PERIOD, SHARED
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.shapes import EXTERNAL, LEAVES, SMOOTH, nodes


@dataclass(frozen=True)
class _Part:
    """All the players' own blocks, or one period block. `players` has the number of each block's player."""

    fragment: Fragment
    players: Indices
    periods: Periods | None = None
    first_period: int = NO_PERIOD


@dataclass
class _Objectives:
    """What sets the players' decisions: their costs, and their complementarity pairs with the columns they settle."""

    costs: list[Terms] = field(default_factory=list)
    cost_names: list[str] = field(default_factory=list)
    pairs: list[Terms] = field(default_factory=list)
    pair_columns: list[Indices] = field(default_factory=list)


def assemble(game: GameRecord, unedited: dict[int, Kept]) -> Blueprint:
    """Walk every expression of a game, but for the `unedited` reused blocks that have been read before."""
    if not game.players:
        raise InputError(f"Game '{game.name}' has no players. Add one with game.player(name).")
    players = {id(player): number for number, player in enumerate(game.players)}

    # 1. The walks.
    parts = _read_parts(game, players, unedited)
    trades = {periods: read_trades(game.markets, periods, players) for periods in (None, *game.periods)}
    shared_members = [Member(each.constraint.name, each.constraint, each.index, SHARED) for each in game.shared]
    shared_rows = [relation(row) for each in game.shared for row in each.rows]
    shared_relations = read_relations(
        shared_rows, partial(describe_entry, "shared constraint", shared_members), Walker({})
    )

    # 2. The columns.
    builder = Builder()
    places = [_add_columns(builder, part) for part in parts]
    if not builder.layout.columns.size and not any(each.functions.variables for each in trades.values()):
        raise InputError(f"Nobody in game '{game.name}' decides anything. Declare a variable: player.x = pyo.Var().")
    walked = [functions for part in parts for functions in part.fragment.functions]
    walked.append(shared_relations.functions)
    walked += [each.functions for each in trades.values()]
    markets = MarketBuilder(builder, game.markets, walked)

    # 3. The rows and the objectives.
    objectives = _Objectives()
    for part, place in zip(parts, places, strict=True):
        _add_functions(builder, objectives, part, place)
    for periods in game.periods:
        for link in records.links(periods):
            _add_link(builder, periods, link, parts[0].fragment)
    _add_relations(builder, shared_members, shared_relations, np.full(len(shared_rows), SHARED), None)
    markets.add_rows(trades)
    slots = _in_slots(game, builder, markets, objectives)
    _refuse_kinks(builder)
    _refuse_superseded(builder, game)

    assumed = [fact for functions in builder.walked for fact in functions.assumed]
    assumed += [fact for part in parts for fact in part.fragment.assumed]
    return Blueprint(slots, builder.pool, [*places, *markets.places], assumed, markets.price_variables())


def _in_slots(game: GameRecord, builder: Builder, markets: MarketBuilder, objectives: _Objectives) -> Compiled:
    """Add the demand curves, and join all that has been gathered into one game with slots in place of numbers."""
    demands = markets.add_demands()
    shared = {each.constraint.name: builder.rows.by_source[id(each.constraint)] for each in game.shared}
    weighted = [each for each in game.shared if each.weights]
    pair_columns = np.concatenate(objectives.pair_columns)
    paired = np.zeros(builder.layout.columns.size, dtype=bool)
    paired[pair_columns] = True
    return Compiled(
        name=game.name,
        players=tuple(player.name for player in game.players),
        leaders={at: player for at, player in enumerate(game.players) if isinstance(player, Leader)},
        layout=builder.layout,
        rows=builder.rows,
        markets=markets.families,
        shared=shared,
        **builder.by_column.arrays(),
        start=np.full(len(paired), np.nan),
        paired=paired,
        **builder.by_row.arrays(),
        weights=[(shared[each.constraint.name], _rosen_weights(each, game.players)) for each in weighted],
        terms=stack(builder.terms),
        term_row=np.concatenate(builder.term_row),
        costs=stack(objectives.costs),
        cost_names=objectives.cost_names,
        expected=game.expected,
        aversions=_aversions(game, builder),
        pairs=stack(objectives.pairs),
        pair_columns=pair_columns,
        demands=demands,
        **markets.mentioned_prices(),
    )


def _aversions(game: GameRecord, builder: Builder) -> tuple[Aversion, ...]:
    """Those of which no constraint has been switched off."""
    found = []
    for each in game.aversions:
        rows = builder.rows.by_source.get(id(each.tail))
        if rows is None or len(rows.index) < len(each.probabilities):
            continue
        shortfalls = builder.layout.columns.by_source[id(each.shortfall)].positions
        level = builder.layout.columns.by_source[id(each.level)].start
        found.append(Aversion(rows.positions, np.array(each.probabilities, dtype=float), shortfalls, level))
    return tuple(found)


def _read_parts(game: GameRecord, players: dict[int, int], unedited: dict[int, Kept]) -> list[_Part]:
    """The players' own blocks as the first part, and then one part for each period block."""
    traders = {id(trade.player) for market in game.markets for trade in records.market(market).trades}
    own_blocks = read_blocks(game.players, {}, without_trades=players.keys() - traders)
    parts = [_Part(own_blocks, np.arange(len(players)))]
    first_period = 0
    for periods in game.periods:
        for player, block, _ in records.blocks(periods):
            if id(player) not in players:
                raise InputError(f"The period block '{block.name}' belongs to a player of another game.")
            fragment = _read_period_block(block, periods, unedited.get(id(block)))
            parts.append(_Part(fragment, np.array([players[id(player)]]), periods, first_period))
        first_period += len(periods.labels)
    return parts


def _read_period_block(block: PeriodBlock, periods: Periods, kept: Kept | None) -> Fragment:
    """Read a block, or take what was read before. That is kept only if the block mentions nothing outside itself."""
    if kept and kept.fragment:
        return kept.fragment
    fragment = read_blocks([block], records.period_data(periods))
    mentioned = [variable for functions in fragment.functions for variable in functions.variables]
    mentioned += [fact.subject for functions in fragment.functions for fact in functions.assumed]
    if kept and all(id(each) in fragment.numbers or _is_on(block, each) for each in mentioned):
        kept.fragment = fragment
    return fragment


def _is_on(block: PeriodBlock, entry: Any) -> bool:
    return hasattr(entry, "model") and entry.model() is block


def _add_columns(builder: Builder, part: _Part) -> Place:
    layout = builder.layout
    fragment = part.fragment
    place = Place(layout.columns.size, fragment.numbers, part.periods)
    layout.columns.add_together([(each.name, each.index, each.component) for each in fragment.variables], part.periods)
    for member in fragment.variables:
        layout.places.add(member.component, place)
    builder.pool.watch(fragment.parameters)
    count = len(fragment.numbers)
    copies = place.copies
    builder.add_columns(
        count * copies,
        np.tile(part.players[owners(fragment.variables)], copies),
        lower=builder.pool.add(fragment.lower, copies).ravel(),
        upper=builder.pool.add(fragment.upper, copies).ravel(),
        fixed=np.tile(fragment.fixed, copies),
        integer=np.tile(fragment.integer, copies),
        period=np.repeat(part.first_period + np.arange(copies), count),
    )
    return place


def _add_functions(builder: Builder, objectives: _Objectives, part: _Part, place: Place) -> None:
    """Add a part's constraints, costs and complementarity pairs."""
    fragment = part.fragment
    row_owner = part.players[owners(fragment.constraints)]
    _add_relations(builder, fragment.constraints, fragment.relations, row_owner, part.periods)

    objectives.costs.append(builder.place(fragment.costs, part.periods, part.players[fragment.cost_block]))
    objectives.cost_names += fragment.cost_names * place.copies

    pair_owner = part.players[owners(fragment.variables)[fragment.paired]]
    objectives.pairs.append(builder.place(fragment.pairs, part.periods, pair_owner))
    objectives.pair_columns.append(place.columns[:, fragment.paired].ravel())


def _add_relations(
    builder: Builder, members: list[Member], relations: Relations, owner: Indices, periods: Periods | None
) -> None:
    builder.rows.add_together([(each.name, each.index, each.component) for each in members], periods)
    terms = builder.place(relations.functions, periods, owner)
    lower = builder.pool.add(relations.lower, copies_in(periods)).ravel()
    upper = builder.pool.add(relations.upper, copies_in(periods)).ravel()
    rows = builder.add_rows(len(terms.player), terms.player, lower, upper)
    builder.add_terms(terms, rows)


def _add_link(builder: Builder, periods: Periods, link: Link, players: Fragment) -> None:
    """variable - expression = 0, whose multiplier is what one more unit of the expression is worth."""
    member = next((each for each in players.variables if each.component is link.variable), None)
    if member is None:
        raise InputError(f"A link of periods '{periods.name}' has no owner. Assign it: player.x = periods.link(...).")
    describe = [f"link '{member.name}'"].__getitem__  # unlike a lambda, this can be pickled
    minus_expression = walk([link.expression], describe, records.period_data(periods), [-1.0])
    columns = builder.layout.columns.by_source[id(link.variable)].positions
    builder.rows.add(f"{member.name}.link", UNINDEXED, periods)
    rows = builder.add_rows(len(periods.labels), member.block, ZERO, ZERO, guess=link.worth)
    builder.add_terms(builder.single_columns(columns, member.block), rows)
    builder.add_terms(builder.place(minus_expression, periods, member.block), rows)


def _refuse_superseded(builder: Builder, game: GameRecord) -> None:
    """An expression keeps the parameter that it was written with, though its name now stands for another."""
    blocks: list[Decisions] = [*game.players]
    blocks += [block for periods in game.periods for _, block, _ in records.blocks(periods)]
    named = {id(fact.subject) for functions in builder.walked for fact in functions.assumed}
    for block in blocks:
        for name, entry in superseded(block):
            if id(entry) in named or id(entry) in builder.pool.parameters:
                raise InputError(
                    f"'{name}' has been declared again, but the game still uses the old one. Declare what mentions "
                    "it again too; or keep the old one, and change it with set_value."
                )


def _refuse_kinks(builder: Builder) -> None:
    for functions in builder.walked:
        for shape, rows in functions.terms.items():
            not_smooth = {node[0] for node in nodes(shape)} - SMOOTH - set(LEAVES)
            if not_smooth:
                raise _not_smooth(min(not_smooth), functions.describe(rows[0, 0]))


def _not_smooth(operation: str, where: str) -> InputError:
    if operation.startswith(EXTERNAL):
        return InputError(
            f"There is an {operation} of a variable in {where}, and eqframe cannot see inside it. "
            "Write it out with Pyomo's own operators and functions."
        )
    return InputError(
        f"There is a term that is not smooth in {where} ({operation}). Replace abs, min, max or a condition by an "
        "extra variable with inequalities."
    )


def _rosen_weights(shared: SharedRecord, players: list[Player]) -> Vector:
    """Each player's weight in a shared constraint."""
    names = [player.name for player in players]
    for name in shared.weights:
        if name not in names:
            error = unknown("player", name, names)
            raise InputError(f"The weights of shared constraint '{shared.constraint.name}' are wrong. {error}")
    return np.array([shared.weights.get(name, 1.0) for name in names], dtype=float)
