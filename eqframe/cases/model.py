"""A case, built into a game."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from eqframe.answer.equilibrium import Equilibrium
from eqframe.cases.case import Case
from eqframe.cases.discovery import describe_crash
from eqframe.cases.general import general_findings
from eqframe.errors import EqframeError, InfeasibleError, InputError, unknown
from eqframe.game import Game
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
    def exact(self) -> "Options":
        """The same, with a method that is only an approximation taken back."""
        return replace(self, method="auto") if self.method == "hierarchical" else self


class _Markets(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise unknown("market", name, self)


class Model:
    """A case built into a game: first its markets, then its players, each by its registered type.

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
        self._last: list[Callable[[], None]] = []
        kinds = case._domain.entries
        with stage("build"):
            for name, entry in case._entries["markets"].items():
                with guarded(f"market '{name}' of type '{entry.type}'"):
                    self.markets[name] = kinds["market type"][entry.type].build(name, entry.parameters, self)
            for name, entry in case._entries["players"].items():
                with guarded(f"player '{name}' of type '{entry.type}'"):
                    kinds["player type"][entry.type].build(self.game.player(name), entry.parameters, self)
            with guarded("the last steps of the model"):
                for step in self._last:
                    step()

    def once(self, make: Callable[["Model"], Made]) -> Made:
        """`make(model)`, called the first time only: for what several players share."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def after_players(self, step: Callable[[], None]) -> None:
        """Call `step()` when every player is built: for constraints that they share."""
        self._last.append(step)

    def variant(self, changes: Mapping[str, Any]) -> "Model":
        """The model of a changed case, such as a baseline, to be solved with the same options."""
        return build(self.case.changed(changes), self._options.exact, detailed=False)

    def solve(self) -> Equilibrium:
        """Solve the game with the options of the run, study or sweep that built this model."""
        options = self._options
        try:
            return self.game.solve(options.method, options.solver, options.time_limit, workers=options.workers)
        except InfeasibleError as error:
            if (explain := self.case._domain.entries["hook"].get("infeasibility")) is None:
                raise
            with guarded("the explanation of infeasibility"), stage("diagnose"):
                raise InfeasibleError(explain(self, error), error.periods) from error

    def findings(self, equilibrium: Equilibrium, *, general: bool = False) -> Findings:
        """The plugin's findings; or the `general` ones, which a plugin may build on."""
        write = None if general else self.case._domain.entries["hook"].get("findings")
        with stage("summarise"):
            if write is None:
                return general_findings(equilibrium, self.detailed)
            with guarded("the findings"):
                return write(self, equilibrium)


def build(case: Case, options: Options, *, detailed: bool) -> Model:
    """A model that solves with these options."""
    model = Model(case)
    model._options, model.detailed = options, detailed
    return model


@contextmanager
def guarded(what: str) -> Iterator[None]:
    """Turn a crash in a plugin's code into an error that names it."""
    try:
        yield
    except EqframeError:
        raise
    except Exception as error:
        raise InputError(f"The plugin's code for {what} failed: {describe_crash(error)}. Mend the plugin.") from error
