"""Finish a point that is nearly a solution, so that its unknowns lie exactly on the bounds that bind.

Given a guess at those bounds, the conditions are equations: F = 0 in the other unknowns. Newton's method solves them.
After each step the guess is corrected, as in a primal-dual active-set method: an unknown that has crossed a bound is
held on it, and one whose F points away from its bound is released.

M. Hintermüller, K. Ito and K. Kunisch, "The primal-dual active set strategy as a semismooth Newton method",
SIAM Journal on Optimization 13 (2002), 865-888.
"""

import numpy as np

from eqframe.nonlinear.barrier import Barrier
from eqframe.nonlinear.mcp import Expansion
from eqframe.numerics.arrays import Mask, Vector
from eqframe.problem.domain import apexes
from eqframe.tolerances import EXACT

# With the right bounds two or three steps do. The rest are for corrections of the guess, each a factorisation.
MOST_STEPS = 10
# After this many steps, in which the guess may still be wrong, each must cut the error to the share below.
FREE_STEPS = 2
PROGRESS_SHARE = 0.7
# A share of an unknown's size that is lost to rounding in any sum, yet whose tenth power does not underflow.
BESIDE_APEX = 1e-20


def polish(barrier: Barrier, at: Expansion, binding: Mask) -> Expansion:
    """The best point that Newton's method reaches from `at`, with the `binding` bounds as its first guess."""
    lower = barrier.mcp.lower
    upper = barrier.mcp.upper
    best = at
    least_error = barrier.error(at)
    last_error = np.inf

    held = barrier.total(binding) > 0
    z = at.z.copy()
    z[barrier.bounded[binding]] = barrier.limit[binding]
    z = _beside_apexes(barrier, z, at.z)
    for number in range(MOST_STEPS):
        # F at z is predicted from the last point, since it may have no value until the other unknowns have followed
        # those that were put on their bounds.
        solve = barrier.factorise(at, np.zeros(len(z)), held)
        z = z - solve(at.F + at.J @ (z - at.z))
        last_inside = np.where((lower < z) & (z < upper), z, at.z)
        z[np.abs(z) < EXACT * barrier.size] = 0.0
        crossed = (z < lower) | (z > upper)
        on_bounds = np.clip(z, lower, upper)
        z = _beside_apexes(barrier, on_bounds, last_inside)

        reached = barrier.expand(z)
        if reached is None:
            break
        at = reached
        error = barrier.error(at)
        if error <= max(least_error, EXACT):
            best = at
            least_error = error
        is_slow = number >= FREE_STEPS and error > PROGRESS_SHARE * last_error
        if error <= EXACT or is_slow:
            break
        last_error = error

        multiplier = np.where(on_bounds == lower, at.F, -at.F)
        _, F_size = barrier.scales(at)
        held = crossed | (held & (multiplier >= -EXACT * F_size))
    return best


def _beside_apexes(barrier: Barrier, z: Vector, inside: Vector) -> Vector:
    """Move the unknowns that put a term at its apex a negligible way along the ray to a point `inside`.

    An idle plant with the output sqrt(l k) has no slopes at l = k = 0. That it cannot gain is shown by the tangent
    plane along one ray, which is the ray by which the interior point came near. So the answer keeps that ray.
    """
    mcp = barrier.mcp
    if not mcp.problem.nonlinear:
        return z
    column_labels = apexes(mcp.problem.game, mcp.point(z).x)
    labels = mcp.gather(column_labels, -1)
    moved = np.flatnonzero(labels >= 0)
    ray = (inside - z)[moved]
    # The unknowns of one term share a factor, so that they keep their ratios.
    length = np.full(len(column_labels) + 1, BESIDE_APEX)
    np.maximum.at(length, labels[moved], np.abs(ray) / barrier.size[moved])
    z = z.copy()
    z[moved] += ray * BESIDE_APEX / length[labels[moved]]
    return z
