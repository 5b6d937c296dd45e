"""The best point that the global search has found, which is always exactly complementary.

A solver's point may miss complementarity by its tolerance, and a leader can profit from that. So it only proposes a
*pattern*: which side of each pair is zero, and the values of the integers. Each pattern is a continuous program, all of
whose points are equilibria of the followers. The incumbent comes from solving that program again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.bilevel import on_global_solver
from eqframe.bilevel.big_m import BigM
from eqframe.bilevel.reply import Stake
from eqframe.bilevel.single_level import SingleLevel
from eqframe.bilevel.witness.ray import is_endless
from eqframe.errors import UnboundedError
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Vector
from eqframe.problem.method import Dropped
from eqframe.quadratic.active_set import polish
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution
from eqframe.tolerances import CANCELLED, LEADER_FEASIBLE, SCALED_ZERO

# How far out an unbounded program is looked into, in typical sizes. Further out, a solver's tolerance of 1e-7 times
# the point's own size would exceed a hundredth of a typical value.
FAR_OUT_SIZES = 1e5
# A profit of this many typical terms, at a point further out than that, is taken as a sign of a ray, which is then
# checked. It is far above what a product of two unknowns within FAR_OUT_SIZES can reach.
ENDLESS_PROFIT_SIZES = 1e12
GRACE_SECONDS = 2.0  # in which to make the last point exact, even after the deadline, so that the search is not lost
MOST_PATTERN_NODES = 1000  # a non-convex pattern needs only a good point. A limit on nodes gives the same on every run


class Accuracy(NamedTuple):
    """What one run of branch and bound asks for."""

    gap_share: float  # between the incumbent and the bound, as a share of the leader's stake
    miss: float  # of a scaled row


class Incumbent:
    """The best exact point so far of `program`, which is the level's with other bounds or tolerances.

    Attributes:
        point, w: It, as the game's point and as unknowns; None while there is none.
        value: Its scaled objective.
        gap: The scaled gap that counts as closed there.
    """

    def __init__(self, level: SingleLevel, program: Program, solver: Solver, stake: Stake, gap_share: float) -> None:
        self._level = level
        self._program = program
        self._solver = solver
        self._stake = stake
        self._gap_share = gap_share
        self.big_m = BigM(level)
        self.point: Point | None = None
        self.w: Vector | None = None
        self.value = np.inf
        self.gap = LEADER_FEASIBLE

    def pattern(self, w: Vector, upper: Vector) -> Program:
        """The program with the smaller side of each pair at zero, and with the integers as in `w`.

        A side that `upper` holds at zero stays so.
        """
        multipliers, slacks = self._level.pairs.T
        binds = (upper[slacks] == 0) | ((w[slacks] <= w[multipliers]) & (upper[multipliers] > 0))
        upper = upper.copy()
        upper[np.where(binds, slacks, multipliers)] = 0.0
        return self.big_m.removed_from(with_integers_fixed(replace(self._program, upper=upper, sos1=None), w))

    def offer(self, w: Vector, upper: Vector | None = None) -> None:
        """Solve the pattern of `w` exactly, and keep the point if it is the best so far."""
        level = self._level
        pattern = self.pattern(w, self._program.upper if upper is None else upper)
        exact = self._solve_pattern(pattern, np.where(pattern.lower == pattern.upper, pattern.lower, w))
        if exact is None:
            return
        value = level.objective(exact)
        if value < -ENDLESS_PROFIT_SIZES and np.abs(exact).max() > FAR_OUT_SIZES and not level.is_linear:
            raise unbounded(level, pattern, exact, self._solver)
        if value < self.value:
            self.point = level.coordinates.point(exact)
            self.w = self.big_m.with_slacks(exact)
            self.value = value
            self.gap = max(self._gap_share * self._stake(self.point) / level.money, pattern.tolerance)

    def _solve_pattern(self, pattern: Program, w: Vector) -> Vector | None:
        """A pattern's minimum, or a good point near `w` if it is not convex; None if no point is found."""
        level = self._level
        solver = Solver(threads=self._solver.threads).within(max(self._solver.remaining / 4, GRACE_SECONDS))
        program = pattern
        if not level.has_linear_rows:
            # A global solver finds the point. What is left is to move it, as little as can be, onto the linear rows.
            brief = solver.within(solver.remaining / 2)
            solution = solve_globally(level, replace(pattern, nodes=MOST_PATTERN_NODES), brief, self.w)
            if not solution.feasible:
                return None
            w = solution.x
            program = replace(level.linear_part(pattern), c=0 * pattern.c, convex=False)
        # The rows imply the valid big-Ms of the pairs. Each lies just beyond, where it would only mislead the polish.
        has_big_m = np.isin(np.arange(len(w)), level.pairs) & (program.upper > 0)
        program = replace(program, upper=np.where(has_big_m, np.inf, program.upper))
        if program.convex and not program.quadratic:
            solution = solver.solve(program, keep=True)
            return np.clip(solution.x, program.lower, program.upper) if solution.solved else None
        exact = _polished_minimum(program, w, solver)
        if exact is None and program.convex:  # it may have no minimum
            exact = _polished_minimum(replace(program, convex=False), w, solver)
        return exact


def solve_globally(level: SingleLevel, program: Program, solver: Solver, best: Vector | None) -> Solution:
    """Solve a variant of the level's program, with its SOS1 sets and nonlinear terms. `best` is the incumbent."""
    takes_only_pairs = solver.chosen_has(Feature.SOS1) and not solver.chosen_has(Feature.NONLINEAR_TERMS)
    if takes_only_pairs and not level.curves:
        return solver.solve(program, keep=True)
    return on_global_solver.solve(level, program, solver, best)


def with_integers_fixed(program: Program, w: Vector) -> Program:
    """The continuous program that is left when the integers are as in `w`."""
    lower = np.where(program.whole, np.round(w), program.lower)
    upper = np.where(program.whole, np.round(w), program.upper)
    return replace(program, lower=lower, upper=upper, integer=None)


def _polished_minimum(program: Program, near: Vector, solver: Solver) -> Vector | None:
    """The minimum of a convex QP to full accuracy. If the program is not convex, a good point close to `near`."""
    P = program.hessian
    in_moves = program.about(near)
    # A proximal term about `near` makes the objective convex: by Gershgorin's theorem, no eigenvalue of P is below
    # minus its largest absolute row sum. The polish then works without that term.
    proximal = 0.0 if program.convex else 1.0 + abs(P).sum(axis=1).max()
    convexified = replace(in_moves, P=sparse.csr_array(P + proximal * sparse.eye_array(len(near))), convex=True)
    solution = solver.solve(convexified, keep=True)

    moves = []  # the most exact first
    if solution.solved:
        inside = Point(np.clip(solution.x, in_moves.lower, in_moves.upper), solution.y)
        moves += [polish(_optimality_conditions(in_moves), inside).x, solution.x]
    if not program.convex:
        moves.append(0 * near)
    points = [np.clip(near + move, program.lower, program.upper) for move in moves]
    feasible = [w for w in points if program.violation(w) <= SCALED_ZERO * (1 + np.abs(w).max())]
    least = min(map(program.objective, feasible), default=0.0)
    return next((w for w in feasible if program.objective(w) <= least + LEADER_FEASIBLE * (1 + abs(least))), None)


def _optimality_conditions(qp: Program) -> AffineVI:
    no_owners = np.zeros(0, dtype=int)
    return AffineVI(qp.hessian, qp.c, qp.lower, qp.upper, qp.A, qp.A, qp.row_lower, qp.row_upper, no_owners, no_owners)


def unbounded(level: SingleLevel, pattern: Program, w: Vector, solver: Solver) -> UnboundedError | Dropped:
    """The verdict on a pattern that seems unbounded from its point `w`. It needs a ray in the user's numbers."""
    name = level.problem.name
    direction = level.coordinates.move(_steepest_ray(pattern, w, solver))
    if not is_endless(level.problem, level.coordinates.point(w), direction, loss=level.sense < 0):
        return Dropped(f"the profit of '{name}' seems to have no limit, but no ray was found that shows it")
    return UnboundedError(
        f"The leader '{name}' can raise its profit without limit. "
        "Give its variables finite bounds. If it earns a price, check that the followers can meet the "
        "demand without it, or add one who sells any amount at a price cap."
    )


def _steepest_ray(pattern: Program, w: Vector, solver: Solver) -> Vector:
    """The direction in the pattern's recession cone, and in the unit box, along which the objective falls fastest."""
    slopes = pattern.c + pattern.hessian @ w
    cone = Program(
        c=slopes / (np.abs(slopes).max() or 1.0),
        A=pattern.A,
        row_lower=np.where(np.isfinite(pattern.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(pattern.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(pattern.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(pattern.upper), 0.0, 1.0),
    )
    direction = solver.first_with(Feature.SIMPLEX).solve(cone, keep=True).x
    return np.where(np.abs(direction) > CANCELLED, direction, 0.0)
