"""Mehrotra's predictor-corrector iteration on the perturbed conditions of `barrier.py`.

It takes long steps, and is sure only of a monotone game. The source treats linear programs. For nonlinear conditions
we add a non-monotone line search: a step is halved until the conditions are defined and the merit has not grown much.
The merit is the residual plus mu, in the scales of the start, so that divergence cannot pass for progress.

Sources:
    S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM Journal on Optimization 2 (1992),
    575-601.
    L. Grippo, F. Lampariello and S. Lucidi, A nonmonotone line search technique for Newton's method, SIAM Journal on
    Numerical Analysis 23 (1986), 707-716.
"""

from collections.abc import Iterator

import numpy as np

from eqframe.nonlinear.barrier import Barrier, Iterate, longest_step
from eqframe.nonlinear.mcp import Expansion
from eqframe.numerics.arrays import Vector
from eqframe.numerics.lu import Solve

MOST_ITERATIONS = 200  # a safeguard: a run that goes nowhere is ended much sooner as stalled
MOST_HALVINGS = 10  # a thousandth of a step is no progress
TO_BOUNDARY = 0.99  # the share of the way to the nearest bound that a step may go, so that no slack becomes zero
WARM_MU = 1e-5  # small enough to keep a start's bounds, and large enough to leave those that are wrong
# The next mu is between these shares of the present one. A lower one would outrun a nonlinear F, a higher one crawl.
LEAST_CENTRING = 0.01
MOST_CENTRING = 0.8
# The merit may rise to this multiple of the largest of its last few values, as a good long step often raises it.
MOST_GROWTH = 1.5
REMEMBERED_MERITS = 5
# A run has stalled if so many iterations do not cut the merit to this share. Patience here delays the next step.
STALL_ITERATIONS = 12
PROGRESS_SHARE = 0.7

Direction = tuple[Vector, Vector, Vector]  # the changes of z, s and w


def quickly(barrier: Barrier) -> Iterator[Iterate]:
    """The iterates from mu = 1, which soon forget the start."""
    return _long_steps(barrier, barrier.weight / barrier.slack(barrier.start.z))


def nearby(barrier: Barrier) -> Iterator[Iterate]:
    """The iterates from a small mu, which keep to the neighbourhood of the start."""
    start = barrier.start
    centred = WARM_MU * barrier.weight / barrier.slack(start.z)
    balancing = barrier.sign * start.F[barrier.bounded]
    return _long_steps(barrier, np.maximum(centred, balancing))


def _long_steps(barrier: Barrier, w: Vector) -> Iterator[Iterate]:
    """The iterates from the barrier's start, whose bounds have the multipliers `w`, until they stall."""
    at = barrier.start
    merits = [merit_at(barrier, at, w)]
    for _ in range(MOST_ITERATIONS):
        slack = barrier.slack(at.z)
        F_change = barrier.total(barrier.sign * w) - at.F
        solve = barrier.factorise(at, barrier.total(w / slack))

        # The predictor, or affine-scaling direction, aims at mu = 0.
        _, ds, dw = barrier.direction(solve, slack, w, F_change, -slack * w)
        yield Iterate(at, ds / slack, dw / w)
        dz, ds, dw = _corrector(barrier, solve, slack, w, F_change, ds, dw)

        longest = min(1.0, TO_BOUNDARY * min(longest_step(slack, ds), longest_step(w, dw)))
        allowed = MOST_GROWTH * max(merits[-REMEMBERED_MERITS:])
        accepted = _line_search(barrier, at, w, dz, dw, longest, allowed)
        if accepted is None:
            return
        at, w, merit = accepted
        merits.append(merit)
        if has_stalled(merits):
            return


def _corrector(
    barrier: Barrier, solve: Solve, slack: Vector, w: Vector, F_change: Vector, ds: Vector, dw: Vector
) -> Direction:
    """The direction towards the next mu. It makes up for the predictor's term ds dw only as far as that can go."""
    step = _step_to_boundary(slack, w, ds, dw)
    centring = _predicted_fall(barrier, slack, w, ds, dw, step) ** 2
    target = _mu(barrier, slack, w) * np.clip(centring, LEAST_CENTRING, MOST_CENTRING) * barrier.weight
    return barrier.direction(solve, slack, w, F_change, target - slack * w - step**2 * ds * dw)


def _step_to_boundary(slack: Vector, w: Vector, ds: Vector, dw: Vector) -> float:
    return min(1.0, longest_step(slack, ds), longest_step(w, dw))


def _mu(barrier: Barrier, slack: Vector, w: Vector) -> float:
    return _mean(slack * w / barrier.weight)


def _predicted_fall(barrier: Barrier, slack: Vector, w: Vector, ds: Vector, dw: Vector, step: float) -> float:
    """The share of mu that the predictor's step leaves. The smaller it is, the lower the next mu is set."""
    mu = _mu(barrier, slack, w)
    return _mu(barrier, slack + step * ds, w + step * dw) / mu if mu else 0.0


def _line_search(
    barrier: Barrier, at: Expansion, w: Vector, dz: Vector, dw: Vector, step: float, allowed: float
) -> tuple[Expansion, Vector, float] | None:
    """The conditions, the multipliers and the merit after the first of these halved steps whose merit is allowed."""
    for _ in range(MOST_HALVINGS):
        trial = barrier.expand(barrier.inside(at.z + step * dz))
        if trial is not None:
            trial_w = w + step * dw
            merit = merit_at(barrier, trial, trial_w)
            if merit < allowed:
                return trial, trial_w, merit
        step /= 2
    return None


def merit_at(barrier: Barrier, at: Expansion, w: Vector) -> float:
    """The residual plus mu, where the bounds have the multipliers `w`."""
    residual = (at.F - barrier.total(barrier.sign * w)) / barrier.F_size
    return np.sqrt(_mean(residual**2)) + _mu(barrier, barrier.slack(at.z), w)


def has_stalled(merits: list[float]) -> bool:
    """Whether a run with these merits so far has stopped making progress."""
    recent = merits[-STALL_ITERATIONS:]
    earlier = merits[:-STALL_ITERATIONS]
    return min(recent) > PROGRESS_SHARE * min(earlier, default=np.inf)


def _mean(values: Vector) -> float:
    """Zero if there are no values, as in a game without bounds."""
    return float(values.sum() / max(len(values), 1))
