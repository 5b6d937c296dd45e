"""The method for any smooth game: Newton's method on the equilibrium conditions, from inside their bounds.

`mcp.py` states the conditions. A step is a start (`starts.py`) and an iteration: the long steps of `interior_point.py`
are quick, and the path of `homotopy.py` is surer in a game that is not monotone. Neither is sure of every game, so
both are tried from several starts. Risk-averse players' conditions are first tried in the easier form of `risk.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from threading import Event

import numpy as np

from eqframe.compile.compiled import Compiled
from eqframe.nonlinear import flat, local, risk, starts
from eqframe.nonlinear.barrier import Barrier, Iterate
from eqframe.nonlinear.homotopy import follow
from eqframe.nonlinear.interior_point import nearby, quickly
from eqframe.nonlinear.mcp import Mcp
from eqframe.nonlinear.risk_iteration import risk_iterates
from eqframe.nonlinear.risk_start import neutral_start
from eqframe.nonlinear.runs import converge, proposed, supervised
from eqframe.numerics.affine_vi import Point
from eqframe.problem.domain import Domain, declared, implied
from eqframe.problem.method import Method, Search, Step
from eqframe.problem.problem import Problem

# Where a solver's interior point has failed on a convex QP with more columns, ours would only fail more slowly.
MOST_RETRIED_COLUMNS = 5_000


@dataclass(frozen=True)
class _Run:
    """An iteration within a domain, from the start that `starts.cold` makes of `seed`, `initial` and `enlarged`.

    If it is to `insist`, even the point at which it stalls is put to the certificate.
    """

    iteration: Callable[[Barrier], Iterator[Iterate]]
    domain: Callable[[Compiled], Domain]
    seed: int = 0
    initial: bool = False
    insist: bool = False
    enlarged: float = 1.0

    def __call__(self, search: Search) -> list[Point]:
        return supervised(partial(self._solve, search.problem), search.solver)

    def _solve(self, problem: Problem, stop: Event) -> list[Point]:
        mcp = Mcp(problem, self.domain(problem.game))
        barrier = starts.cold(mcp, stop, self.seed, self.initial, self.enlarged)
        best = converge(barrier, self.iteration(barrier))
        return proposed(barrier, best, self.insist)


def refine(search: Search) -> list[Point]:
    """An answer near the search's start."""
    assert search.start is not None
    return supervised(partial(local.refined, search.problem, search.start), search.solver)


def _with_risk_divided_out(search: Search) -> list[Point]:
    def run(stop: Event) -> list[Point]:
        mcp = risk.DividedMcp(search.problem)
        barrier = neutral_start(mcp, stop)
        return proposed(barrier, converge(barrier, risk_iterates(mcp, barrier)))

    return supervised(run, search.solver)


def _has_quadratic_risk(search: Search) -> bool:
    return risk.has_quadratic_risk(search.problem)


def _has_initial_values(search: Search) -> bool:
    return not np.isnan(starts.initial_values(search.problem.game)).all()


def _as_started(game: Compiled) -> Domain:
    """The side of each pole on which the initial values lie."""
    return implied(game, starts.initial_values(game))


def _likely(game: Compiled) -> Domain:
    """An economy with a numeraire seldom has a negative price, and its consumers have no best reply to one."""
    domain = implied(game)
    lower = domain.lower.copy()
    has_numeraire = (game.demands.price.constants[game.demands.numeraire] > 0).any()
    if has_numeraire:
        prices = game.price_columns
        lower[prices] = np.where(domain.upper[prices] > 0, np.maximum(lower[prices], 0.0), lower[prices])
    return replace(domain, lower=lower)


def _worth_retrying(problem: Problem) -> bool:
    return (
        bool(problem.nonlinear) or not problem.structure.monotone or problem.game.columns.size <= MOST_RETRIED_COLUMNS
    )


STEPS = (
    Step("near the initial values", _Run(nearby, _as_started, initial=True), _has_initial_values),
    Step("long steps, risk divided out", _with_risk_divided_out, _has_quadratic_risk),
    Step("long steps", _Run(quickly, _likely)),
    flat.STEP,
    # The certificate of a point that is no answer may find a better reply, and says what is wrong.
    Step("central path", _Run(follow, _likely, insist=True)),
    # An interior point does best from beyond the answer, and the sizes come out too small where many terms cancel.
    Step("long steps from a larger start", _Run(quickly, _likely, enlarged=10.0)),
    Step("long steps from another start", _Run(quickly, implied, seed=1)),
    Step("central path from another start", _Run(follow, declared, seed=2)),
)
METHOD = Method(
    "newton",
    "the game is smooth",
    lambda _: None,
    lambda *_: STEPS,
    resume=Step("from the last point", refine),
    worth_retrying=_worth_retrying,
    advice="Check that each player's problem is convex and has a bounded optimum, and that the constraints can hold; "
    "or start nearer the answer with pyo.Var(initialize=...).",
)
