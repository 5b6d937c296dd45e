"""Seeded data for Cournot games of any size, with capacities, ramp limits and one shared emissions cap.

Firm ``i`` chooses its outputs ``q[i, t]`` to maximise the sum over periods of

    price[t] * q[i, t] - cost[i] * q[i, t] - curvature[i] * q[i, t] ** 2 / 2

where ``price[t] = intercept[t] - slope * q[:, t].sum()``. The game has a strictly convex potential, so its variational
equilibrium, in which every firm faces the same price for the cap, is unique.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CournotData:
    """A Cournot game of N firms over T periods."""

    intercept: np.ndarray  # [T] the price at zero output
    slope: float  # the fall in price for each unit of a period's total output
    cost: np.ndarray  # [N] linear cost
    curvature: np.ndarray  # [N] a period costs cost * q + curvature * q**2 / 2
    capacity: np.ndarray  # [N] 0 <= q[i, t] <= capacity[i]
    ramp: np.ndarray  # [N] |q[i, t] - q[i, t - 1]| <= ramp[i] for t >= 1
    emission: np.ndarray  # [N] emissions for each unit of output
    cap: float  # the sum over i and t of emission[i] * q[i, t] is at most this


def cournot_data(firms: int, periods: int, seed: int = 0) -> CournotData:
    """Return a game whose capacities, ramp limits and cap all bind somewhere, unless it is very small.

    Demand follows a noisy cycle of 12 periods. The slope falls as firms are added and the cap grows with the game, so
    prices and the share of binding constraints stay much the same at every size.
    """
    if firms < 1 or periods < 1:
        raise ValueError(f"a game needs at least one firm and one period, not {firms} and {periods}")
    rng = np.random.default_rng(seed)
    cost = rng.uniform(10, 30, firms)
    curvature = rng.uniform(1, 2, firms)
    capacity = rng.uniform(8, 16, firms)
    ramp = capacity * rng.uniform(0.1, 0.3, firms)
    emission = rng.uniform(0.5, 1.5, firms)
    intercept = 100 + 30 * np.sin(2 * np.pi * np.arange(periods) / 12) + rng.normal(0, 5, periods)
    return CournotData(
        intercept=intercept,
        slope=4 / firms,
        cost=cost,
        curvature=curvature,
        capacity=capacity,
        ramp=ramp,
        emission=emission,
        cap=0.65 * periods * float(emission @ capacity),
    )
