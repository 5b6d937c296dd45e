"""Every equilibrium of a small quadratic game.

`patterns.py` finds one for each pattern of binding constraints. Here they are certified, and repeats are left out.
"""

from dataclasses import replace

import numpy as np

from eqframe.errors import InputError
from eqframe.found import Listing
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.scaling import measure
from eqframe.problem.method import Candidate
from eqframe.quadratic.kkt import Kkt
from eqframe.quadratic.patterns import MOST_PAIRS, every_pattern, has_unique_decisions
from eqframe.tolerances import SAME_POINT, SCALED_ZERO


def list_by_patterns(listing: Listing) -> None:
    """One equilibrium for each pattern of binding constraints that has one, less any repeats."""
    problem = listing.search.problem
    solver = listing.search.solver
    vi = problem.linearised.vi
    # Where B is A, the scaling gives all players one unit of money, to keep M symmetric. A pattern needs no symmetry,
    # and with a copy for B each player's money gets a unit of its own.
    vi = replace(vi, B=vi.B.copy())
    scale = measure(vi, guess=problem.structure.guess)
    kkt = Kkt(scale.apply(vi))
    if kkt.pairs > MOST_PAIRS:
        raise InputError(
            f"The game has {kkt.pairs:,} inequalities and bounds, and equilibria() stops at {MOST_PAIRS} because "
            "its work can double with each. Use solve(), and the equilibrium's ranges if the game is monotone."
        )
    seen: list[Point] = []
    for scaled, binding in every_pattern(kkt, solver):
        if not listing.doubts and not has_unique_decisions(kkt, binding, solver):
            listing.doubts.append("the equilibria form a continuum")
        if any(np.allclose(scaled.x, other.x, rtol=SAME_POINT, atol=SCALED_ZERO) for other in seen):
            continue
        if listing.admit(Candidate(scale.restore(scaled)), "enumeration", "Every pattern was tried."):
            seen.append(scaled)
