"""How an iteration on the equilibrium conditions is run as a step, and which of its points is put forward."""

from collections.abc import Callable, Iterator
from threading import Event

import numpy as np

from eqframe.nonlinear.barrier import Barrier, Iterate
from eqframe.nonlinear.mcp import Expansion
from eqframe.nonlinear.polish import polish
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Dropped
from eqframe.progress import report_distance
from eqframe.solvers import Solver
from eqframe.solvers.running import supervise
from eqframe.tolerances import EXACT, POLISH_FROM, PROMISING, SOLVED

# A polish that failed is tried again when the error has fallen by this factor, as each try costs factorisations.
POLISH_SPACING = 100


def supervised(run: Callable[[Event], list[Point]], solver: Solver) -> list[Point]:
    """Run within the solver's time limit. `run` is given an event that tells it to stop.

    One factorisation may outlast the limit, so it needs a thread of its own. The whole run moves to that thread,
    because a factorisation must be freed by the thread that made it.
    """
    stop = Event()

    def work() -> list[Point]:
        with np.errstate(all="ignore"):
            return run(stop)

    try:
        points = supervise(work, stop.set, solver.seconds_left())
    except Dropped:
        solver.seconds_left()  # raises if time is up: a run that is told to stop looks as if it had stalled
        raise
    if points is None or stop.is_set():
        raise solver.out_of_time()
    return points


def converge(barrier: Barrier, iterates: Iterator[Iterate]) -> Expansion:
    """The best point of a run, which ends as soon as an iterate or its polish solves the conditions."""
    best = barrier.start
    least_error = barrier.error(best)
    polish_from = POLISH_FROM
    for number, iterate in enumerate(iterates, start=1):
        at = iterate.at
        error = barrier.error(at)
        report_distance(f"iteration {number}, residual {error:.0e}")
        if error <= polish_from:
            polish_from = error / POLISH_SPACING
            at = polish(barrier, at, iterate.binding)
            error = barrier.error(at)
        if error < least_error:
            best = at
            least_error = error
        if least_error <= EXACT:
            return best
        if least_error <= SOLVED:
            # Beside a fold the answer has only half the digits of the residual, so the last ones count.
            return polish(barrier, best, iterate.binding)
    return best


def proposed(barrier: Barrier, best: Expansion, insist: bool = False) -> list[Point]:
    """The point for the certificate. It is dropped if it is far from an answer, unless one is to `insist`."""
    error = barrier.error(best)
    if error > PROMISING and not insist:
        raise Dropped(f"it stalled at a relative error of {error:.1g}")
    return [barrier.mcp.point(best.z)]
