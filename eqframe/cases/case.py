"""A case: a plugin's default, with a user's file, a scenario and single changes laid over it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from eqframe.cases.discovery import CASE_FILE, Domain, find_domain
from eqframe.cases.documents import FORMAT, Document, Keys, read_document
from eqframe.cases.merging import LISTED, assign, differences, lookup, merge, plain, within, without
from eqframe.cases.parameters import DataFile
from eqframe.cases.validation import validate, with_defaults
from eqframe.errors import InputError, listing, suggestion


@dataclass(frozen=True)
class Origin:
    """Where a case comes from.

    Attributes:
        scenario: Its name.
        scenarios: Those that may be laid over it.
        given: The dotted keys that the user gave.
        notices: What the user must be told about how it was read.
    """

    scenario: str
    scenarios: Mapping[str, Document] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


class Case:
    """Checked data for one game, made by `load_case`. It never changes: `changed` gives a new one.

    Attributes:
        scenario: The name of the scenario that it started from.
        settings: The sections other than `markets` and `players`.
        markets: Each market's parameters, by name.
        players: Each player's parameters, by name.
    """

    def __init__(self, domain: Domain, origin: Origin, data: dict[str, Any], lines: Mapping[Keys, str] = {}) -> None:
        checked = validate(domain, data, lines)
        self._domain, self._entries, self._pricing = domain, checked.entries, checked.pricing
        self._origin = replace(origin, notices=tuple(dict.fromkeys([*origin.notices, *checked.notices])))
        self.scenario = origin.scenario
        self.settings: Any = checked.settings
        self.markets: dict[str, Any] = {name: entry.parameters for name, entry in self._entries["markets"].items()}
        self.players: dict[str, Any] = {name: entry.parameters for name, entry in self._entries["players"].items()}
        self._data = plain(self.settings) | ({"pricing": self._pricing} if self._pricing else {})
        for section, entries in self._entries.items():
            self._data[section] = {
                name: {"type": each.type, **plain(each.parameters)} for name, each in entries.items()
            }

    def get(self, key: str) -> Any:
        """The value at a dotted key, such as `players.coal.cost`, as plain data."""
        return plain(lookup(self._data, key))

    def changed(self, changes: Mapping[str, Any] | None = None, *, scenario: str | None = None) -> "Case":
        """This case with a scenario, then changes by dotted key, laid over it. None removes a player or a market."""
        return _resolve(self._domain, self._origin, [Document(self._data)], _named(scenario), changes)

    def _portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The whole case as data for a YAML file, and the files that it names, by their paths beside it."""
        inputs: dict[str, bytes] = {}

        def leaf(value: Any) -> Any:
            if not isinstance(value, DataFile):
                return str(value) if isinstance(value, str) else float(value) if isinstance(value, float) else value
            name = "".join(letter if letter.isalnum() or letter in "._-" else "_" for letter in value.name).strip(".")
            if inputs.setdefault(path := f"inputs/{name}", value.content) != value.content:
                inputs[path := f"inputs/{value.sha256[:8]}-{name}"] = value.content
            return path

        return {"format": FORMAT, "standalone": True, **plain(self._data, leaf)}, inputs

    def __reduce__(self) -> tuple[Any, ...]:
        domain = self._domain
        return _arrive, (domain.reference, domain.plugin.name, replace(self._origin, scenarios={}), self._data)

    def __repr__(self) -> str:
        return f"<Case of {self._domain.plugin.name}, scenario {self.scenario}: {', '.join(self.players)}>"


def load_case(
    plugin: str | Path,
    scenario: str | Sequence[str] | None = None,
    config: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case. Each argument is laid over the plugin's default: the file, the scenario, the changes.

    A scenario that is a `starting_point` leaves alone the keys that the file gives.

    Args:
        plugin: A plugin's folder, or an installed plugin's name.
        scenario: A scenario of the plugin or of the file, or several to lay over one another.
        config: A YAML file that holds what differs from the default.
        changes: Values by dotted key, such as `{"players.coal.cost": 12}`.
    """
    domain = find_domain(plugin)
    origin = Origin(_default_name(domain), domain.entries["scenario"])
    if config is None:
        return _resolve(domain, origin, domain.defaults, _named(scenario), changes)

    path = Path(config)
    own = read_document(path)
    # Every saved case has the same file name, so its folder tells it from the others.
    name = path.resolve().parent.name if path.name == CASE_FILE else path.stem
    origin = Origin("+".join(_named(scenario)) or name, {**origin.scenarios, **own.scenarios})
    layers, origin = _file_and_scenarios(domain, origin, own, path.name, _named(scenario))
    return _resolve(domain, origin, layers, [], changes)


def _file_and_scenarios(
    domain: Domain, origin: Origin, own: Document, file: str, scenarios: list[str]
) -> tuple[list[Document], Origin]:
    """The layers of a case with the user's `own` file; and its origin, with which of that file's keys still count."""
    layers = [own] if own.standalone else [*domain.defaults, own]
    given = list(differences(own.data, _as_saved_by_default(domain, own) if own.standalone else {}))
    notices = []
    for each in scenarios:
        layer = _scenario(domain, origin, each)
        if layer.starting_point and own.standalone:
            notices.append(
                f"{file} gives every key, so the scenario '{each}', which gives way to a file, changes nothing."
            )
            continue
        if layer.starting_point:
            layer = _giving_way(layer, own)
        replaced = set(differences(_merged(domain, layers), _merged(domain, [*layers, layer])))
        layers.append(layer)
        if each in own.scenarios:
            given += differences(layer.data, {})
        elif lost := [key for key in given if key in replaced]:
            notices.append(
                f"The scenario '{each}' drops or replaces what {file} gives for {listing(lost, 5)}. "
                "Scenarios are laid over the file, and --set over both."
            )
            given = [key for key in given if key not in replaced]
    return layers, replace(origin, given=tuple(given), notices=tuple(notices))


def _giving_way(scenario: Document, file: Document) -> Document:
    """A scenario without the keys that a file gives."""
    lines = {keys: line for keys, line in scenario.lines.items() if keys not in file.lines}
    return replace(scenario, data=without(scenario.data, file.data), lines=lines)


def _as_saved_by_default(domain: Domain, saved: Document) -> dict[str, Any]:
    """What a whole case would hold if its user had given nothing but its settings, such as a currency.

    The markets' and players' defaults may follow those settings, and only what differs from them is the user's.
    """
    defaults = _merged(domain, domain.defaults)
    settings = Document({key: value for key, value in saved.data.items() if key not in LISTED})
    with suppress(InputError):  # the fault is reported with its line when the case itself is checked
        resolved = _resolve(domain, Origin(""), [*domain.defaults, settings], [], None)
        defaults |= {section: resolved._data[section] for section in LISTED}
    return defaults


def plugin_name(case: Case) -> str:
    """The name of the plugin that a case belongs to."""
    return case._domain.plugin.name


def _default_name(domain: Domain) -> str:
    """The name of the plugin's first scenario, if that changes nothing."""
    for name, first in list(domain.defaults[-1].scenarios.items())[:1]:
        if _merged(domain, [*domain.defaults, first]) == _merged(domain, domain.defaults):
            return name
    return "default"


def _named(scenario: str | Sequence[str] | None) -> list[str]:
    return [scenario] if isinstance(scenario, str) else list(scenario or ())


def _scenario(domain: Domain, origin: Origin, name: str) -> Document:
    if name not in origin.scenarios:
        hint = suggestion(name, origin.scenarios)
        raise InputError(" ".join([f"There is no scenario '{name}'.", hint, *domain.problems]))
    return origin.scenarios[name]


def _merged(domain: Domain, layers: Sequence[Document]) -> dict[str, Any]:
    return with_defaults(domain, reduce(merge, (layer.data for layer in layers), {}))


def _resolve(
    domain: Domain, origin: Origin, layers: list[Document], scenarios: list[str], changes: Mapping[str, Any] | None
) -> Case:
    layers = [*layers, *(_scenario(domain, origin, each) for each in scenarios)]
    data, given = _merged(domain, layers), origin.given
    lines = {keys: line for layer in layers for keys, line in layer.lines.items()}
    for key, value in (changes or {}).items():
        data = assign(data, key, plain(value))
        given += tuple(differences({key: plain(value)}, {}))
        lines = {keys: line for keys, line in lines.items() if not within(".".join(keys), key)}
    return Case(domain, replace(origin, scenario="+".join(scenarios) or origin.scenario, given=given), data, lines)


def _arrive(reference: str, name: str, origin: Origin, data: dict[str, Any]) -> Case:
    """A case on a worker, where the plugin's folder may not exist."""
    return Case(find_domain(reference if Path(reference).is_dir() else name), origin, data)
