"""The table of the kinds of game, and what the rest of the package asks of a game of any kind."""

import warnings
from dataclasses import replace
from typing import cast

from eqframe.bilevel.kind import BILEVEL
from eqframe.certify.epigraphs import with_epigraphs_checked
from eqframe.certify.verdict import Verdict, certify
from eqframe.diagnose.causes import refuse_crossed_limits
from eqframe.errors import (
    EqframeError,
    InputError,
    NoEquilibriumError,
    TimeLimitError,
    UnboundedError,
    UncertifiedError,
    unknown,
)
from eqframe.found import Found, Listing
from eqframe.integer.kind import INTEGER
from eqframe.integer.priced_outcome import PRICINGS
from eqframe.kind import Kind, PricingRule
from eqframe.nonlinear.kind import NONLINEAR
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Dropped, Method, Search
from eqframe.problem.problem import Problem
from eqframe.quadratic.kind import QUADRATIC
from eqframe.solve import first_certified
from eqframe.solvers import Solver
from eqframe.workers import Workers

KINDS: tuple[Kind, ...] = (BILEVEL, INTEGER, NONLINEAR, QUADRATIC)  # a game is of the first that takes it
METHODS = {method.name: method for kind in reversed(KINDS) for method in kind.methods + kind.methods_on_request}


def kind_of(problem: Problem) -> Kind:
    return next(kind for kind in KINDS if kind.takes(problem))


def players_of(method: Method) -> str:
    """Who plays the games that a method is for."""
    return next(kind.players for kind in KINDS if method in kind.methods + kind.methods_on_request)


def obstacle_to(method: Method, problem: Problem) -> str | None:
    """Why a method does not apply, or None if it does."""
    players = kind_of(problem).players
    if players_of(method) != players:
        return f"it is for games of {players_of(method)}, and this one has {players}"
    return method.obstacle(problem)


def solve(search: Search, method: str | None = None) -> Found:
    """The first point that passes its certificate. An error holds the attempts too."""
    problem = search.problem
    if _needs_epigraphs(method, problem):
        problem = Problem(problem.written, keeps_epigraphs=True)
        return _solve_centred(replace(search, problem=problem), method)
    try:
        return _solve_centred(search, method)
    except TimeLimitError:
        raise
    except NoEquilibriumError as error:
        if problem.centred.problem.rounding is None:
            raise
        first_error = error
    # The numbers that were taken for rounding errors may have been meant.
    try:
        found = _solve_centred(replace(search, problem=Problem(problem.written, literally=True)), method)
    except EqframeError:
        raise first_error from None
    if isinstance(first_error, UnboundedError) and found.certificate.local:
        raise first_error  # a local optimum is no evidence against a ray
    literal = (attempt._replace(step=f"{attempt.step}, with every number as written") for attempt in found.attempts)
    return replace(found, attempts=(*first_error.attempts, *literal))


def every_equilibrium(search: Search) -> list[Found]:
    """The certified equilibria, with a warning if there may be others."""
    problem = search.problem
    refuse_crossed_limits(problem.game)
    kind = kind_of(problem.centred.problem)
    listing = Listing(kind, _centred(search))
    try:
        kind.list_equilibria(listing)
    except Dropped as why:
        listing.doubts.append(str(why))
    if doubts := "; ".join(dict.fromkeys(listing.doubts)):
        warnings.warn(f"This list of equilibria may be only a sample: {doubts}.", stacklevel=3)
    found = [each.as_answer_to(problem) for each in listing.found]
    return sorted(found, key=lambda each: each.point.x[problem.game.integer].tolist())


def near_equilibrium(search: Search, pricing: str) -> Found:
    """The efficient outcome with prices by this rule. Where no integer player takes a price, it is an equilibrium."""
    if pricing not in PRICINGS:
        raise unknown("pricing", pricing, PRICINGS)
    return kind_of(search.problem).priced_outcome(search, cast(PricingRule, pricing)) or solve(search)


def check(problem: Problem, point: Point, *, in_full: bool = True) -> Verdict:
    """Judge a point that no method has proposed. `in_full` works out the gains even if it fails on other counts."""
    centred = problem.centred
    kind = kind_of(centred.problem)
    search = Search(centred.problem, Solver(), Workers())
    verdict = certify(kind, search, kind.as_candidate(search, centred.moves(point)), in_full=in_full)
    reply = verdict.reply and centred.values(verdict.reply)
    verdict = replace(verdict, point=centred.values(verdict.point), reply=reply)
    if centred.epigraphs is None:
        return verdict
    return replace(verdict, certificate=with_epigraphs_checked(verdict, problem.game, centred.epigraphs, point))


def _needs_epigraphs(name: str | None, problem: Problem) -> bool:
    """Whether a method was asked for that applies only while the objectives stay in their constraints."""
    if name not in METHODS or problem.centred.epigraphs is None:
        return False
    method = METHODS[name]
    return bool(obstacle_to(method, problem.centred.problem)) and not obstacle_to(method, problem)


def _solve_centred(search: Search, name: str | None) -> Found:
    problem = search.problem
    kind = kind_of(problem.centred.problem)
    method = _method_named(name, problem.centred.problem)
    refuse_crossed_limits(problem.game)  # before the origin is moved, since its message quotes the user's numbers
    try:
        return first_certified(kind, _centred(search), kind.first_steps, method).as_answer_to(problem)
    except UncertifiedError as error:
        error.attempt = error.attempt.as_answer_to(problem)
        raise


def _centred(search: Search) -> Search:
    centred = search.problem.centred
    return replace(search, problem=centred.problem, start=search.start and centred.moves(search.start))


def _method_named(name: str | None, problem: Problem) -> Method | None:
    """The method that the user has asked for, or None for `auto`."""
    if name is None or name == "auto":
        return None
    if name not in METHODS:
        raise unknown("method", name, ["auto", *METHODS])
    method = METHODS[name]
    if method in kind_of(problem).methods_on_request and method.runs_by_name(problem):
        return method
    if obstacle := obstacle_to(method, problem):
        working = ", ".join(other.name for other in METHODS.values() if not obstacle_to(other, problem))
        raise InputError(f"The method '{name}' does not apply: {obstacle}. Use auto, or one of: {working}.")
    return method
