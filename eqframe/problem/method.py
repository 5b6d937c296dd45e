"""What a method is: when it applies, and the steps by which it proposes points."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from eqframe.numerics.affine_vi import Point
from eqframe.problem.problem import Problem
from eqframe.problem.response import Response
from eqframe.solvers import Solver
from eqframe.workers import Workers

Fault = Literal["infeasible", "unbounded"]


class Dropped(Exception):
    """A step gives up, and the next is tried. The text says why."""


class Suspected(Dropped):
    """A solver's answer suggests that the game is infeasible or unbounded, which is a lead and no proof.

    The diagnosis comes next. If it finds no witness, the step is taken again, with `Search.is_diagnosed` set.
    """

    def __init__(self, why: str, fault: Fault) -> None:
        super().__init__(why)
        self.fault = fault


@dataclass(frozen=True)
class Candidate:
    """A point, the best responses that its method has settled by player's number, and what its reader must be told."""

    point: Point
    judged: Mapping[int, Response] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Search:
    """What a step works with."""

    problem: Problem
    solver: Solver
    workers: Workers
    start: Point | None = None  # the game's last answer, or a better reply to the last point
    last: Point | None = None  # the last point that failed its certificate
    closest: tuple[Point, ...] = ()  # and the two that failed it by the least, the best first
    is_diagnosed: bool = False  # whether the diagnosis has looked for a conflict or a ray, and found none
    suspicion: Fault | None = None  # what a step has suspected of the game


@dataclass(frozen=True)
class Step:
    """One way to propose points. It raises `Dropped` to give up, and `NoEquilibriumError` only on proof."""

    name: str
    run: Callable[[Search], Iterable[Point | Candidate]]
    applies: Callable[[Search], bool] = lambda _: True


@dataclass(frozen=True)
class Method:
    """A row in the table of methods.

    Attributes:
        suits: Why it is taken, as a clause.
        obstacle: Why it does not apply to a game of its kind, or None if it does.
        steps: What it tries, in order.
        resume: A step from `Search.start`. It goes first after a parameter has changed, and after a better reply.
        runs_by_name: Whether it runs in spite of an obstacle, if the user asks for it by name.
        worth_retrying: Whether `auto` takes it after another method has failed.
        branches: Whether it needs a solver for integer variables.
        by_periods: Whether it solves periods apart, so that its failure says nothing about the whole game.
        approximate: Whether it rests on an assumption, so that its answer may fail the certificate by design.
        advice: What to tell the user when its best point fails the certificate.
    """

    name: str
    suits: str
    obstacle: Callable[[Problem], str | None]
    steps: Callable[[Problem, Solver], Sequence[Step]]
    resume: Step | None = None
    runs_by_name: Callable[[Problem], bool] = lambda _: False
    worth_retrying: Callable[[Problem], bool] = lambda _: True
    branches: bool = False
    by_periods: bool = False
    approximate: bool = False
    advice: str = "Try another method or solver, or give every variable finite bounds."
