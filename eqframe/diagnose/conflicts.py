"""Find linear constraints that cannot all hold. A conflict counts only once its witness has been checked."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.diagnose.proposals import is_large, solutions_of_large
from eqframe.diagnose.repair import candidates
from eqframe.diagnose.witnesses import proves_conflict
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.bound_tightening import tighten_bounds
from eqframe.numerics.far_limits import without_far_limits
from eqframe.numerics.scaling import measure
from eqframe.numerics.sparse import rescaled, selector
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program
from eqframe.tolerances import SCALED_ZERO

# Each sweep carries a bound through one more row, and a radial grid is seldom deeper than this.
TIGHTENING_SWEEPS = 20
# A limit is named if its weight is above this share of the largest. It is low, since a name too few would mislead.
LEAST_NAMED_SHARE = SCALED_ZERO / 10
# A scaled row counts as missed if that is by clearly more than a scaled zero.
LEAST_MISS = 10 * SCALED_ZERO
# What the elastic LP charges for a unit of miss. The weights grow with it, and the smallest that matter, such as those
# of a store's hourly loss, must stand clear of the solver's tolerance.
COST_OF_MISS = 1e4


class _Proposal(NamedTuple):
    """A weight for each scaled row, and a function that names the limits in conflict, given the final weights."""

    weights: Vector
    names: Callable[[Vector], list[str]]


def conflict(game: Compiled, vi: AffineVI, rows: Indices, solver: Solver) -> list[str]:
    """Names of limits in a proved conflict among these rows and the bounds; or none.

    Unless the rows are many, no named limit can be spared. Otherwise some may be, and bounds go unnamed.
    """
    columns = np.unique(vi.A[rows].indices) if len(rows) < len(vi.row_lower) else np.arange(len(vi.q))
    # The linear costs stay in the part, as a guide to the sizes.
    part = vi.linear_part(rows, columns, vi.A[rows][:, columns])
    scale = measure(part)
    # Fewer limits that conflict are a conflict still.
    near = without_far_limits(part, scale)
    propose = _least_total_miss if is_large(part) else _irreducible
    for tested in [part] if near is part else [near, part]:
        scaled = scale.apply(tested)
        for proposal in propose(game, scaled, rows, columns, solver):
            bounded = _with_implied_bounds(part)
            for weights in candidates(_usable_weights(scaled), proposal.weights, solver):
                if any(proves_conflict(limits, weights / scale.row) for limits in (part, bounded)):
                    return proposal.names(weights)
    return []


def _usable_weights(vi: AffineVI) -> Program:
    """The limits on weights w whose sum of rows, with the slopes A'w, leans on no infinite limit or bound."""

    def zero_where_infinite(limits: Vector, otherwise: float) -> Vector:
        return np.where(np.isinf(limits), 0.0, otherwise)

    return Program(
        c=np.zeros(len(vi.row_lower)),
        A=sparse.csr_array(vi.A.T),
        row_lower=zero_where_infinite(vi.upper, -np.inf),
        row_upper=zero_where_infinite(vi.lower, np.inf),
        lower=zero_where_infinite(vi.row_lower, -np.inf),
        upper=zero_where_infinite(vi.row_upper, np.inf),
    )


def _with_implied_bounds(vi: AffineVI) -> AffineVI:
    """With the bounds that the rows imply in place of the infinite ones.

    Along a chain of thousands of rows a solver's weights leave traces of slope. On a variable with no bound any trace
    voids the proof, and on one with bounds it only takes a little from the margin.
    """
    lower, upper = tighten_bounds(vi.A, vi.row_lower, vi.row_upper, vi.lower, vi.upper, TIGHTENING_SWEEPS)
    return replace(
        vi, lower=np.where(np.isinf(vi.lower), lower, vi.lower), upper=np.where(np.isinf(vi.upper), upper, vi.upper)
    )


def _irreducible(game: Compiled, vi: AffineVI, rows: Indices, columns: Indices, solver: Solver) -> Iterator[_Proposal]:
    """Weights that add the limits up to 0 <= -1. At a vertex of all such weights, no limit can be spared.

    J. Gleeson and J. Ryan, "Identifying minimally infeasible subsystems of inequalities", ORSA Journal on Computing 2
    (1990), 61-63.
    """
    # Each finite side of a row or a bound is written as  sign * (A x) <= limit.
    A = sparse.vstack([vi.A, sparse.eye_array(len(columns))], format="csr")
    lower = np.append(vi.row_lower, vi.lower)
    upper = np.append(vi.row_upper, vi.upper)
    below = np.flatnonzero(np.isfinite(lower))
    above = np.flatnonzero(np.isfinite(upper))
    sides = np.append(below, above)
    signs = np.append(-np.ones(len(below)), np.ones(len(above)))
    limits = np.append(-lower[below], upper[above])
    slopes = rescaled(A[sides], signs, np.ones(len(columns)))
    target = np.append(np.zeros(len(columns)), -1.0)
    program = Program(
        c=np.ones(len(sides)),
        A=sparse.vstack([sparse.csr_array(slopes.T), sparse.csr_array(limits[None])], format="csr"),
        row_lower=target,
        row_upper=target,
        lower=np.zeros(len(sides)),
        upper=np.full(len(sides), np.inf),
    )
    solution = solver.first_with(Feature.SIMPLEX).solve(program)
    if not solution.solved:
        return
    used = solution.x > LEAST_NAMED_SHARE * solution.x.max()
    names = []
    for side, sign in sorted(zip(sides[used], signs[used], strict=True)):
        if side < len(rows):
            names.append(f"'{game.rows.name(rows[side])}'")
        else:
            column = columns[side - len(rows)]
            names.append(f"the {'upper' if sign > 0 else 'lower'} bound of '{game.columns.name(column)}'")
    weights = np.zeros(len(lower))
    np.add.at(weights, sides, signs * solution.x)
    yield _Proposal(weights[: len(rows)], lambda _: names)


def _least_total_miss(
    game: Compiled, vi: AffineVI, rows: Indices, columns: Indices, solver: Solver
) -> Iterator[_Proposal]:
    """Propose Farkas weights from the elastic LP, in which a row may miss its limits at a cost for each unit:

        minimise  sum of (short + over)
        with      row_lower <= A x + short - over <= row_upper,   lower <= x <= upper,   short, over >= 0.

    If its value is positive, then by LP duality the rows, added up with their multipliers as weights, contradict the
    bounds by that amount. The caller checks this.

    As in the first phase of the simplex method, a row is elastic only on the side where the point nearest to zero
    misses it. That keeps the LP feasible and small. It also puts the miss on the rows that ask for something, such as a
    demand, and not on the balances and capacities that serve them.

    `vi` holds the scaled `rows` and `columns` of the game. There is no proposal if no row is missed.
    """
    activity = vi.A @ np.clip(0.0, vi.lower, vi.upper)
    side = np.sign(np.clip(activity, vi.row_lower, vi.row_upper) - activity)  # 1 where short, and -1 where over
    elastic = np.flatnonzero(side)
    if not len(elastic) or _seems_feasible(vi, solver):
        return
    program = Program(
        c=np.append(np.zeros(len(columns)), np.full(len(elastic), COST_OF_MISS)),
        A=sparse.hstack([vi.A, selector(elastic, len(rows), side[elastic]).T], format="csr"),
        row_lower=vi.row_lower,
        row_upper=vi.row_upper,
        lower=np.append(vi.lower, np.zeros(len(elastic))),
        upper=np.append(vi.upper, np.full(len(elastic), np.inf)),
        has_optimum=True,
    )
    for solution in solutions_of_large(program, solver):
        miss = np.zeros(len(rows))
        miss[elastic] = solution.x[len(columns) :]
        miss[miss <= LEAST_MISS] = 0.0
        if miss.any():
            yield _Proposal(solution.y, partial(_weighted_rows, game, rows, miss))
        elif solution.solved:
            return


def _seems_feasible(vi: AffineVI, solver: Solver) -> bool:
    """Whether an interior point meets the scaled rows. With no costs that is far quicker than the elastic LP."""
    program = Program(0 * vi.q, vi.A, vi.row_lower, vi.row_upper, vi.lower, vi.upper)
    solution = solver.first_with(Feature.INTERIOR_POINT).solve(program)
    return program.violation(np.clip(solution.x, vi.lower, vi.upper)) <= LEAST_MISS


def _weighted_rows(game: Compiled, rows: Indices, miss: Vector, weights: Vector) -> list[str]:
    """Name the rows that have a weight: first those that are missed by the most, and then the heaviest."""
    order = np.lexsort((-np.abs(weights), -miss))
    named = rows[order[weights[order] != 0]]
    return [*(f"'{game.rows.name(row)}'" for row in named), "their variables' bounds"]
