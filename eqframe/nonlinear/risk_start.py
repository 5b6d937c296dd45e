r"""Where the interior point sets out on the divided conditions of `risk.py`: at the neutral probabilities.

The barrier terms of a player's shortfalls and tail rows smooth its conditional value at risk. Scenarios whose profits
differ by less than

    SMOOTHING * the sum of s w over the other bounds

count as tied, and share the risk-adjusted probability. That sum is the duality gap, so the smoothing vanishes with mu.
With little smoothing the probabilities soon follow the ranking of the scenarios, while the prices are still smooth
functions of the capacities. The start lies on the central path of these few bounds, which would otherwise cut short
the steps of all the others. The rule is our own.
"""

from threading import Event

import numpy as np

from eqframe.compile.names import Catalog
from eqframe.nonlinear import starts
from eqframe.nonlinear.barrier import Barrier
from eqframe.nonlinear.risk import DividedMcp
from eqframe.numerics.arrays import Vector
from eqframe.problem.magnitudes import magnitudes

# On seeded investment games with weights from 0.5 to 0.99, a tenth of this took more iterations, and ten times it
# stalled more often.
SMOOTHING = 0.002


def neutral_start(mcp: DividedMcp, stop: Event) -> Barrier:
    game = mcp.problem.game
    tails = mcp.tails
    # An hour with next to no sun would start next to its bounds. So all entries of a variable start alike.
    typical = magnitudes(game)
    typical = typical._replace(
        column=_family_means(typical.column, game.columns), price=_family_means(typical.price, game.rows)
    )
    barrier = starts.at_sizes(mcp, stop, typical)
    is_second_stage = ~mcp.holds_risk(barrier.start.J)[barrier.bounded]
    tie = SMOOTHING * barrier.weight[is_second_stage].sum()

    z = barrier.start.z.copy()
    neutral_lambda = tails.neutral_lambda
    z[tails.multiplier] = neutral_lambda
    shortfall_slope = mcp.values(z)[tails.shortfall]
    # A weight of 0 or a tail of 1 leaves lambda no room to move, and then there is no central path to start on.
    if not (tie > 0 and (neutral_lambda > 0).all() and (shortfall_slope > 0).all()):
        return barrier

    # On the path, both lambda * (the tail row's room) and shortfall * (its slope) are the product `tie * lambda`.
    product = tie * neutral_lambda
    z[tails.shortfall] = mcp.lower[tails.shortfall] + product / shortfall_slope
    spare_room = mcp.values(z)[tails.multiplier] - tie
    np.add.at(z, tails.level, tails.probability * spare_room)  # which leaves a room of `tie` on average

    products = np.zeros(len(z))
    products[tails.multiplier] = product
    products[tails.shortfall] = product
    weight = np.where(products[barrier.bounded] > 0, products[barrier.bounded], barrier.weight)
    return barrier.restarted(mcp.expand(z), weight)


def _family_means(sizes: Vector, catalog: Catalog) -> Vector:
    means = sizes.copy()
    for family in catalog.families:
        positions = family.positions
        if len(positions):
            means[positions] = sizes[positions].mean()
    return means
