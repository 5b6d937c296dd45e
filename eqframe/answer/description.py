"""A game described without solving it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eqframe.answer import display
from eqframe.compile.names import Family
from eqframe.declare.markets import CournotMarket
from eqframe.kinds import METHODS, kind_of, obstacle_to, players_of
from eqframe.lazy_pandas import pd
from eqframe.problem.method import Method
from eqframe.problem.problem import Problem
from eqframe.solve import choose
from eqframe.solvers import Solver


@dataclass(frozen=True, repr=False, eq=False)
class Description:
    """What `Game.check` finds.

    Attributes:
        name: The game's name.
        players: Each player's number of `variables` and of own `constraints`.
        markets: Each market's kind and size, in words.
        shared: Each shared constraint's number of rows.
        kind: `convex potential`, `monotone, no potential`, `quadratic, not monotone`, `nonlinear`,
            `with leaders` or `with integer decisions`.
        method: The method that `auto` would take.
        reason: Why that method.
        obstacles: For every method, why it does not apply, or None if it does.
    """

    name: str
    players: pd.DataFrame
    markets: dict[str, str]
    shared: dict[str, int]
    kind: str
    method: str
    reason: str
    obstacles: dict[str, str | None]

    def _parts(self) -> tuple[list[str], display.Sections]:
        heading = [f"Game '{self.name}': {self.kind}.", f"It would be solved by {self.method}. {self.reason}"]
        players = {
            str(name): f"{_count(size['variables'], 'variable')}, {_count(size['constraints'], 'constraint')}"
            for name, size in self.players.to_dict("index").items()
        }
        methods_of_this_kind = {
            name: f"no: {obstacle}" if obstacle else "applies"
            for name, obstacle in self.obstacles.items()
            if players_of(METHODS[name]) == players_of(METHODS[self.method])
        }
        return heading, {
            "Players": players,
            "Markets": self.markets,
            "Shared constraints": {name: _count(rows, "row") for name, rows in self.shared.items()},
            "Methods": methods_of_this_kind,
        }

    def __repr__(self) -> str:
        return display.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return display.as_html(*self._parts())


def describe(problem: Problem) -> Description:
    game = problem.game
    count = len(game.players)
    solved = problem.centred.problem if problem.centred.epigraphs else problem
    method, reason = next(choose(kind_of(solved), solved, Solver()))
    sizes = {
        "variables": np.bincount(game.owner[game.owner >= 0], minlength=count),
        "constraints": np.bincount(game.row_owner[game.row_owner >= 0], minlength=count),
    }
    return Description(
        name=game.name,
        players=pd.DataFrame(sizes, pd.Index(game.players, name="player")),
        markets={name: _market_in_words(family) for name, family in game.markets.items()},
        shared={name: len(family.positions) for name, family in game.shared.items()},
        kind=kind_of(solved).describe(solved),
        method=method.name,
        reason=reason,
        obstacles={name: _obstacle(method, solved, problem) for name, method in METHODS.items()},
    )


def _obstacle(method: Method, solved: Problem, written: Problem) -> str | None:
    """A method that needs the objectives in their constraints gets the game as it was written."""
    if solved is not written and obstacle_to(method, written) is None:
        return None
    return obstacle_to(method, solved)


def _market_in_words(market: Family) -> str:
    kind = "demand curve" if isinstance(market.source, CournotMarket) else "clearing"
    return f"{kind}, {_count(len(market.positions), 'price')}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
