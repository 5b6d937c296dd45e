"""What a plugin registers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from eqframe.cases.parameters import Parameters
from eqframe.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Kind:
    """A registered type of player or market."""

    parameters: type[Parameters]
    build: Callable[..., Any]
    finish: Callable[..., Any] | None
    leader: bool = False


class Plugin:
    """A domain: its types of players and markets, its default case and its studies.

    Make one named `plugin` in a package's `__init__.py`, with the default case beside it in `case.yaml`.

    Args:
        name: The name that commands use once the package is installed.
        file: Pass `__file__`: the plugin's folder is the one that holds it.
        description: One line for `eqframe plugins`.
        settings: The schema of the case's sections other than `markets` and `players`.
        extends: The name of a plugin that this one adds to. Its `case.yaml` then holds only the differences.
    """

    def __init__(
        self,
        name: str,
        file: str | Path,
        *,
        description: str = "",
        settings: type[Parameters] | None = None,
        extends: str | None = None,
    ) -> None:
        self.name = name
        self._folder = Path(file).resolve().parent
        self._description, self._settings, self._extends = description, settings, extends
        self._entries: dict[str, dict[str, Any]] = {"player type": {}, "market type": {}, "study": {}, "hook": {}}

    def player(
        self, name: str, parameters: type[Parameters], *, leader: bool = False, finish: Callable[..., Any] | None = None
    ) -> Callable[[Function], Function]:
        """Register `build(player, parameters, model)` as a player type. It declares the player's problem.

        Args:
            name: The `type` that a case gives.
            parameters: The schema of its other keys.
            leader: Whether the player moves first. Leaders are built first, so others may mention their variables.
            finish: `finish(player, parameters, model)` is called last of all, for what mentions other players.
        """
        return self._kind("player type", name, parameters, finish, leader)

    def market(
        self, name: str, parameters: type[Parameters], *, finish: Callable[..., Any] | None = None
    ) -> Callable[[Function], Function]:
        """Register `build(name, parameters, model)` as a market type. What it returns is `model.markets[name]`.

        `finish(market)` is called with that once every player is built.
        """
        return self._kind("market type", name, parameters, finish)

    def study(self, name: str) -> Callable[[Function], Function]:
        """Register `study(lab)`, which returns `Findings`. The first line of its docstring describes it."""
        return lambda function: self._add("study", name, function, function)

    def findings(self, function: Function) -> Function:
        """Register `findings(model, equilibrium)`, whose `Findings` replace the general summary and report."""
        return self._add("hook", "findings", function, function)

    def infeasibility(self, function: Function) -> Function:
        """Register `explain(model, error)`, which restates an `InfeasibleError` in the domain's terms, as text.

        If a line ends in `--set KEY=VALUE`, the command line shows the whole command with it.
        """
        return self._add("hook", "infeasibility", function, function)

    def unboundedness(self, function: Function) -> Function:
        """Register `explain(model, error)`, which restates an `UnboundedError` in the domain's terms, as text."""
        return self._add("hook", "unboundedness", function, function)

    def _kind(self, group: str, name: str, parameters: type[Parameters], *how: Any) -> Callable[[Function], Function]:
        if not (isinstance(parameters, type) and issubclass(parameters, Parameters)):
            raise InputError(f"The parameters of {group} '{name}' must be a subclass of eqframe.Parameters.")
        if "type" in parameters.model_fields:
            raise InputError(f"The parameters of {group} '{name}' have a field 'type', which the case uses. Rename it.")
        return lambda function: self._add(group, name, Kind(parameters, function, *how), function)

    def _add(self, group: str, name: str, entry: Any, function: Function) -> Function:
        if name in self._entries[group]:
            raise InputError(f"Plugin '{self.name}' registers the {group} '{name}' twice. Rename one.")
        self._entries[group][name] = entry
        return function
