"""The nearest thing to an equilibrium in a market with integer decisions: the efficient outcome, with prices.

At those prices a player may gain by leaving the outcome. That gain is its lost opportunity cost, and the payment that
would make up for it is called uplift. `fixed_prices` and `hull_prices` hold the two rules for the prices.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from eqframe.certify.certificate import Certificate, Check
from eqframe.certify.examination import Judge
from eqframe.certify.verdict import certify
from eqframe.errors import InputError, NoEquilibriumError, TimeLimitError, listing
from eqframe.found import Attempt, Found
from eqframe.integer.best_response import nobody_deviates, respond
from eqframe.integer.fixed_prices import PriceRange, fixed_prices
from eqframe.integer.game import IntegerGame, integer_game
from eqframe.integer.hull_prices import HullPricing, Priced
from eqframe.integer.methods import ADVICE, no_potential, unsupported
from eqframe.integer.potential import FULL_NODE_COLUMNS, Outcome, efficient
from eqframe.kind import PricingRule
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Candidate, Dropped, Search
from eqframe.problem.problem import Problem
from eqframe.problem.response import Response
from eqframe.progress import activity, stage
from eqframe.tolerances import CERTIFIED

PRICINGS = {"hull": "convex hull prices", "fixed": "prices at fixed commitments"}
SCOPE = "Each player's own problem was solved again at these prices. Its gain is its lost opportunity cost."
SCOPE_UNFINISHED = " {cause}, so these are the best prices that were found, and perhaps not the hull prices."
RANGES_UNKNOWN = (
    "Other prices may fit these commitments too. Their ranges were not found, since the game that the commitments "
    "leave has no convex potential."
)


class _Ending(NamedTuple):
    """Why the search for hull prices was cut short, in the words of the note and of the certificate."""

    cause: str
    where: str
    advice: str


_OUT_OF_TIME = _Ending("Time ran out", "the time limit", "Raise the time limit to get them.")
_SOLVERS_FAILED = _Ending(
    "The solvers failed",
    "the solvers' failure",
    "Give every variable bounds, in case some player gains without limit at any prices, or try another solver.",
)


class _Pricing(NamedTuple):
    """What a rule has given.

    Attributes:
        unfinished: If the search was cut short, the share of the uplift that may be avoidable.
        scope: What the certificate must then add.
    """

    priced: Priced
    notes: list[str]
    unfinished: Check | None = None
    scope: str = ""


def has_priced_outcome(problem: Problem, pricing: PricingRule) -> bool:
    """False if no integer player takes a price. It raises if one does, and the game has no such prices."""
    if unsupported(problem):
        return False
    game = integer_game(problem)
    if not game.has_prices:
        return False
    if obstacle := no_potential(problem):
        raise InputError(
            f"The game has no efficient outcome to price, because {obstacle}. Use solve(), or let the players meet "
            "only in markets: a buyer can maximize its benefit in place of a demand that mentions the price."
        )
    if pricing == "fixed" and not game.is_convex(game.is_continuous):
        raise InputError(
            "Prices at fixed commitments need costs that are convex in the continuous variables. Use hull."
        )
    return True


def priced_outcome(judge: Judge, search: Search, pricing: PricingRule) -> Found:
    """The efficient outcome, with prices by this rule and each player's lost opportunity cost at them."""
    game = integer_game(search.problem)
    started = time.perf_counter()
    with stage("solve"):
        try:
            with activity("efficient outcome"):
                outcome = efficient(search, FULL_NODE_COLUMNS)
        except Dropped as why:
            raise NoEquilibriumError(f"No efficient outcome was found: {why}. {ADVICE}") from None
        price = _with_fixed_prices if pricing == "fixed" else _with_hull_prices
        priced, price_notes, unfinished, scope = price(search, outcome.point)
    with stage("certify"):
        verdict = certify(judge, search, Candidate(priced.point, priced.responses))
    certificate = _with_lost_opportunity_costs(game, verdict.certificate, priced.responses)
    if unfinished:
        checks = (*certificate.checks, unfinished)
        certificate = replace(certificate, checks=checks, scope=certificate.scope + scope)
    attempt = Attempt(pricing, "efficient outcome, then prices", time.perf_counter() - started, str(certificate))

    notes = [*_notes_on_outcome(game, outcome), *price_notes]
    if not certificate.ok:
        total = sum(certificate.gains.values())
        notes.insert(0, f"These prices do not support this outcome: the lost opportunity costs add up to {total:,.6g}.")
    reason = f"The efficient outcome was asked for, with {PRICINGS[pricing]}."
    return Found(search.problem, verdict.point, certificate, pricing, reason, (attempt,), tuple(notes))


def _with_fixed_prices(search: Search, outcome: Point) -> _Pricing:
    game = integer_game(search.problem)
    point, ranges = fixed_prices(search, outcome)
    priced = Priced(point, _every_response(search, point))
    if ranges is None:
        return _Pricing(priced, [RANGES_UNKNOWN])
    return _Pricing(priced, [_note_on_ranges(game, ranges)] if ranges else [])


def _with_hull_prices(search: Search, outcome: Point) -> _Pricing:
    game = integer_game(search.problem)
    notes = []
    if not game.compiled.demands.numeraire.all():
        notes.append("A price on a demand curve stays on that curve. Only clearing markets get convex hull prices.")
    at_own_prices = Priced(outcome, _every_response(search, outcome))
    if nobody_deviates(at_own_prices.responses):  # they leave no uplift, so none can leave less
        return _Pricing(at_own_prices, notes)
    hull = HullPricing(game, outcome)
    try:
        return _Pricing(hull.run(search.solver), notes)
    except TimeLimitError:
        ending = _OUT_OF_TIME
    except (Dropped, NoEquilibriumError):  # on the master, or on a best response
        ending = _SOLVERS_FAILED

    best = hull.best if hull.best and hull.best.uplift < at_own_prices.uplift else at_own_prices
    avoidable = max(best.uplift - max(hull.saving, 0.0), 0.0)
    note = (
        f"{ending.cause} in the search for convex hull prices, so these are only the best that were found. Hull prices "
        f"may leave up to {avoidable:,.6g} less in lost opportunity costs. {ending.advice}"
    )
    share = avoidable / best.uplift if best.uplift < math.inf else 1.0
    unfinished = Check("least uplift", share, ending.where)
    return _Pricing(best, [note, *notes], unfinished, SCOPE_UNFINISHED.format(cause=ending.cause))


def _every_response(search: Search, point: Point) -> dict[int, Response]:
    """A continuous player can have a lost opportunity cost too, so its problem is solved again with the others."""
    players = range(len(search.problem.game.players))
    return respond(integer_game(search.problem), point, players, search.solver)


def _with_lost_opportunity_costs(
    game: IntegerGame, certificate: Certificate, responses: Mapping[int, Response]
) -> Certificate:
    """The certificate with the gains that were found, in place of the bounds on them."""
    names = game.compiled.players
    certificate = replace(certificate, gains={name: responses[player].gain for player, name in enumerate(names)})
    deviating = [player for player in game.responders if responses[player].reply is not None]
    if certificate.ok and deviating:
        # A gain can pass the certificate because it is small beside the turnover. But solve() would not accept it.
        failure = Check("nothing forgone", 1.0, names[deviating[0]])
        certificate = replace(certificate, checks=(*certificate.checks, failure))
    return certificate if certificate.ok else replace(certificate, scope=SCOPE)


def _notes_on_outcome(game: IntegerGame, outcome: Outcome) -> list[str]:
    notes = []
    if outcome.excess > CERTIFIED * game.gross_cost(outcome.point.x):
        notes.append(f"The search was cut short: this outcome may cost up to {outcome.excess:,.6g} more than the best.")
    if not game.is_competitive:
        notes.append(
            "Not all players are price takers who meet only in markets, so the outcome minimises the game's potential, "
            "which need not be its total cost."
        )
    return notes


def _note_on_ranges(game: IntegerGame, ranges: list[PriceRange]) -> str:
    name = game.compiled.rows.name
    spans = listing(f"'{name(row)}' could be {_in_words(lower, upper)}" for row, lower, upper in ranges)
    return (
        f"The prices at these commitments are not unique: {spans}. As far as they can be together, they are given at "
        "the cost of one more unit, or where no more can be had, at the saving from one less."
    )


def _in_words(lower: float, upper: float) -> str:
    if lower == -math.inf:
        return "anything" if upper == math.inf else f"anything up to {upper:,.6g}"
    if upper == math.inf:
        return f"anything from {lower:,.6g} up"
    return f"anything from {lower:,.6g} to {upper:,.6g}"
