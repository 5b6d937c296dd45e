"""The one loop: take the steps of a kind's methods one after another, until a point passes its certificate."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from eqframe.certify.verdict import certify
from eqframe.diagnose.proposals import SIMPLEX_SECONDS, is_large
from eqframe.errors import EqframeError, InputError, NoEquilibriumError, UncertifiedError
from eqframe.found import Attempt, Found
from eqframe.kind import Kind
from eqframe.numerics.affine_vi import NO_PERIOD, Point
from eqframe.problem.method import Candidate, Dropped, Method, Search, Step, Suspected
from eqframe.problem.problem import Problem
from eqframe.progress import announced, log, noting_crashes, report_distance, stage
from eqframe.solvers import Feature, Solver
from eqframe.solvers.table import in_words, names_with
from eqframe.tolerances import POLISH_FROM, SAME_POINT

# How often a method goes on from a better reply. Replies that have not settled by then are likely going round.
MOST_REPLIES = 8
# What to tell the user when a suspicion has been neither proved nor dispelled.
ADVICE = {
    "infeasible": "Loosen the limits that may be too tight, or add a slack variable with a cost.",
    "unbounded": "Give a bound to each variable that may grow without limit.",
}


class Choice(NamedTuple):
    """A method, and the sentence that tells the user why it was taken."""

    method: Method
    reason: str


def first_certified(kind: Kind, search: Search, first_steps: Sequence[Step], asked: Method | None = None) -> Found:
    """The first point that passes its certificate, by the method that is `asked` for or else by the kind's in turn.

    An error holds the attempts too.
    """
    run = _Run(kind, search)
    try:
        with noting_crashes(run.crashes):
            for choice, step in run.plan(choose(kind, search.problem, search.solver, asked), first_steps):
                if found := run.take(choice, step):
                    return replace(found, attempts=tuple(run.attempts))
        raise run.failure()
    except EqframeError as error:
        error.attempts = tuple(run.attempts)
        raise


def choose(kind: Kind, problem: Problem, solver: Solver, asked: Method | None = None) -> Iterator[Choice]:
    """The methods to try in turn. One is examined only when those before it have failed."""
    if asked is not None:
        _require_able_solver(asked, solver)
        yield Choice(asked, f"It was asked for, and {asked.suits}.")
        return
    has_periods = (problem.game.period != NO_PERIOD).any()
    why_not_earlier = ""
    has_tried = False
    for method in kind.methods:
        if obstacle := method.obstacle(problem):
            if has_periods or not method.by_periods:
                why_not_earlier = f" '{method.name}' does not apply: {obstacle}."
        elif not has_tried or (method.worth_retrying(problem) and _is_able(solver, method)):
            _require_able_solver(method, solver)
            yield Choice(method, f"{method.suits[0].upper()}{method.suits[1:]}.{why_not_earlier}")
            why_not_earlier = f" '{method.name}' gave no certified answer."
            has_tried = True
    if not has_tried:
        raise InputError(f"There is no method for this game.{why_not_earlier}")


def _is_able(solver: Solver, method: Method) -> bool:
    return solver.branches or not method.branches


def _require_able_solver(method: Method, solver: Solver) -> None:
    if not _is_able(solver, method):
        able = in_words(names_with(Feature.INTEGERS))
        raise InputError(f"The method '{method.name}' needs a MILP solver, which {solver.name} is not. Use {able}.")


def _diagnose(kind: Kind, search: Search) -> Iterator[Point]:
    with stage("diagnose"):
        kind.explain(search.problem, search.solver)
    raise Dropped(f"no constraints in conflict and no unbounded player were found{_limit_of_diagnosis(search)}")


def _limit_of_diagnosis(search: Search) -> str:
    """What a user must know if a faster machine might have found a witness."""
    if not is_large(search.problem.linear_vi):
        return ""
    return f" (on a game this large, the simplex method gets {SIMPLEX_SECONDS:g} s for a program)"


class _Run:
    """The state of one solve."""

    def __init__(self, kind: Kind, search: Search) -> None:
        self._kind = kind
        self._search = search  # with what the steps so far have left for the next
        self._failed: list[tuple[Found, Method]] = []  # the two points that came closest to passing, the best first
        self._last_method: Method | None = None
        self.attempts: list[Attempt] = []
        self.crashes: list[str] = []  # a line for each solver that has died

    def plan(self, choices: Iterator[Choice], first_steps: Sequence[Step]) -> Iterator[tuple[Choice, Step]]:
        """Each method's steps, and one diagnosis.

        That comes as soon as a step suspects that the game is infeasible or unbounded, or else after the first method
        that has tried the game as a whole.
        """
        for choice in choices:
            self._last_method = choice.method
            steps = [*first_steps, *choice.method.steps(self._search.problem, self._search.solver)]
            first_steps = ()
            for step in self._with_resumptions(choice.method, steps):
                yield choice, step
                if self._search.suspicion and not self._search.is_diagnosed:
                    yield from self._diagnosis(choice)
                    yield choice, step
            if not choice.method.by_periods:
                yield from self._diagnosis(choice)
        if not self._failed:  # a point from the periods has shown that the game is feasible
            yield from self._diagnosis(choice)

    def _diagnosis(self, choice: Choice) -> Iterator[tuple[Choice, Step]]:
        """The step that looks for a cause, unless it has been taken."""
        if not self._search.is_diagnosed:
            self._search = replace(self._search, is_diagnosed=True)
            yield choice, Step("diagnosis", partial(_diagnose, self._kind))

    def _with_resumptions(self, method: Method, steps: Sequence[Step]) -> Iterator[Step]:
        """The steps that apply. Around each comes the method's `resume`, while there is a point to go on from."""
        resumed_from: list[np.ndarray] = []
        for step in steps:
            yield from self._resumptions(method, resumed_from)
            if step.applies(self._search):
                yield step
        yield from self._resumptions(method, resumed_from)

    def _resumptions(self, method: Method, resumed_from: list[np.ndarray]) -> Iterator[Step]:
        while method.resume and self._search.start and len(resumed_from) < MOST_REPLIES:
            start = self._search.start.x
            if any(np.allclose(start, earlier, rtol=SAME_POINT, atol=0) for earlier in resumed_from):
                return  # the replies go round in a circle
            resumed_from.append(start)
            yield method.resume

    def take(self, choice: Choice, step: Step) -> Found | None:
        """Run one step, and note how it ended."""
        name = choice.method.name
        search = self._search
        self._search = replace(search, start=None)
        started = time.perf_counter()
        earlier_crashes = len(self.crashes)
        outcome = "it found no point"
        try:
            with announced(f"{name}: {step.name}"):
                search.solver.seconds_left()
                self._report_best_error()
                for candidate in _candidates(step, search):
                    found = self._judge(choice, search, candidate)
                    outcome = str(found.certificate)
                    if found.certificate.ok:
                        return found
                    search.solver.seconds_left()
                    self._report_best_error()
        except Dropped as why:
            outcome = str(why)
            if isinstance(why, Suspected):
                self._search = replace(self._search, suspicion=why.fault)
        except EqframeError as error:
            outcome = str(error)
            raise
        finally:
            for crash in dict.fromkeys(self.crashes[earlier_crashes:]):
                self.attempts.append(Attempt(name, step.name, 0.0, crash))
            self.attempts.append(Attempt(name, step.name, time.perf_counter() - started, outcome))
            log(str(self.attempts[-1]))
        return None

    def _report_best_error(self) -> None:
        if self._failed:
            closest, _ = self._failed[0]
            report_distance(f"best error so far {closest.certificate.error:.0e}")

    def _judge(self, choice: Choice, search: Search, candidate: Candidate) -> Found:
        """Certify a point. If it fails, leave it and any better reply for the next steps."""
        with stage("certify"):
            verdict = certify(self._kind, search, candidate)
        notes = verdict.notes + candidate.notes
        found = Found(search.problem, verdict.point, verdict.certificate, choice.method.name, choice.reason, (), notes)
        if not found.certificate.ok:
            self._failed.append((found, choice.method))
            self._failed.sort(key=lambda pair: pair[0].certificate.error)
            del self._failed[2:]
            self._search = replace(
                search,
                start=verdict.reply or self._search.start,
                last=verdict.point,
                closest=tuple(each.point for each, _ in self._failed),
            )
        return found

    def failure(self) -> NoEquilibriumError:
        """The error to raise when every step has been taken."""
        doubt = "That does not prove that there is none."
        suspicion = self._search.suspicion
        if suspicion:
            doubt = (
                f"A solver's answer suggested that the game is {suspicion}, but no witness of that was found"
                f"{_limit_of_diagnosis(self._search)}. {doubt}"
            )
        for crash in dict.fromkeys(self.crashes):
            doubt += f" {crash}."
        if not self._failed:
            assert self._last_method is not None
            return NoEquilibriumError(f"No equilibrium was found. {doubt} {self._last_method.advice}")
        closest, method = self._failed[0]
        attempt = replace(closest, attempts=tuple(self.attempts))
        if suspicion and closest.certificate.error > POLISH_FROM:
            # The errors of a point that is nowhere near an answer would tell the user nothing.
            return UncertifiedError(f"No certified equilibrium was found. {doubt} {ADVICE[suspicion]}", attempt)
        advice = method.advice if method.approximate else f"{doubt} {method.advice}"
        if closest.problem.nonlinear and len(closest.problem.game.price_columns):
            advice += " A player that pays through a budget constraint needs game.player(name, payments=False)."
        return UncertifiedError(
            f"No certified equilibrium was found. The best point from '{method.name}' is {closest.certificate}. "
            f"{advice}",
            attempt,
        )


def _candidates(step: Step, search: Search) -> Iterator[Candidate]:
    """A step's points, with the time that goes into them booked as solving."""
    with stage("solve"):
        points = iter(step.run(search))
    while True:
        with stage("solve"):
            point = next(points, None)
        if point is None:
            return
        yield point if isinstance(point, Candidate) else Candidate(point)
