"""The scenario `project` as one LP, written by hand in cvxpy and solved by Clarabel. It prints the levelised cost.

python tests/benchmarks/cvxpy_baseline.py WEATHER

It shares no code with the plugin. On one bus a second battery or tank adds nothing, so it has one of each.
"""

import json
import sys

import cvxpy as cp
import numpy as np
import pandas as pd

WEEKS, HOURS_PER_WEEK = 52, 168
HOURS = WEEKS * HOURS_PER_WEEK
OUTPUT_T = 100_000 * HOURS / 8760


def charge(cost, life_years):
    """What one unit of capacity costs in the modelled hours, at 8 % and with 2 % upkeep."""
    return cost * (0.08 / (1 - 1.08**-life_years) + 0.02) * HOURS / 8760


weather = pd.read_csv(sys.argv[1], comment="#")[:HOURS]
before = np.roll(np.arange(HOURS).reshape(WEEKS, HOURS_PER_WEEK), 1, axis=1).ravel()  # each week wraps round

# Hydrogen is in thousands of Nm3, and money in thousands, so that the solver meets numbers of like size.
wind, solar, battery, electrolyser, tank, synthesis = (cp.Variable(nonneg=True) for _ in range(6))
charged, discharged, backup = (cp.Variable(HOURS, nonneg=True) for _ in range(3))
energy, hydrogen, load, rate = (cp.Variable(HOURS) for _ in range(4))
stored = hydrogen - hydrogen[before]
available = wind * weather["wind"].to_numpy() + solar * weather["solar"].to_numpy()
constraints = [
    1.03 * load + 0.95 * rate - backup + charged - discharged <= available,
    backup <= 0.95 * rate,
    energy == (1 - 4e-5) * energy[before] + 0.95 * charged - discharged / 0.95,
    *(energy >= 0.1 * battery, energy <= 0.9 * battery, charged <= 0.5 * battery, discharged <= 0.5 * battery),
    *(load >= 0.05 * electrolyser, load <= electrolyser),
    0.2 * load == 1.98 * rate + stored,
    *(hydrogen >= 0.1 * tank, hydrogen <= 0.9 * tank, stored <= 0.5 * tank, stored >= -0.5 * tank),
    *(rate >= 0.3 * synthesis, rate <= synthesis),
    *(rate - rate[before] <= 0.2 * synthesis, rate - rate[before] >= -0.2 * synthesis),
    cp.sum(rate) == OUTPUT_T,
]
capital = charge(4500, 20) * wind + charge(3000, 20) * solar + charge(1000, 10) * battery
capital += charge(2500, 20) * electrolyser + charge(250, 20) * tank + charge(22_000, 20) * synthesis
problem = cp.Problem(cp.Minimize(capital + 0.08 * cp.sum(discharged) + 0.6 * cp.sum(backup)), constraints)
problem.solve(solver=cp.CLARABEL)
cost = 1000 * problem.value / OUTPUT_T
print(json.dumps({"status": problem.status, "levelised_cost": cost, "seconds": problem.solver_stats.solve_time}))
