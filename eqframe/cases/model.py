"""A case, built into a game."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from eqframe.answer.equilibrium import Equilibrium
from eqframe.cases.case import Case
from eqframe.cases.discovery import describe_crash
from eqframe.cases.general import general_findings, with_shortfalls
from eqframe.cases.merging import within
from eqframe.errors import EqframeError, InfeasibleError, InputError, UnboundedError, listing, unknown
from eqframe.game import Game
from eqframe.kinds import METHODS
from eqframe.progress import stage
from eqframe.results.findings import Findings
from eqframe.workers import Workers

Made = TypeVar("Made")


@dataclass(frozen=True)
class Options:
    """How to solve."""

    method: str = "auto"
    solver: str | None = None
    time_limit: float | None = None
    workers: Workers = field(default_factory=Workers)

    @property
    def approximate(self) -> bool:
        """Whether the method's answer need not be an equilibrium."""
        return self.method in METHODS and METHODS[self.method].approximate


class _Markets(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise unknown("market", name, self)


class Model:
    """A case built into a game, each market and player by its registered type.

    The order is: markets, leaders, other players, the steps given to `after_players`, each market's `finish`,
    each player's `finish`. Within each, it is the case's order.

    `Model(case).game` is an ordinary `Game`, to check, export or extend.

    Attributes:
        case: The case.
        game: The game.
        markets: What each market's type returned, by name.
        detailed: False in a sweep or a study, where findings need only their summary and profits.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.detailed = case, True
        self.game = Game(case._domain.plugin.name)
        self.markets: dict[str, Any] = _Markets()
        self._options = Options()
        self._made: dict[Callable[..., Any], Any] = {}
        self._steps: list[tuple[str, Callable[[], Any]]] = []
        self._notices = list(case._origin.notices)
        with stage("build"):
            self._build()

    def _build(self) -> None:
        finishes: list[tuple[str, Callable[[], Any]]] = []
        for name, entry in self.case._entries["markets"].items():
            with guarded(what := f"market '{name}' of type '{entry.type}'"):
                self.markets[name] = entry.kind.build(name, entry.parameters, self)
            if entry.kind.finish:
                finishes.append((what, partial(entry.kind.finish, self.markets[name])))
        for name, entry in sorted(self.case._entries["players"].items(), key=lambda each: not each[1].kind.leader):
            player = self.game.leader(name) if entry.kind.leader else self.game.player(name)
            with guarded(what := f"player '{name}' of type '{entry.type}'"):
                entry.kind.build(player, entry.parameters, self)
            if entry.kind.finish:
                finishes.append((what, partial(entry.kind.finish, player, entry.parameters, self)))
        self._steps += finishes
        for what, step in self._steps:
            with guarded(what):
                step()

    def once(self, make: Callable[["Model"], Made]) -> Made:
        """`make(model)`, called the first time only: for what several players share."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def after_players(self, step: Callable[[], None]) -> None:
        """Call `step()` when every player is built: for constraints that they share."""
        self._steps.append(("the last steps of the model", step))

    def ignores(self, key: str, reason: str) -> None:
        """Say that a dotted key or section counts for nothing in this game. A user who gave it gets a notice."""
        if given := dict.fromkeys(each for each in self.case._origin.given if within(each, key)):
            self._notices.append(f"What you gave for {listing(given, 5)} has no effect: {reason.rstrip('.')}.")

    def variant(self, changes: Mapping[str, Any]) -> "Model":
        """The model of a changed case, such as a baseline, to be solved with the same options."""
        options = replace(self._options, method="auto") if self._options.approximate else self._options
        return build(self.case.changed(changes), options, detailed=False)

    def solve(self) -> Equilibrium:
        """Solve the game with the options of the run, study or sweep that built this model."""
        options = self._options
        try:
            if pricing := self.case._pricing:
                if options.method != "auto":
                    raise InputError(f"A case with `pricing: {pricing}` has a method of its own. Leave out the method.")
                return self.game.near_equilibrium(pricing, solver=options.solver, time_limit=options.time_limit)
            return self.game.solve(options.method, options.solver, options.time_limit, workers=options.workers)
        except (InfeasibleError, UnboundedError) as error:
            fault = "infeasibility" if isinstance(error, InfeasibleError) else "unboundedness"
            if (explain := self.case._domain.entries["hook"].get(fault)) is None:
                raise
            with guarded(f"the explanation of {fault}"), stage("diagnose"):
                text = explain(self, error)
            explained = copy(error)
            explained.args = (text,)
            raise explained from error

    def findings(self, equilibrium: Equilibrium, *, general: bool = False) -> Findings:
        """The plugin's findings; or the `general` ones, which a plugin may build on."""
        write = None if general else self.case._domain.entries["hook"].get("findings")
        with stage("summarise"):
            if write is None:
                return general_findings(self.game.name, equilibrium, self.detailed)
            with guarded("the findings"):
                return write(self, equilibrium)


def build(case: Case, options: Options, *, detailed: bool) -> Model:
    """A model that solves with these options."""
    model = Model(case)
    model._options, model.detailed = options, detailed
    return model


def case_notices(model: Model) -> list[str]:
    """What a user must be told about how their case was read."""
    return list(dict.fromkeys(model._notices))


def summarise(model: Model, equilibrium: Equilibrium) -> Findings:
    """The findings, with what the case and the answer have to say whether or not the plugin says it."""
    findings = model.findings(equilibrium)
    if model.case._pricing:
        findings = with_shortfalls(findings, equilibrium.certificate.gains)
    return replace(findings, notices=list(dict.fromkeys([*model._notices, *equilibrium.notes, *findings.notices])))


@contextmanager
def guarded(what: str) -> Iterator[None]:
    """Turn a crash in a plugin's code into an error that names it."""
    try:
        yield
    except (EqframeError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The plugin's code for {what} failed: {describe_crash(error)}. Mend the plugin.") from error
