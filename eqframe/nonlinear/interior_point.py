"""Mehrotra's predictor-corrector iteration on the perturbed conditions of `barrier.py`.

It takes long steps, and is sure only of a monotone game. The source treats linear programs. For nonlinear conditions
we add a non-monotone line search: a step is halved until the conditions are defined and the merit has not grown much.
The merit is the residual plus mu, in the scales of the start, so that divergence cannot pass for progress.

Sources:
    S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM Journal on Optimization 2 (1992),
    575-601.
    J. Gondzio, Multiple centrality corrections in a primal-dual method for linear programming, Computational
    Optimization and Applications 6 (1996), 137-156.
    L. Grippo, F. Lampariello and S. Lucidi, A nonmonotone line search technique for Newton's method, SIAM Journal on
    Numerical Analysis 23 (1986), 707-716.
"""

from collections.abc import Callable, Iterator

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

# For conditions that are linear but for a few rows:
LEAST_LINEAR_CENTRING = 1e-4  # in place of `LEAST_CENTRING`, as there is little to outrun
MOST_CENTRALITY_CORRECTIONS = 2  # each costs a solve, which is a good share of what a factorisation costs here
LONG_ENOUGH_STEP = 0.8  # gets no correction, as there is little left to gain
CENTRED_FACTOR = 10.0  # a product s w within this factor of its target needs no correction (Gondzio's value)
LEAST_LENGTHENING = 1.01  # a correction that lengthens the step by a smaller factor is not taken

Direction = tuple[Vector, Vector, Vector]  # the changes of z, s and w
Corrector = Callable[[Barrier, Solve, Vector, Vector, Vector, Vector, Vector], Direction]


def quickly(barrier: Barrier) -> Iterator[Iterate]:
    """The iterates from mu = 1, which soon forget the start."""
    return _long_steps(barrier, barrier.weight / barrier.slack(barrier.start.z), _cautious_corrector, MOST_GROWTH)


def boldly(barrier: Barrier) -> Iterator[Iterate]:
    """As `quickly`, with the longer steps that suit conditions which are linear but for a few rows.

    No step is halved: those rows' residuals rise and fall on the way, and a shorter step only holds up all the others.
    """
    return _long_steps(
        barrier, barrier.weight / barrier.slack(barrier.start.z), _centrality_corrector, most_growth=np.inf
    )


def nearby(barrier: Barrier) -> Iterator[Iterate]:
    """The iterates from a small mu, which keep to the neighbourhood of the start."""
    start = barrier.start
    centred = WARM_MU * barrier.weight / barrier.slack(start.z)
    balancing = barrier.sign * start.F[barrier.bounded]
    return _long_steps(barrier, np.maximum(centred, balancing), _cautious_corrector, MOST_GROWTH)


def _long_steps(barrier: Barrier, w: Vector, corrector: Corrector, most_growth: float) -> Iterator[Iterate]:
    """The iterates from the barrier's start, whose bounds have the multipliers `w`, until they stall."""
    at = barrier.start
    merits = [_merit(barrier, at, w)]
    for _ in range(MOST_ITERATIONS):
        slack = barrier.slack(at.z)
        F_change = barrier.total(barrier.sign * w) - at.F
        solve = barrier.factorise(at, barrier.total(w / slack))

        # The predictor, or affine-scaling direction, aims at mu = 0.
        _, ds, dw = barrier.direction(solve, slack, w, F_change, -slack * w)
        yield Iterate(at, ds / slack, dw / w)
        dz, ds, dw = corrector(barrier, solve, slack, w, F_change, ds, dw)

        longest = min(1.0, TO_BOUNDARY * min(longest_step(slack, ds), longest_step(w, dw)))
        allowed = most_growth * max(merits[-REMEMBERED_MERITS:])
        accepted = _line_search(barrier, at, w, dz, dw, longest, allowed)
        if accepted is None:
            return
        at, w, merit = accepted
        merits.append(merit)
        if _has_stalled(merits):
            return


def _cautious_corrector(
    barrier: Barrier, solve: Solve, slack: Vector, w: Vector, F_change: Vector, ds: Vector, dw: Vector
) -> Direction:
    """The direction towards the next mu. It makes up for the predictor's term ds dw only as far as that can go."""
    step = _step_to_boundary(slack, w, ds, dw)
    centring = _predicted_fall(barrier, slack, w, ds, dw, step) ** 2
    target = _mu(barrier, slack, w) * np.clip(centring, LEAST_CENTRING, MOST_CENTRING) * barrier.weight
    return barrier.direction(solve, slack, w, F_change, target - slack * w - step**2 * ds * dw)


def _centrality_corrector(
    barrier: Barrier, solve: Solve, slack: Vector, w: Vector, F_change: Vector, ds: Vector, dw: Vector
) -> Direction:
    """Mehrotra's corrector in full, and then Gondzio's, which move the products s w that cut the step short."""
    centring = _predicted_fall(barrier, slack, w, ds, dw, _step_to_boundary(slack, w, ds, dw)) ** 3
    target = _mu(barrier, slack, w) * np.clip(centring, LEAST_LINEAR_CENTRING, MOST_CENTRING) * barrier.weight
    product_change = target - slack * w - ds * dw
    dz, ds, dw = barrier.direction(solve, slack, w, F_change, product_change)
    step = _step_to_boundary(slack, w, ds, dw)
    for _ in range(MOST_CENTRALITY_CORRECTIONS):
        if step > LONG_ENOUGH_STEP:
            break
        # Ask that the products at the end of a somewhat longer step be near their target.
        longer = min(1.0, 1.5 * step + 0.2)
        products = (slack + longer * ds) * (w + longer * dw)
        wanted = np.clip(products, target / CENTRED_FACTOR, target * CENTRED_FACTOR)
        product_change = product_change + np.maximum(wanted - products, -CENTRED_FACTOR * target)
        new_dz, new_ds, new_dw = barrier.direction(solve, slack, w, F_change, product_change)
        new_step = _step_to_boundary(slack, w, new_ds, new_dw)
        if new_step < LEAST_LENGTHENING * step:
            break
        dz = new_dz
        ds = new_ds
        dw = new_dw
        step = new_step
    return dz, ds, dw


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
            merit = _merit(barrier, trial, trial_w)
            if merit < allowed:
                return trial, trial_w, merit
        step /= 2
    return None


def _merit(barrier: Barrier, at: Expansion, w: Vector) -> float:
    residual = (at.F - barrier.total(barrier.sign * w)) / barrier.F_size
    return np.sqrt(_mean(residual**2)) + _mu(barrier, barrier.slack(at.z), w)


def _has_stalled(merits: list[float]) -> bool:
    recent = merits[-STALL_ITERATIONS:]
    earlier = merits[:-STALL_ITERATIONS]
    return min(recent) > PROGRESS_SHARE * min(earlier, default=np.inf)


def _mean(values: Vector) -> float:
    """Zero if there are no values, as in a game without bounds."""
    return float(values.sum() / max(len(values), 1))
