"""One part of a player's problem on a global solver, whose spatial branch and bound gives a proved bound on the gain.

    S. Vigerske and A. Gleixner, "SCIP: global optimization of mixed-integer nonlinear programs in a branch-and-cut
    framework", Optimization Methods and Software 33, 2018, pages 563-593.

Such a solver works with a linear objective, so it gets

    minimise  v    with    (the change in cost) / money <= v,    and the part's rows and bounds

Its variables are z = (x + d) / size. The unit of `money` is chosen so that the accuracy that is wanted is SCALED_GAP.
If the scaled problem still has a number that the solver would misread, its moves are used, but its bound is not.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from eqframe.nonlinear.best_response.own_problems import OwnProblems
from eqframe.nonlinear.best_response.summands import COST, Summands
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.intervals import Interval
from eqframe.numerics.sparse import rescaled
from eqframe.problem.response import Residuals
from eqframe.solvers import Solver
from eqframe.solvers.nonlinear_model import Node, finite_range, interval, total
from eqframe.solvers.program import Program, Status
from eqframe.tolerances import CERTIFIED, SPATIAL_MISS

SCALED_GAP = 1e-3  # the accuracy that is asked for, in scaled money: far above what a solver takes for rounding
SCALED_ROW_SIZE = 100.0  # a row's size in the solver's units, so that the miss that it allows does not pass for a gain
HARMLESS_TERM = SCALED_GAP / 1e3  # a term below this may be dropped: it takes a thousand of them to reach the gap
# To judge whether a tiny coefficient is harmless, a variable with no bound is taken to reach so many sizes. More would
# void the bound for coefficients that are mere rounding.
ASSUMED_REACH_SIZES = 1e3


class Searched(NamedTuple):
    """The best moves that the solver found, its bound on any gain, and whether the clock stopped it."""

    moves: Vector
    bound: float
    out_of_time: bool = False


class Part:
    """Some columns of one player, with all their rows and summands."""

    def __init__(self, own: OwnProblems, residuals: Residuals, x: Vector, lines: Mask, rows: Indices) -> None:
        self.own = own
        self.rows = rows
        self.columns = np.flatnonzero(lines[: own.column_count])
        self.summands = []
        for terms in own.summands:
            in_part = lines[terms.lines[0]]
            if in_part.any():
                self.summands.append(terms[in_part])
        self.x = x[self.columns]
        self.size = residuals.size[self.columns]
        self.row_unit = residuals.row_size[own.game_row[rows]] / SCALED_ROW_SIZE
        self.lower = own.lower[self.columns]
        self.upper = own.upper[self.columns]

    def solve(self, reach: Vector | float, accuracy: float, nodes: int, solver: Solver) -> Searched:
        """The best moves found within `reach` sizes, and a bound on what any of those gain, to an `accuracy`."""
        lower = np.maximum(self.lower, -reach * self.size)
        upper = np.minimum(self.upper, reach * self.size)
        money = accuracy / SCALED_GAP
        no_moves = np.zeros(len(self.columns))
        try:
            posed = _PosedPart(self, lower, upper, money, nodes, solver)
        except OverflowError:
            return Searched(no_moves, math.inf)

        posed.model.stop_at_absolute_gap(SCALED_GAP / 2)
        staying_put = np.append(self.x / self.size, 0.0)
        found = posed.model.solve(solver.remaining, staying_put)
        moves = np.clip(found.x[:-1] * self.size - self.x, lower, upper) if found.feasible else no_moves
        # Staying put gives v = 0, so a lower bound above that is wrong.
        is_sound = found.bound <= SCALED_GAP and posed.expressions.sound
        bound = max(-found.bound, 0.0) * money if is_sound else math.inf
        return Searched(moves, bound, found.status is Status.TIME_LIMIT)


class _PosedPart:
    """A part as a solver's model, within some bounds on the moves. The model's variables are z, and then v."""

    def __init__(self, part: Part, lower: Vector, upper: Vector, money: float, nodes: int, solver: Solver) -> None:
        self._part = part
        self._z_at_point = part.x / part.size
        z_lower = (part.x + lower) / part.size
        z_upper = (part.x + upper) / part.size
        self._line_ranges = _finite_line_ranges(part, lower, upper)
        self.model = solver.nonlinear_model(_program_without_rows(z_lower, z_upper, nodes))
        self.expressions = self.model.translation(
            reach=np.nan_to_num(np.maximum(z_upper, -z_lower), posinf=ASSUMED_REACH_SIZES),
            harmless=HARMLESS_TERM,
            too_large=self.model.range.infinite * SPATIAL_MISS,
        )

        # Each row, the cost among them, is a list of expressions to be added up, in a unit of its own.
        addends = {COST: [self._quadratic_cost(money)]} | self._linear_rows()
        unit = {COST: money} | dict(zip(part.rows.tolist(), part.row_unit, strict=True))
        for terms in part.summands:
            values_at_point = terms(np.zeros(part.own.line_count)).tolist()
            for at, node in enumerate(self._nodes(terms)):
                row = terms.row[at]
                weight = float(terms.weight[at] / unit[row])
                at_point = self.expressions.constant(weight * values_at_point[at])
                addends[row].append(self.expressions.weighted(node, weight) - at_point)
        for row, expressions in addends.items():
            least = -math.inf if row == COST else part.own.row_lower[row]
            most = 0.0 if row == COST else part.own.row_upper[row]
            self.model.constrain(total(expressions), least / unit[row], most / unit[row])

    def _quadratic_cost(self, money: float) -> Any:
        """The change in the linear and quadratic cost, less v."""
        part = self._part
        hessian = rescaled(part.own.hessian[part.columns][:, part.columns], part.size / money, part.size)
        slopes = part.own.gradient[part.columns] * part.size / money - hessian @ self._z_at_point  # at z = 0
        (linear,) = self.expressions.linear(sparse.csr_array(slopes[None, :]))
        cost_less_v = linear + self.expressions.quadratic(hessian) - self.model.variables[-1]
        cost_at_point = float(self._z_at_point @ (slopes + hessian @ self._z_at_point / 2))
        return cost_less_v - cost_at_point

    def _linear_rows(self) -> dict[int, list[Any]]:
        """The change in the linear part of each row."""
        part = self._part
        rows = rescaled(part.own.rows[part.rows][:, part.columns], 1 / part.row_unit, part.size)
        bodies = self.expressions.linear(rows)
        at_point = (rows @ self._z_at_point).tolist()
        return {row: [bodies[at] - at_point[at]] for at, row in enumerate(part.rows.tolist())}

    def _nodes(self, terms: Summands) -> list[Node]:
        """Each term without its weight."""
        by_argument = [self._argument(terms, at) for at in range(len(terms.variables))]
        return [self.expressions.read(terms.shape, arguments) for arguments in zip(*by_argument, strict=True)]

    def _argument(self, terms: Summands, at: int) -> list[Any]:
        """One argument of every term: a number, or a node that is affine in z."""
        variable = terms.variables[at]
        if variable is None:
            return list(terms.values[at])
        part = self._part
        lines = terms.lines[variable]
        linear = rescaled(part.own.directions[lines][:, part.columns], terms.slopes[at], part.size)
        constants = terms.values[at] - linear @ self._z_at_point
        constants[np.abs(constants) <= terms.rounding[at]] = 0.0
        ranges = terms.argument_range(at, self._line_ranges[lines])
        return [
            self.expressions.affine(linear, term, constant, interval(ranges.lower[term], ranges.upper[term]))
            for term, constant in enumerate(constants.tolist())
        ]


def _program_without_rows(z_lower: Vector, z_upper: Vector, nodes: int) -> Program:
    """Minimise v, with z within its bounds."""
    count = len(z_lower)
    return Program(
        c=np.append(np.zeros(count), 1.0),
        A=sparse.csr_array((0, count + 1)),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        lower=np.append(z_lower, -np.inf),
        upper=np.append(z_upper, np.inf),
        gap=CERTIFIED,
        tolerance=SPATIAL_MISS,
        nodes=nodes,
    )


def _finite_line_ranges(part: Part, lower: Vector, upper: Vector) -> Interval:
    """The range of every line when only the part moves, and a move with no bound is as long as `finite_range` says."""
    all_lower = np.zeros(part.own.column_count)
    all_upper = np.zeros(part.own.column_count)
    all_lower[part.columns], all_upper[part.columns] = finite_range(lower, upper, part.size)
    return part.own.line_ranges(all_lower, all_upper)
