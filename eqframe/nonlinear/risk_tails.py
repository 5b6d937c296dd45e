r"""The central path of the players' conditional values at risk, for given profits.

Each scenario of a risk-averse player has two bounds in the conditions of `risk.py`. On the central path both have the
same product t, with `most` = weight * p / tail for the largest that lambda can be:

    lambda * (shortfall - level + profit) = t,        shortfall * (most - lambda) = t.

Without the shortfall, that is  t / lambda - t / (most - lambda) = profit - level,  whose root between 0 and `most` is

    lambda = most * share(d),        share(d) = 2 / (2 + d + sqrt(d^2 + 4)),        d = (profit - level) * most / t.

The share falls from 1 far below the level to 0 far above it, and share(-d) = 1 - share(d). The level is the one at
which a player's lambdas add up to its weight. So the profits settle all these unknowns, by one root for each player.
"""

import numpy as np

from eqframe.nonlinear.barrier import Barrier
from eqframe.nonlinear.risk import DividedMcp
from eqframe.numerics.arrays import Vector

LEVEL_HALVINGS = 60  # of the interval that holds a level, which leaves less than the rounding of a profit


class TailPath:
    """Puts the lambdas, the shortfalls and the levels of an iterate on their central path.

    Attributes:
        bounds: Whether each of the barrier's bounds is on a lambda or a shortfall.
        exists: Whether there is such a path. A weight of 0 or a tail of 1 leaves lambda no room to move.
    """

    def __init__(self, mcp: DividedMcp, barrier: Barrier) -> None:
        self._mcp = mcp
        tails = mcp.tails
        lower_bounds = barrier.bounded[barrier.sign > 0]
        self._lambda_bound = np.searchsorted(lower_bounds, tails.multiplier)
        self._shortfall_bound = np.searchsorted(lower_bounds, tails.shortfall)
        self._product_at_mu_of_one = barrier.weight[self._lambda_bound]
        self._player = np.unique(tails.level, return_inverse=True)[1]
        self._most = barrier.start.F[tails.shortfall] + barrier.start.z[tails.multiplier]
        self.bounds = np.isin(barrier.bounded, np.append(tails.multiplier, tails.shortfall))
        has_room = (tails.neutral_lambda > 0) & (tails.neutral_lambda < self._most)
        self.exists = bool(has_room.all() and (mcp.lower[tails.shortfall] == 0).all())

    def stiffness(self, mu: float) -> Vector:
        """t / lambda^2 at the neutral lambdas: what their barrier terms add to the diagonal of Newton's equations."""
        return mu * self._product_at_mu_of_one / self._mcp.tails.neutral_lambda**2

    def centred(self, z: Vector, w: Vector, mu: float) -> tuple[Vector, Vector]:
        """The unknowns and the bounds' multipliers, with those of the tails on the path at this mu."""
        tails = self._mcp.tails
        product = mu * self._product_at_mu_of_one
        width = product / self._most
        profit = self._mcp.values(z)[tails.multiplier] - z[tails.shortfall] + z[tails.level]
        level = self._levels(profit, width)
        above_level = (profit - level) / width
        multiplier = self._most * _share(above_level)
        remainder = self._most * _share(-above_level)

        z = z.copy()
        z[tails.multiplier] = multiplier
        z[tails.shortfall] = product / remainder
        z[tails.level] = level
        w = w.copy()
        w[self._lambda_bound] = product / multiplier
        w[self._shortfall_bound] = remainder
        return z, w

    def _levels(self, profit: Vector, width: Vector) -> Vector:
        """The level of each scenario's player, by bisection. The sum of its lambdas rises with it."""
        player = self._player
        neutral_lambda = self._mcp.tails.neutral_lambda
        weight = np.bincount(player, neutral_lambda)
        # At its own one of these levels a scenario has its neutral lambda, so the root lies among them.
        neutral_levels = profit - width * self._most * (1 / neutral_lambda - 1 / (self._most - neutral_lambda))
        low = np.full(len(weight), np.inf)
        high = np.full(len(weight), -np.inf)
        np.minimum.at(low, player, neutral_levels)
        np.maximum.at(high, player, neutral_levels)
        for _ in range(LEVEL_HALVINGS):
            middle = (low + high) / 2
            is_too_high = np.bincount(player, self._most * _share((profit - middle[player]) / width)) > weight
            high = np.where(is_too_high, middle, high)
            low = np.where(is_too_high, low, middle)
        return middle[player]


def _share(d: Vector) -> Vector:
    """For a negative d, d + sqrt(d^2 + 4) would cancel. It equals 4 / (|d| + sqrt(d^2 + 4))."""
    total = np.abs(d) + np.hypot(d, 2.0)
    return 2 / (2 + np.where(d > 0, total, 4 / total))
