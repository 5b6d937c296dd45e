"""From a problem to certified equilibria, or to the reason why there is none."""

import warnings
from dataclasses import replace

import numpy as np

from eqframe.analyse.problem import Problem
from eqframe.answer.equilibrium import Equilibrium
from eqframe.certify.verdict import certify
from eqframe.compile.form import Point
from eqframe.compile.linearise import linearise
from eqframe.errors import InputError, NoEquilibriumError, UncertifiedError
from eqframe.formulate import diagnosis
from eqframe.formulate.kkt import Kkt
from eqframe.formulate.methods import choose
from eqframe.formulate.patterns import MOST_PAIRS, every_pattern, has_room
from eqframe.progress import stage
from eqframe.solvers import Solver
from eqframe.workers import Workers

SAME = 1e-6


def solve(problem: Problem, name: str | None, solver: Solver, workers: Workers) -> Equilibrium:
    """The first point that passes its certificate."""
    closest, explained = None, False
    for method, reason in choose(problem, name, solver):
        diagnosis.refuse_crossed_limits(problem.game)
        points = method.candidates(problem, solver, workers)
        while True:
            with stage("solve"):
                point = next(points, None)
            solver.seconds_left()
            if point is None:
                break
            with stage("certify"):
                certificate, point = certify(problem, point)
            found = Equilibrium(problem, point, certificate, method.name, reason)
            if certificate.ok:
                return found
            if closest is None or certificate.error < closest.certificate.error:
                closest = found
        # A periods' method that gave a point has shown feasibility; one that gave none leaves it to the next.
        if not explained and not (
            method.name in ("decomposition", "hierarchical") and (closest or method.name != name)
        ):
            with stage("diagnose"):
                _explain(problem, solver)
            explained = True
    raise _failure(problem, closest)


def _explain(problem: Problem, solver: Solver) -> None:
    game = problem.game
    if not problem.nonlinear:
        diagnosis.explain(game, problem.linearised.form, solver)
        return
    curved = game.curved_rows
    flat = replace(
        game,
        costs=replace(game.costs, curves={}),
        terms=replace(game.terms, curves={}),
        demands=replace(game.demands, price=replace(game.demands.price, curves={})),
        low=np.where(curved, -np.inf, game.low),
        high=np.where(curved, np.inf, game.high),
    )
    diagnosis.explain(game, linearise(flat).form, solver, exact=False)


def _failure(problem: Problem, closest: Equilibrium | None) -> NoEquilibriumError:
    advice = (
        "That does not prove that there is none. Try another method or solver, or give every variable finite bounds."
    )
    if closest is None:
        return NoEquilibriumError(f"No equilibrium was found. {advice}")
    if closest.method == "hierarchical":
        advice = "That method assumes that no period's plan responds to prices, and here one does. Use the method auto."
    elif problem.nonlinear:
        advice = (
            "Check that each player's problem is convex and has a bounded optimum, and that the constraints can "
            "hold; or start nearer the answer with pyo.Var(initialize=...)."
        )
        if len(problem.game.price_columns):
            advice += " A player that pays through a budget constraint needs game.player(name, payments=False)."
    return UncertifiedError(
        f"No certified equilibrium was found. The best point from '{closest.method}' is {closest.certificate}. "
        f"{advice}",
        closest,
    )


def enumerate_all(problem: Problem, solver: Solver) -> list[Equilibrium]:
    """One certified equilibrium for each pattern of binding constraints that has one, less any repeats."""
    problem.require_quadratic("Listing the equilibria")
    diagnosis.refuse_crossed_limits(problem.game)
    structure = problem.structure
    kkt = Kkt(structure.scaled)
    if kkt.pairs > MOST_PAIRS:
        raise InputError(
            f"The game has {kkt.pairs:,} inequalities and bounds, and equilibria() stops at {MOST_PAIRS} because "
            "its work can double with each. Use solve(), and the equilibrium's ranges if the game is monotone."
        )
    seen: list[Point] = []
    found, continuum = [], False
    for scaled, binding in every_pattern(kkt, solver):
        continuum = continuum or has_room(kkt, binding, scaled, solver)
        if not any(np.allclose(scaled.x, other.x, rtol=SAME, atol=SAME * 1e-2) for other in seen):
            certificate, point = certify(problem, structure.scale.restore(scaled))
            if certificate.ok:
                seen.append(scaled)
                found.append(Equilibrium(problem, point, certificate, "enumeration", "Every pattern was tried."))
    if not found:
        _explain(problem, solver)
    if continuum:
        warnings.warn("The equilibria form a continuum, of which this list is a sample.", stacklevel=3)
    return found
