"""The interior-point iteration for the divided conditions of `risk.py`, which are linear but for a few rows.

The direction is Mehrotra's, with Gondzio's centrality corrections. No step is halved: those rows' residuals rise and
fall on the way, and a shorter step only holds up all the others.

Whenever a scenario enters or leaves a player's tail, one of its two bounds is reached, and would cut short the step of
all the thousands of others. So the step first tried heeds only the other bounds, and then puts the tails back on their
central path (`risk_tails.py`). That overshoots where a player's own decisions reorder its scenarios, as a contract
does, and the residual of the first stage shows it. The ordinary step, within all the bounds, is then taken instead.
This rule is our own.

Sources:
    S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM Journal on Optimization 2 (1992),
    575-601.
    J. Gondzio, Multiple centrality corrections in a primal-dual method for linear programming, Computational
    Optimization and Applications 6 (1996), 137-156.
"""

from collections.abc import Iterator

import numpy as np

from eqframe.nonlinear.barrier import Barrier, Iterate
from eqframe.nonlinear.interior_point import (
    MOST_CENTRING,
    MOST_ITERATIONS,
    TO_BOUNDARY,
    Direction,
    has_stalled,
    merit_at,
)
from eqframe.nonlinear.mcp import Expansion
from eqframe.nonlinear.risk import DividedMcp
from eqframe.nonlinear.risk_tails import TailPath
from eqframe.numerics.arrays import Indices, Vector

LEAST_CENTRING = 1e-4  # the least share of mu to aim at: lower than for other games, as there is little to outrun
MOST_CENTRALITY_CORRECTIONS = 2  # each costs a solve, which is a good share of what a factorisation costs here
LONG_ENOUGH_STEP = 0.8  # gets no correction, as there is little left to gain
CENTRED_FACTOR = 10.0  # a product s w within this factor of its target needs no correction (Gondzio's value)
LEAST_LENGTHENING = 1.01  # a correction that lengthens the step by a smaller factor is not taken
# Where the predictor can go less far than this, its term ds dw is a poor guess, and counts less in proportion.
TRUSTED_PREDICTOR_STEP = 0.5
# A step that a bound cuts to less than NEARLY_FULL_STEP keeps further from it, or the same bound would cut the next.
NEARLY_FULL_STEP = 0.9
SHORT_STEP_TO_BOUNDARY = 0.9
# A long step may raise the first stage's residual up to this many times mu. It is a few times mu on a run that goes
# well, and grows without end beside mu once the steps swing between two orders of the scenarios.
MOST_RESIDUAL_OVER_MU = 20.0
# The conditions are not monotone, and Newton's equations can be singular where two scenarios change places. A proximal
# term on each lambda, of this many times its barrier term, keeps them regular and vanishes with mu. On seeded games,
# some runs stalled without it, and ten times as much took more iterations.
PROXIMAL_WEIGHT = 10.0

NO_BOUNDS = np.zeros(0, dtype=int)


def risk_iterates(mcp: DividedMcp, barrier: Barrier) -> Iterator[Iterate]:
    """The iterates from mu = 1, until they stall."""
    path = TailPath(mcp, barrier)
    tail_bounds = np.flatnonzero(path.bounds)
    risk_rows = np.flatnonzero(mcp.holds_risk(barrier.start.J))

    def risk_residual(at: Expansion, w: Vector) -> float:
        residual = at.F - barrier.total(barrier.sign * w)
        return float(np.abs(residual[risk_rows] / barrier.F_size[risk_rows]).max())

    def long_step(newton: _Newton) -> tuple[Expansion, Vector] | None:
        """The conditions and the multipliers after the step that passes over the tails; None if it overshoots."""
        z, w = newton.step(ignored=tail_bounds)
        mu = _mu(barrier, barrier.slack(z) * w, ignored=tail_bounds)
        z, w = path.centred(z, w, mu)
        reached = barrier.expand(barrier.inside(z))
        allowed = max(MOST_RESIDUAL_OVER_MU * mu, risk_residual(newton.at, newton.w))
        return (reached, w) if reached is not None and risk_residual(reached, w) <= allowed else None

    def ordinary_step(newton: _Newton) -> tuple[Expansion, Vector] | None:
        z, w = newton.step(ignored=NO_BOUNDS)
        reached = barrier.expand(barrier.inside(z))
        return None if reached is None else (reached, w)

    at = barrier.start
    w = barrier.weight / barrier.slack(at.z)
    merits = [merit_at(barrier, at, w)]
    has_path = path.exists and not path.bounds.all()
    for _ in range(MOST_ITERATIONS):
        proximal = np.zeros(len(at.z))
        if has_path:
            mu = _mu(barrier, barrier.slack(at.z) * w, ignored=tail_bounds)
            proximal[mcp.tails.multiplier] = PROXIMAL_WEIGHT * path.stiffness(mu)
        newton = _Newton(barrier, at, w, proximal)
        yield newton.iterate
        stepped = (has_path and long_step(newton)) or ordinary_step(newton)
        if stepped is None:
            return
        at, w = stepped
        merits.append(merit_at(barrier, at, w))
        if has_stalled(merits):
            return


class _Newton:
    """Newton's equations at one iterate, factorised, with the predictor: the direction that aims at mu = 0."""

    def __init__(self, barrier: Barrier, at: Expansion, w: Vector, proximal: Vector) -> None:
        self.at = at
        self.w = w
        self._barrier = barrier
        self._slack = barrier.slack(at.z)
        self._F_change = barrier.total(barrier.sign * w) - at.F
        self._solve = barrier.factorise(at, barrier.total(w / self._slack) + proximal)
        self._predictor = self._direction(-self._slack * w)

    @property
    def iterate(self) -> Iterate:
        _, ds, dw = self._predictor
        return Iterate(self.at, ds / self._slack, dw / self.w)

    def step(self, ignored: Indices) -> tuple[Vector, Vector]:
        """The next z and w. The `ignored` bounds do not limit the step, and may be crossed."""
        direction, longest = self._corrector(ignored)
        dz, _, dw = direction
        share = TO_BOUNDARY if longest > NEARLY_FULL_STEP else SHORT_STEP_TO_BOUNDARY
        length = min(1.0, share * longest)
        return self.at.z + length * dz, self.w + length * dw

    def _corrector(self, ignored: Indices) -> tuple[Direction, float]:
        """Mehrotra's corrector, and then Gondzio's, which move the products s w that cut the step short.

        Returns the direction and its longest step.
        """
        products = self._slack * self.w
        mu = _mu(self._barrier, products, ignored)
        reach = min(1.0, self._longest(self._predictor, ignored))
        fall = _mu(self._barrier, self._products(self._predictor, reach), ignored) / mu
        target = mu * np.clip(fall**3, LEAST_CENTRING, MOST_CENTRING) * self._barrier.weight

        _, ds, dw = self._predictor
        product_change = target - products - min(1.0, reach / TRUSTED_PREDICTOR_STEP) * ds * dw
        direction = self._direction(product_change)
        longest = self._longest(direction, ignored)
        for _ in range(MOST_CENTRALITY_CORRECTIONS):
            if longest > LONG_ENOUGH_STEP:
                break
            # Ask that the products at the end of a somewhat longer step be near their target.
            at_end = self._products(direction, min(1.0, 1.5 * longest + 0.2))
            wanted = np.clip(at_end, target / CENTRED_FACTOR, target * CENTRED_FACTOR)
            correction = np.maximum(wanted - at_end, -CENTRED_FACTOR * target)
            correction[ignored] = 0.0
            product_change = product_change + correction
            corrected = self._direction(product_change)
            corrected_longest = self._longest(corrected, ignored)
            if corrected_longest < LEAST_LENGTHENING * longest:
                break
            direction = corrected
            longest = corrected_longest
        return direction, longest

    def _direction(self, product_change: Vector) -> Direction:
        return self._barrier.direction(self._solve, self._slack, self.w, self._F_change, product_change)

    def _products(self, direction: Direction, length: float) -> Vector:
        _, ds, dw = direction
        return (self._slack + length * ds) * (self.w + length * dw)

    def _longest(self, direction: Direction, ignored: Indices) -> float:
        """The step at which the first s or w reaches zero. It is huge if none falls."""
        _, ds, dw = direction
        change = np.minimum(ds / self._slack, dw / self.w)
        change[ignored] = 0.0
        return 1 / max(-float(change.min()), 1e-300)


def _mu(barrier: Barrier, products: Vector, ignored: Indices) -> float:
    """The mean of the products s w, each over its bound's weight."""
    shares = products / barrier.weight
    shares[ignored] = 0.0
    return shares.sum() / (len(shares) - len(ignored))
