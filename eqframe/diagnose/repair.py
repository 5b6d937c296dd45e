"""Turn a solver's nearly right vector into one that is exact enough to be a witness.

Farkas weights, a ray and a feasible point are each a vector v with  lower <= v <= upper  and
row_lower <= A v <= row_upper.  A solver meets these rows to a tolerance that is the same for all. The checks in
`witnesses.py` hold each row to a share of its own terms, which may be a billionth of another row's. So a small entry
must be right to as many digits as a large one, and an entry that should be zero must be exactly zero.

The repair therefore changes each entry by a share s of itself, and measures each row by the size t = |A| |v| of its
terms:

    minimise  s's / 2   with   row_lower / t <= A (v + |v| s) / t <= row_upper / t,   lower <= v + |v| s <= upper.

In this QP the solver's tolerance is a share of each row's terms. Zeros stay zero, and an entry that is only noise is
taken to nearly zero and then dropped. This is iterative refinement, as in the source, with a scaling of our own. It
proves nothing: whatever comes out is checked.

A. M. Gleixner, D. E. Steffy and K. Wolter, "Iterative refinement for linear programming", INFORMS Journal on Computing
28 (2016), 449-464.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from eqframe.diagnose.witnesses import Constraints
from eqframe.numerics.arrays import Vector
from eqframe.numerics.far_limits import opened
from eqframe.numerics.sparse import absolute, rescaled
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program
from eqframe.tolerances import CANCELLED

# A solver's entries below these shares of the typical size may be noise.
NOISE_SHARES = (1e-12, 1e-9, 1e-6)
# One repair is the rule. Dropping noise unbalances rows a little, which takes a second, and seldom a third.
MOST_REPAIRS = 3
# The shares are solved for in units of the worst miss, which gains digits. In a smaller unit than this, the limits
# that do not bind would be far enough away to slow the solver.
LEAST_UNIT = 1e-2
# An entry that a repair shrinks below this share of itself was noise. An interior point never quite reaches zero.
LEAST_KEPT_SHARE = 1e-4


def without_noise(values: Vector, size: float | None = None) -> Iterator[Vector]:
    """With more and more of the entries left out that are small beside `size`, by default the largest of them."""
    if size is None:
        size = np.abs(values).max(initial=0.0)
    for share in NOISE_SHARES:
        yield np.where(np.abs(values) > share * size, values, 0.0)


def candidates(limits: Constraints, values: Vector, solver: Solver, size: float | None = None) -> Iterator[Vector]:
    """Vectors near a solver's scaled `values` that may meet the limits exactly, the cheapest and sparsest first."""
    if not np.isfinite(values).all():
        return
    cleaned = [np.clip(each, limits.lower, limits.upper) for each in without_noise(values, size)]
    yield from reversed(cleaned)

    values = cleaned[0]
    for _ in range(MOST_REPAIRS):
        repaired = _repaired(limits, values, solver)
        if repaired is None:
            return
        values = repaired
        yield values


def _repaired(limits: Constraints, values: Vector, solver: Solver) -> Vector | None:
    """The values after one repair; or None if that could not improve them."""
    columns = np.flatnonzero(values)
    sizes = np.abs(values[columns])
    terms = absolute(limits.A) @ np.abs(values)
    rows = np.flatnonzero(terms)
    activity = limits.A @ values
    least_change = (limits.row_lower - activity)[rows] / terms[rows]
    most_change = (limits.row_upper - activity)[rows] / terms[rows]
    worst_miss = np.maximum(least_change, -most_change).max(initial=0.0)
    if worst_miss <= CANCELLED:
        return None

    unit = max(worst_miss, LEAST_UNIT)
    least_share = (limits.lower - values)[columns] / sizes
    most_share = (limits.upper - values)[columns] / sizes
    # Beside a tiny entry most limits are far. They will not bind, and would take the solver's digits.
    row_lower, row_upper = opened(least_change / unit, most_change / unit)
    lower, upper = opened(least_share / unit, most_share / unit)
    program = Program(
        c=np.zeros(len(columns)),
        A=rescaled(limits.A[rows][:, columns], 1 / terms[rows], sizes),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        P=sparse.eye_array(len(columns), format="csr"),
        has_optimum=True,
    )
    shares = unit * solver.first_with(Feature.INTERIOR_POINT).solve(program).x
    if not (np.isfinite(shares).all() and shares.any()):
        return None
    moved = values.copy()
    moved[columns] += shares * sizes
    moved[np.abs(moved) < LEAST_KEPT_SHARE * np.abs(values)] = 0.0
    return np.clip(moved, limits.lower, limits.upper)
