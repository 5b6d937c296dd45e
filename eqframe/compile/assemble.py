"""Compile a declaration: read each block, then put the pieces side by side."""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from eqframe.compile.builder import Builder, single_columns
from eqframe.compile.compiled import Compiled
from eqframe.compile.form import NO_PERIOD, SHARED
from eqframe.compile.fragment import Fragment, Relations, full_name, read_block, read_relations
from eqframe.compile.layout import Place, place, repeat
from eqframe.compile.markets import MarketBuilder, read_trades
from eqframe.compile.walk import Functions, walk
from eqframe.declare.declaration import Declaration
from eqframe.declare.indexing import UNINDEXED, entry_name
from eqframe.declare.periods import Link, PeriodBlock, Periods
from eqframe.declare.player import Decisions
from eqframe.declare.shared import SharedConstraint
from eqframe.errors import InputError, unknown


@dataclass(frozen=True)
class _Part:
    player: int
    block: Decisions
    fragment: Fragment
    periods: Periods | None = None
    first_period: int = NO_PERIOD


def compile_game(game: Declaration) -> Compiled:
    """The game as arrays, with the values that its mutable parameters have now."""
    if not game._players:
        raise InputError(f"Game '{game.name}' has no players. Add one with game.player(name).")
    # Once glibc has seen a block this large freed, it keeps freed arrays for reuse. That saves a tenth of a solve.
    np.empty(31 * 2**20, dtype=np.uint8)
    with PauseGC():
        return _compile(game)


def _compile(game: Declaration) -> Compiled:
    builder = Builder({id(player): number for number, player in enumerate(game._players.values())})
    parts = _read_parts(game, builder.players)
    trades = [read_trades(market, builder.players) for market in game._markets.values()]
    shared = [(constraint, _read_shared(constraint)) for constraint in game._shared.values()]

    for part in parts:
        _add_columns(builder, part)
    if not builder.layout.columns.size:
        raise InputError(f"Nobody in game '{game.name}' decides anything. Declare a variable: player.x = pyo.Var().")
    fresh = [part.fragment for part in parts if not _reused(part)]
    walked = [functions for fragment in fresh for functions in (fragment.relations.functions, fragment.costs)]
    walked += [each.functions for each in trades] + [relations.functions for _, relations in shared]
    markets = MarketBuilder(builder, trades, walked)

    for part in parts:
        _add_problem(builder, part)
    for periods in game._periods.values():
        for link in periods._links:
            _add_link(builder, periods, link)
    families = {}
    for constraint, relations in shared:
        families[constraint.name] = builder.rows.add(constraint.name, constraint._index, source=constraint)
        _add_relations(builder, relations, builder.layout.locate(relations.functions, None), SHARED)
    markets.add_rows()

    columns = builder.by_column.arrays()
    terms, term_row = builder.terms.finish(builder.layout.columns.size)
    costs, accounts = builder.costs.finish(builder.layout.columns.size)
    return Compiled(
        name=game.name,
        players=tuple(game._players),
        layout=builder.layout,
        rows=builder.rows,
        markets=markets.families,
        shared=families,
        **columns,
        **builder.by_row.arrays(),
        weights=[(families[each.name], _weights(each, game)) for each, _ in shared if each._weights],
        terms=terms,
        term_row=term_row,
        costs=costs,
        cost_names=[builder.cost_names[account] for account in accounts],
        demands=markets.demands(terms, term_row, columns["owner"]),
        **markets.ties(),
    )


def _read_parts(game: Declaration, players: dict[int, int]) -> list[_Part]:
    parts = [_Part(players[id(player)], player, read_block(player)) for player in game._players.values()]
    first = 0
    for periods in game._periods.values():
        peers = [block for _, block in periods._blocks]
        for player, block in periods._blocks:
            if id(player) not in players:
                raise InputError(f"The period block '{block.name}' belongs to a player of another game.")
            parts.append(_Part(players[id(player)], block, read_block(block, peers), periods, first))
        first += len(periods.labels)
    return parts


def _read_shared(constraint: SharedConstraint) -> Relations:
    return read_relations(
        list(constraint._block.rows.values()),
        lambda at: f"shared constraint '{entry_name(constraint.name, constraint._index[at])}'",
    )


def _reused(part: _Part) -> bool:
    return isinstance(part.block, PeriodBlock) and part.block._reused


def _add_columns(builder: Builder, part: _Part) -> None:
    layout, fragment = builder.layout, part.fragment
    here = layout.places[id(part.block)] = Place(layout.columns.size, fragment.numbers, part.periods)
    for member in fragment.variables:
        layout.columns.add(member.name, member.index, part.periods, member.component)
    layout.parameters |= fragment.parameters
    count, copies = len(fragment.numbers), here.copies
    builder.add_columns(
        count * copies,
        part.player,
        repeat(fragment.lower, copies),
        repeat(fragment.upper, copies),
        repeat(fragment.start, copies),
        fixed=repeat(fragment.fixed, copies),
        period=np.tile(part.first_period + np.arange(copies), count),
    )


def _add_problem(builder: Builder, part: _Part) -> None:
    fragment, here = part.fragment, builder.layout.places[id(part.block)]

    def locate(functions: Functions, numbers: np.ndarray) -> np.ndarray:
        if (numbers < 0).any():
            return builder.layout.locate(functions, part.periods)
        return here.start + numbers[:, None] * here.copies + np.arange(here.copies)

    for member in fragment.constraints:
        builder.rows.add(member.name, member.index, part.periods, member.component)
    _add_relations(
        builder, fragment.relations, locate(fragment.relations.functions, fragment.own_numbers[0]), part.player
    )
    accounts = len(builder.cost_names) + np.repeat(np.arange(len(fragment.cost_names)), here.copies)
    builder.cost_names += fragment.cost_names
    builder.costs.add(place(fragment.costs, locate(fragment.costs, fragment.own_numbers[1])), part.player, accounts)


def _add_relations(builder: Builder, relations: Relations, columns: np.ndarray, owner: int) -> None:
    """Fill the rows that were last added to the catalog."""
    copies = columns.shape[1]
    count = len(relations.functions) * copies
    builder.add_rows(count, owner, repeat(relations.low, copies), repeat(relations.high, copies))
    placed = replace(place(relations.functions, columns), constants=np.zeros(count))
    builder.terms.add(placed, owner, np.arange(builder.rows.size - count, builder.rows.size))


def _add_link(builder: Builder, periods: Periods, link: Link) -> None:
    """variable - expression = 0, whose multiplier is what one more unit of the expression is worth."""
    family = builder.layout.columns.by_source.get(id(link.variable))
    if family is None or family.periods is not None:
        raise InputError(f"A link of periods '{periods.name}' has no owner. Assign it: player.x = periods.link(...).")
    player = builder.players[id(link.variable.model())]
    name = full_name(link.variable)
    functions = walk([-link.expression], lambda _: f"link '{name}'", blocks=[block for _, block in periods._blocks])
    rows = builder.rows.add(f"{name}.link", UNINDEXED, periods).positions
    builder.add_rows(len(rows), player, 0.0, 0.0, guess=link.worth)
    builder.terms.add(single_columns(family.positions), player, rows)
    builder.terms.add(place(functions, builder.layout.locate(functions, periods)), player, rows)


def _weights(constraint: SharedConstraint, game: Declaration) -> np.ndarray:
    for name in constraint._weights:
        if name not in game._players:
            error = unknown("player", name, game._players)
            raise InputError(f"The weights of shared constraint '{constraint.name}' are wrong. {error}")
    return np.array([constraint._weights.get(name, 1.0) for name in game._players], dtype=float)
