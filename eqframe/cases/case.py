"""A case: a plugin's default, with a user's file, a scenario and single changes laid over it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eqframe.cases.discovery import CASE_FILE, Domain, find_domain
from eqframe.cases.documents import FORMAT, Document, Keys, read_document
from eqframe.cases.merging import assign, lookup, merge, plain
from eqframe.cases.parameters import DataFile
from eqframe.cases.validation import validate, with_defaults
from eqframe.errors import InputError, suggestion


class Case:
    """Checked data for one game, made by `load_case`. It never changes: `changed` gives a new one.

    Attributes:
        scenario: The name of the scenario that it started from.
        settings: The sections other than `markets` and `players`.
        markets: Each market's parameters, by name.
        players: Each player's parameters, by name.
    """

    def __init__(
        self,
        domain: Domain,
        scenario: str,
        scenarios: Mapping[str, Document],
        data: dict[str, Any],
        lines: Mapping[Keys, str] | None = None,
    ) -> None:
        self._domain, self.scenario, self._scenarios = domain, scenario, scenarios
        settings, self._entries = validate(domain, data, lines or {})
        self.settings: Any = settings
        self.markets: dict[str, Any] = {name: entry.parameters for name, entry in self._entries["markets"].items()}
        self.players: dict[str, Any] = {name: entry.parameters for name, entry in self._entries["players"].items()}
        self._data = plain(settings) | {
            section: {name: {"type": entry.type, **plain(entry.parameters)} for name, entry in entries.items()}
            for section, entries in self._entries.items()
        }

    def get(self, key: str) -> Any:
        """The value at a dotted key, such as `players.coal.cost`, as plain data."""
        return plain(lookup(self._data, key))

    def changed(self, changes: Mapping[str, Any] | None = None, *, scenario: str | None = None) -> "Case":
        """This case with a scenario, then changes by dotted key, laid over it. None removes a player or a market."""
        return _resolve(self._domain, self.scenario, self._scenarios, [Document(self._data)], scenario, changes)

    def _portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The whole case as data for a YAML file, and the files that it names, by their paths beside it."""
        inputs: dict[str, bytes] = {}

        def leaf(value: Any) -> Any:
            if not isinstance(value, DataFile):
                return str(value) if isinstance(value, str) else value
            name = "".join(letter if letter.isalnum() or letter in "._-" else "_" for letter in value.name).strip(".")
            if inputs.setdefault(path := f"inputs/{name}", value.content) != value.content:
                inputs[path := f"inputs/{value.sha256[:8]}-{name}"] = value.content
            return path

        return {"format": FORMAT, "standalone": True, **plain(self._data, leaf)}, inputs

    def __reduce__(self) -> tuple[Any, ...]:
        domain = self._domain
        return _arrive, (domain.reference, domain.plugin.name, self.scenario, self._data)

    def __repr__(self) -> str:
        return f"<Case of {self._domain.plugin.name}, scenario {self.scenario}: {', '.join(self.players)}>"


def load_case(
    plugin: str | Path,
    scenario: str | Sequence[str] | None = None,
    config: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case. Each argument is laid over the plugin's default: the file, the scenario, the changes.

    Args:
        plugin: A plugin's folder, or an installed plugin's name.
        scenario: A scenario of the plugin or of the file, or several to lay over one another.
        config: A YAML file that holds what differs from the default.
        changes: Values by dotted key, such as `{"players.coal.cost": 12}`.
    """
    domain = find_domain(plugin)
    scenarios, layers = dict(domain.entries["scenario"]), list(domain.defaults)
    name = next(iter(layers[-1].scenarios), "default")
    if config is not None:
        own = read_document(Path(config))
        scenarios |= own.scenarios
        layers = [own] if own.standalone else [*layers, own]
        # Every saved case has the same file name, so its folder tells it from the others.
        name = Path(config).resolve().parent.name if Path(config).name == CASE_FILE else Path(config).stem
    return _resolve(domain, name, scenarios, layers, scenario, changes)


def _resolve(
    domain: Domain,
    name: str,
    scenarios: Mapping[str, Document],
    layers: list[Document],
    scenario: str | Sequence[str] | None,
    changes: Mapping[str, Any] | None,
) -> Case:
    chosen = [scenario] if isinstance(scenario, str) else list(scenario or ())
    for each in chosen:
        if each not in scenarios:
            raise InputError(
                " ".join([f"There is no scenario '{each}'.", suggestion(each, scenarios), *domain.problems])
            )
    name, layers = "+".join(chosen) or name, [*layers, *(scenarios[each] for each in chosen)]
    data: dict[str, Any] = {}
    lines: dict[Keys, str] = {}
    for layer in layers:
        data = merge(data, layer.data)
        lines |= layer.lines
    data = with_defaults(domain, data)
    for key, value in (changes or {}).items():
        data = assign(data, key, plain(value))
        lines = {keys: line for keys, line in lines.items() if not f"{'.'.join(keys)}.".startswith(f"{key}.")}
    return Case(domain, name, scenarios, data, lines)


def _arrive(reference: str, name: str, scenario: str, data: dict[str, Any]) -> Case:
    """A case on a worker, where the plugin's folder may not exist."""
    return Case(find_domain(reference if Path(reference).is_dir() else name), scenario, {}, data)
