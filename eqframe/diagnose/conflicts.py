"""Find linear constraints that cannot all hold. A conflict counts only once its witness has been checked."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.diagnose.witnesses import proves_conflict
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.bound_tightening import tighten_bounds
from eqframe.numerics.far_limits import without_far_limits
from eqframe.numerics.scaling import measure
from eqframe.numerics.sparse import rescaled
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program
from eqframe.tolerances import SCALED_ZERO

# Up to this many rows, the conflict that is named has no limit to spare. That takes an LP that is slower to solve.
MOST_ROWS_IRREDUCIBLE = 2_000
# Beyond this many rows an interior point is the faster way to the least total miss.
MOST_ROWS_SIMPLEX = 100_000
# A solver's weights below these shares of the largest may be noise.
NOISE_SHARES = (1e-12, 1e-9, 1e-6)
# Each sweep carries a bound through one more row, and a radial grid is seldom deeper than this.
TIGHTENING_SWEEPS = 20
# A limit is named if its weight is above this share of the largest. It is low, since a name too few would mislead.
LEAST_NAMED_SHARE = SCALED_ZERO / 10
# A scaled row counts as missed if that is by clearly more than a scaled zero.
LEAST_MISS = 10 * SCALED_ZERO

Proposal = tuple[Vector, list[str]]  # a weight for each scaled row, and the names of the limits in conflict


def conflict(game: Compiled, vi: AffineVI, rows: Indices, solver: Solver) -> list[str]:
    """Names of limits in a proved conflict among these rows and the bounds; or none.

    Up to MOST_ROWS_IRREDUCIBLE rows, no named limit can be spared. Beyond that some may be, and bounds go unnamed.
    """
    columns = np.unique(vi.A[rows].indices) if len(rows) < len(vi.row_lower) else np.arange(len(vi.q))
    # The linear costs stay in the part, as a guide to the sizes.
    part = vi.linear_part(rows, columns, vi.A[rows][:, columns])
    scale = measure(part)
    # Fewer limits that conflict are a conflict still.
    near = without_far_limits(part, scale)
    propose = _irreducible if len(rows) <= MOST_ROWS_IRREDUCIBLE else _least_total_miss
    for tested in [part] if near is part else [near, part]:
        for weights, names in propose(game, scale.apply(tested), rows, columns, solver):
            cleaned = [each / scale.row for each in without_noise(weights)]
            if any(proves_conflict(part, each) for each in cleaned):
                return names
            bounded = _with_implied_bounds(part)
            if any(proves_conflict(bounded, each) for each in cleaned):
                return names
    return []


def without_noise(weights: Vector) -> Iterator[Vector]:
    """A solver's weights on scaled rows, with more and more of the small ones left out."""
    largest = np.abs(weights).max(initial=0.0)
    for share in NOISE_SHARES:
        yield np.where(np.abs(weights) > share * largest, weights, 0.0)


def _with_implied_bounds(vi: AffineVI) -> AffineVI:
    """With the bounds that the rows imply in place of the infinite ones.

    Along a chain of thousands of rows a solver's weights leave traces of slope. On a variable with no bound any trace
    voids the proof, and on one with bounds it only takes a little from the margin.
    """
    lower, upper = tighten_bounds(vi.A, vi.row_lower, vi.row_upper, vi.lower, vi.upper, TIGHTENING_SWEEPS)
    return replace(
        vi, lower=np.where(np.isinf(vi.lower), lower, vi.lower), upper=np.where(np.isinf(vi.upper), upper, vi.upper)
    )


def _irreducible(game: Compiled, vi: AffineVI, rows: Indices, columns: Indices, solver: Solver) -> Iterator[Proposal]:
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
    yield weights[: len(rows)], names


def _least_total_miss(
    game: Compiled, vi: AffineVI, rows: Indices, columns: Indices, solver: Solver
) -> Iterator[Proposal]:
    """Propose Farkas weights from the elastic LP, in which a row may miss its limits at a cost of 1 for each unit:

        minimise  sum of (short + over)
        with      row_lower <= A x + short - over <= row_upper,   lower <= x <= upper,   short, over >= 0.

    If its value is positive, then by LP duality the rows, added up with their multipliers as weights, contradict the
    bounds by that amount. The caller checks this. The rows with a weight are named, those that are missed by the most
    first.

    `vi` holds the scaled `rows` and `columns` of the game. There is one proposal from each algorithm that solves the
    LP, so the second runs only if the first fails or its weights are rejected. There is none if no row is missed.

    The simplex method can stall, or end with no verdict, on an infeasible system. This LP is feasible as long as each
    lower limit is at most its upper one.
    """
    row_count = len(rows)
    identity = sparse.eye_array(row_count)
    program = Program(
        c=np.append(np.zeros(len(columns)), np.ones(2 * row_count)),
        A=sparse.hstack([vi.A, identity, -identity], format="csr"),
        row_lower=vi.row_lower,
        row_upper=vi.row_upper,
        lower=np.append(vi.lower, np.zeros(2 * row_count)),
        upper=np.append(vi.upper, np.full(2 * row_count, np.inf)),
    )
    algorithms = [Feature.SIMPLEX, Feature.INTERIOR_POINT]
    if row_count > MOST_ROWS_SIMPLEX:
        algorithms.reverse()
    for algorithm in algorithms:
        solution = solver.first_with(algorithm).solve(program)
        if not solution.solved:
            continue
        short, over = np.split(solution.x[len(columns) :], 2)
        miss = np.abs(short - over)
        if not (miss > LEAST_MISS).any():
            return
        weights = np.abs(solution.y)
        weighted = np.flatnonzero(weights > NOISE_SHARES[-1] * weights.max())
        worst_first = weighted[np.argsort(-miss[weighted], kind="stable")]
        yield solution.y, [*(f"'{game.rows.name(row)}'" for row in rows[worst_first]), "their variables' bounds"]
