"""Baseline: the variational equilibrium of a seeded Cournot game, found by NashOpt's linear-quadratic solver.

NashOpt is no dependency of the package, so run this with the Python of an environment that has it. NashOpt imports
``qpsolvers`` without declaring it.

    pip install nashopt==1.3.9 qpsolvers==4.13.0
    python tests/benchmarks/nashopt_baseline.py 10 30

The method is ``dr_daqp``, which NashOpt's README calls usually its fastest. On these games it was the fastest of the
nine methods that need no commercial solver at 300 variables, and of the best three of those at 1,000. Its answers
match those of a QP on the game's potential.

The script prints ``ready`` once the imports and the data are done, then one JSON line. Its ``seconds`` run from
building NashOpt's matrices to the answer.
"""

import argparse
import json
import time

import numpy as np
from cournot_games import CournotData, cournot_data
from nashopt import GNEP_LQ

METHOD = "dr_daqp"
OPTIONS = {"iter_limit": 1_000_000}  # so that no large game is cut short; all else is at its default


def build_game(data: CournotData, method: str = METHOD) -> GNEP_LQ:
    """Return the game in NashOpt's form, with the outputs stacked firm by firm."""
    firms, periods = len(data.cost), len(data.intercept)

    # NashOpt takes one dense matrix over all variables for each firm, and only that firm's rows affect the answer.
    # Those are its rows of the potential's Hessian, so one matrix serves every firm and spares building N of them.
    hessian = np.kron(data.slope + np.diag(data.slope + data.curvature), np.eye(periods))
    linear = (data.cost[:, None] - data.intercept).ravel()

    # It has no private constraints other than bounds, so the ramp limits go in with the shared cap.
    steps = np.kron(np.eye(firms), np.diff(np.eye(periods), axis=0))
    ramps = np.repeat(data.ramp, periods - 1)
    return GNEP_LQ(
        [periods] * firms,
        [hessian] * firms,
        [linear] * firms,
        lb=np.zeros(firms * periods),
        ub=np.repeat(data.capacity, periods),
        A=np.vstack([steps, -steps, np.repeat(data.emission, periods)]),
        b=np.concatenate([ramps, ramps, [data.cap]]),
        variational=True,
        solver=method,
    )


def solve(data: CournotData) -> np.ndarray:
    """Return the equilibrium outputs, with a row for each firm and a column for each period."""
    solution = build_game(data).solve(solver_options=OPTIONS)
    if solution.status_str != "1":  # DAQP's exit flag for an optimal answer
        raise RuntimeError(f"{METHOD} stopped with exit flag {solution.status_str}")
    return solution.x.reshape(len(data.cost), len(data.intercept))


def main() -> None:
    parser = argparse.ArgumentParser(description="Time NashOpt on a Cournot game and print the result as JSON.")
    parser.add_argument("firms", type=int)
    parser.add_argument("periods", type=int)
    arguments = parser.parse_args()
    data = cournot_data(arguments.firms, arguments.periods)
    print("ready", flush=True)

    start = time.perf_counter()
    outputs = solve(data)
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "method": METHOD, "total": float(outputs.sum())}))


if __name__ == "__main__":
    main()
