"""A compiled game with what is known about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import Linearised, linearise
from eqframe.compile.shift import shifted
from eqframe.errors import InputError
from eqframe.numerics.affine_vi import SHARED, AffineVI, Point
from eqframe.numerics.bound_tightening import tighten_bounds
from eqframe.numerics.convexity import concave_column
from eqframe.numerics.kept_scale import KeptScale
from eqframe.problem.epigraphs import Epigraphs, find_epigraphs, substituted
from eqframe.problem.origin import may_be_moved, natural_origin
from eqframe.problem.rounding import without_rounding
from eqframe.problem.structure import Structure

Analysis = TypeVar("Analysis")


@dataclass(frozen=True, eq=False)
class Centred:
    """A problem whose columns are the moves from an `origin` in another's, and which lacks the other's `epigraphs`."""

    problem: "Problem"
    origin: np.ndarray
    epigraphs: Epigraphs | None = None

    def moves(self, point: Point) -> Point:
        """A point of the other problem, as one of this."""
        moves = Point(point.x - self.origin, point.y)
        return self.epigraphs.removed_from(moves) if self.epigraphs else moves

    def values(self, point: Point) -> Point:
        """A point of this problem, as one of the other."""
        values = Point(point.x + self.origin, point.y)
        if self.epigraphs is None:
            return values
        with np.errstate(all="ignore"):  # a point that has failed its certificate may lie outside a term's domain
            return self.epigraphs.restored_in(values, self.problem.game.costs(point.x))


class Problem:
    """What the methods and the certificate start from. A non-convex quadratic player counts as nonlinear.

    Attributes:
        written: The game with every number as it was given.
        game: The same with zeros for its rounding errors, unless it is taken `literally`.
        rounding: What was left out, if anything.
        nonlinear: Where its first nonlinear terms are, in words; empty if it has none.
        analyses: What the kinds of game have worked out about it: see `once_per_problem`.
    """

    def __init__(
        self,
        game: Compiled,
        *,
        literally: bool = False,
        keeps_epigraphs: bool = False,
        kept_scale: KeptScale | None = None,
    ) -> None:
        self.written = game
        self.analyses: dict[str, Any] = {}
        self._literally = literally
        self._kept_scale = kept_scale
        self._keeps_epigraphs = keeps_epigraphs
        self.game, self.rounding = (game, None) if literally else without_rounding(game)
        self.nonlinear = self.game.nonlinear or self._non_convex_objective()

    def _non_convex_objective(self) -> list[str]:
        """Name a quadratic objective that is not convex, if there is one. Its KKT conditions mark no best response."""
        game = self.game
        if game.leaders or game.integer.any():  # their methods and certificates test convexity where they need it
            return []
        column = concave_column(self.linearised.curvature)
        if column is None:
            return []
        player = game.owner[column]
        objective = f"objective of '{game.players[player]}'"
        vi = self.linearised.vi
        heeded = np.isin(game.row_owner, [player, SHARED])
        lower, upper = tighten_bounds(vi.A[heeded], vi.row_lower[heeded], vi.row_upper[heeded], game.lower, game.upper)
        if np.isinf(upper[column] - lower[column]):
            raise InputError(
                f"The {objective} is not convex in its own variable '{game.columns.name(column)}', which has no "
                "limit. A cost to minimize is usually convex, and a benefit to maximize concave: check the sign of "
                "its squares and products. If it is meant, give that variable both bounds."
            )
        return [f"the {objective}, which is not convex"]

    @cached_property
    def linearised(self) -> Linearised:
        """The exact variational inequality of a game that is not nonlinear."""
        return linearise(self.game)

    @cached_property
    def linear_vi(self) -> AffineVI:
        """The variational inequality without the nonlinear terms, and with no limits on the rows that have any."""
        return (linearise(self.game.linear_part()) if self.nonlinear else self.linearised).vi

    def linearised_at(self, point: Point) -> Linearised:
        return linearise(self.game, point) if self.nonlinear else self.linearised

    def vi_at(self, point: Point) -> AffineVI:
        return self.linearised_at(point).vi

    @property
    def centred(self) -> Centred:
        """The game that is solved: with objectives for its epigraphs, and measured from its natural origin."""
        return self._other_centred or Centred(self, np.zeros(self.game.columns.size))

    @cached_property
    def _other_centred(self) -> Centred | None:
        """None if it is this very problem. One that referred to itself would hold its arrays until a collection."""
        centred = self._centre()
        return None if centred.problem is self else centred

    def _centre(self) -> Centred:
        epigraphs = None if self._keeps_epigraphs else find_epigraphs(self.written)
        if epigraphs is None:
            return self._from_natural_origin()
        try:
            plain = Problem(
                substituted(self.written, epigraphs), literally=self._literally, kept_scale=self._kept_scale
            )
        except InputError:  # what looks like a wrong sign in an objective is allowed in a constraint
            return self._from_natural_origin()
        return replace(plain._from_natural_origin(), epigraphs=epigraphs)

    def _from_natural_origin(self) -> "Centred":
        game = self.game
        movable = may_be_moved(game)
        origin = natural_origin(game, self.linear_vi, movable) if movable.any() else np.zeros(len(movable))
        if not origin.any():
            return Centred(self, origin)
        # A stray term c (x - origin) has lost c x, and its constant must not stay behind as a tiny limit.
        earlier = self.rounding and self.rounding.about(origin)
        moved_game = shifted(game, origin, doubts=earlier.limits if earlier else 0.0)
        # What cancels in the shift leaves rounding of its own.
        moved = Problem(moved_game, literally=self._literally, kept_scale=self._kept_scale)
        if earlier:
            moved.rounding = earlier + moved.rounding if moved.rounding else earlier
        return Centred(moved, origin)

    @cached_property
    def structure(self) -> Structure:
        guess = np.where(self.game.fixed, 0.0, np.nan_to_num(self.game.start))
        return Structure(self.linearised.vi, guess=guess if guess.any() else None, kept=self._kept_scale)


def once_per_problem(analyse: Callable[[Problem], Analysis]) -> Callable[[Problem], Analysis]:
    """Keep what a function makes of a problem for as long as the problem lives."""

    name = analyse.__qualname__  # and not the function itself, so that a problem can be pickled

    @wraps(analyse)
    def kept(problem: Problem) -> Analysis:
        if name not in problem.analyses:
            problem.analyses[name] = analyse(problem)
        return problem.analyses[name]

    return kept
