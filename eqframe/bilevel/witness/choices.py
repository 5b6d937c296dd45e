"""The choices that are open to a leader, and two small LPs that make a trial choice meet its constraints.

Neither LP is trusted: the trial is evaluated afterwards by the functions that the user declared.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from eqframe.bilevel.upper_level import UpperLevel
from eqframe.compile.restrict import columns_of
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Mask, Vector
from eqframe.numerics.sparse import selector, widened
from eqframe.solvers import Solver
from eqframe.solvers.program import Program

# Moving an integer across its usual range counts as this many such moves of a continuous choice. So an integer is
# changed only if no reasonable move of the others would do.
INTEGER_MOVE_WEIGHT = 1e3
LP_SECONDS = 5.0  # these programs take milliseconds, unless the leader's integers pose a hard puzzle


class Choices:
    """A leader's free variables, in two groups.

    Attributes:
        auxiliary: The continuous columns that stand only in the leader's own constraints and objective, and there
            linearly, as does t in `minimise t subject to t >= f(x, y)`. They are set after the followers have replied.
        columns: All the others. A *choice* is a vector of values for these.
        lower, upper, whole: Their bounds, and which of them are integer.
    """

    def __init__(self, problem: UpperLevel, x: Vector) -> None:
        self._problem = problem
        self._hierarchy = problem.hierarchy
        self._x = x
        game = problem.hierarchy.game
        free = problem.free
        self.auxiliary = free[self._is_auxiliary()[free]]
        self.columns = np.setdiff1d(free, self.auxiliary)
        self.whole = game.integer[self.columns]
        self.lower = np.where(self.whole, np.ceil(game.lower[self.columns]), game.lower[self.columns])
        self.upper = np.where(self.whole, np.floor(game.upper[self.columns]), game.upper[self.columns])

    def _is_auxiliary(self) -> Mask:
        hierarchy = self._hierarchy
        followers = hierarchy.lower_level
        constraints = self._problem.constraints
        auxiliary = np.zeros(hierarchy.game.columns.size, dtype=bool)
        auxiliary[constraints.linear.indices] = True
        for terms in followers.costs, followers.terms, followers.pairs:
            auxiliary[columns_of(terms)] = False
        for terms in constraints, self._problem.objective:
            auxiliary[terms.quadratic[:, 1:]] = False
            auxiliary[terms.nonlinear.linear.indices] = False
        return auxiliary & ~hierarchy.game.integer

    def within_bounds(self, choice: Vector) -> Vector:
        """The nearest choice that has whole numbers where it must, and keeps to the bounds."""
        rounded = np.where(self.whole, np.round(choice), choice)
        return np.clip(rounded, self.lower, self.upper) + 0.0  # adding zero turns -0.0 into 0.0

    def placed(self, choice: Vector) -> Vector:
        """A value for every column of the game, with this choice among them."""
        x = self._x.copy()
        x[self.columns] = choice
        return x

    def switched_by(self, at: int) -> Mask:
        """Whether each choice is continuous, and shares a linear constraint with the one at this position."""
        rows = abs(self._linear_rows.A[:, self.columns])
        shared = rows[:, [at]].toarray().ravel() > 0
        return (shared @ rows > 0) & ~self.whole

    @cached_property
    def _linear_rows(self) -> Program:
        """The bounds and the linear constraints of all players, with the rival leaders' choices as numbers."""
        hierarchy = self._hierarchy
        game = hierarchy.game
        rivals = hierarchy.choices & (game.owner != self._problem.leader)
        rivals_rows = np.setdiff1d(hierarchy.rows_of(*game.leaders), self._problem.rows)
        constants = game.row_constants
        program = Program(
            c=np.zeros(game.columns.size),
            A=game.row_sums(game.terms.linear),
            row_lower=game.row_lower - constants,
            row_upper=game.row_upper - constants,
            lower=np.where(rivals, self._x, game.lower),
            upper=np.where(rivals, self._x, game.upper),
        )
        return program.without_rows(np.append(rivals_rows, np.flatnonzero(game.curved_rows)))

    @cached_property
    def _restricted(self) -> bool:
        """Whether any linear constraint mentions a choice."""
        program = self._linear_rows
        limited = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        return program.A[limited][:, self.columns].nnz > 0

    def nearest_allowed(self, choice: Vector, span: Vector) -> Vector:
        """The nearest choice at which all players' linear constraints can hold, or the same if none is found.

        The distance is the sum of the moves, each as a share of its `span`.
        """
        if not self._restricted:
            return choice
        # First the integers are kept, since a solver may take 1e-9 for a zero that still switches on a big-M.
        kept = self._project(choice, span, move_integers=False)
        if kept is not None:
            return kept
        moved = self._project(choice, span, move_integers=True) if self.whole.any() else None
        if moved is None:
            return choice
        kept = self._project(moved, span, move_integers=False)
        return moved if kept is None else kept

    def _project(self, choice: Vector, span: Vector, move_integers: bool) -> Vector | None:
        """Minimise the weighted sum of `up + down`, subject to `x - up + down = choice` and the linear rows."""
        rows = self._linear_rows
        size = len(rows.c)
        count = len(choice)
        identity = sparse.eye_array(count, format="csr")
        weights = np.where(self.whole, INTEGER_MOVE_WEIGHT, 1.0) * span.min() / span
        room = np.where(self.whole & (not move_integers), 0.0, np.inf)
        distances = sparse.hstack([selector(self.columns, size), -identity, identity], format="csr")
        program = Program(
            c=np.concatenate([rows.c, weights, weights]),
            A=sparse.vstack([widened(rows.A, size + 2 * count), distances], format="csr"),
            row_lower=np.append(rows.row_lower, choice),
            row_upper=np.append(rows.row_upper, choice),
            lower=np.append(rows.lower, np.zeros(2 * count)),
            upper=np.concatenate([rows.upper, room, room]),
            integer=self.columns[self.whole] if move_integers else None,
        )
        solution = Solver().within(LP_SECONDS).solve(program, keep=True)
        return self.within_bounds(solution.x[self.columns]) if solution.feasible else None

    def with_best_auxiliaries(self, point: Point) -> Point | None:
        """The point with the auxiliary variables at their best, or None if they have no best that is feasible."""
        if not len(self.auxiliary):
            return point
        game = self._hierarchy.game
        x = point.x.copy()
        x[self.auxiliary] = 0.0
        rows = self._problem.rows
        rest = self._problem.activities(Point(x, point.y))
        if not np.isfinite(rest).all():
            return None
        A = self._linear_rows.A[rows][:, self.auxiliary]
        slopes = self._problem.objective.linear.sum(axis=0)[self.auxiliary]
        program = Program(
            c=slopes / (np.abs(slopes).max() or 1.0),
            A=A,
            row_lower=game.row_lower[rows] - rest,
            row_upper=game.row_upper[rows] - rest,
            lower=game.lower[self.auxiliary],
            upper=game.upper[self.auxiliary],
        )
        program = program.without_rows(np.flatnonzero(np.diff(A.indptr) == 0))
        solution = Solver().within(LP_SECONDS).solve(program, keep=True)
        if not solution.solved:
            return None
        x[self.auxiliary] = np.clip(solution.x, program.lower, program.upper)
        return replace(point, x=x)
