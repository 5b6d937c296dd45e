"""Read YAML as plain data, within limits, remembering where each key stood."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import YAMLError

from eqframe.cases.merging import LISTED
from eqframe.cases.parameters import Located, read_limited
from eqframe.errors import InputError
from eqframe.tables.encoding import marked_encoding

MAX_BYTES = 2**20
MAX_DEPTH = 30
MAX_VALUES = 200_000  # with every alias written out
FORMAT = 1

Keys = tuple[str, ...]


@dataclass(frozen=True)
class Document:
    """A case file, or one scenario in it.

    Attributes:
        lines: Where each key is.
        standalone: Whether the file is a whole case, and not what differs from the default.
        starting_point: Whether the scenario gives way to a user's file, where both give a key.
    """

    data: dict[str, Any]
    lines: dict[Keys, str] = field(default_factory=dict)
    scenarios: dict[str, "Document"] = field(default_factory=dict)
    description: str = ""
    standalone: bool = False
    starting_point: bool = False


def read_document(file: Path) -> Document:
    """Read a case file."""
    try:
        content = read_limited(file, MAX_BYTES)
    except ValueError as error:
        raise InputError(f"Cannot read the case: {error}.") from None
    try:
        text = content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file}, line {line}: this is not UTF-8 text. Save the file with the encoding UTF-8."
        ) from None
    data, lines = parse(text.rstrip("\x1a"), str(file), file.resolve().parent)
    data = _mapping({} if data is None else data, str(file))
    if (version := data.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"{file} is in case format {version}, and this eqframe reads format {FORMAT}. Upgrade eqframe."
        )
    standalone = _flag(data, "standalone", lines)
    scenarios = {}
    for name, changes in _mapping(data.pop("scenarios", None) or {}, f"{file}: 'scenarios'").items():
        changes = _mapping(changes or {}, f"{file}: scenario '{name}'")
        own = {path[2:]: line for path, line in lines.items() if path[:2] == ("scenarios", name) and path[2:]}
        description = str(changes.pop("description", ""))
        starting_point = _flag(changes, "starting_point", own)
        scenarios[name] = Document(changes, own, description=description, starting_point=starting_point)
    return Document(data, lines, scenarios, standalone=standalone)


def _flag(data: dict[str, Any], key: str, lines: dict[Keys, str]) -> bool:
    """Take a key that is true or false out of the data."""
    value = data.pop(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{lines.get((key,), 'The case')}: {key} should be true or false.")
    return value


def _mapping(data: Any, what: str) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(f"{what} must hold keys and values, as in 'key: value', with a space after each colon.")
    return data


def parse(text: str, source: str, folder: Path) -> tuple[Any, dict[Keys, str]]:
    """YAML 1.2 text as plain data, and where each key is."""
    yaml, lines = YAML(typ="safe", pure=True), dict[Keys, str]()
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_limits(yaml, text, source)
            if (root := yaml.compose(text)) is None:
                return None, lines
            _note_keys(root, (), source, lines)
            return _plain(yaml.constructor.construct_document(root), folder), lines
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{source}, line {mark.line + 1}" if mark else source
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{where}: this is not valid YAML ({problem}). Indent with spaces, not tabs, and put text that "
            "holds a colon or starts with a sign in single quotes."
        ) from None
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AssertionError) as error:
        raise InputError(f"{source}: a value cannot be read ({error}). Put it in quotes if it is text.") from None


def _check_limits(yaml: YAML, text: str, source: str) -> None:
    """Count on the stream of events, before anything is built. An alias counts as all that it stands for."""
    anchors: dict[str, tuple[int, int]] = {}
    opened: list[list[Any]] = []  # anchor, the count at its start, the greatest depth inside it
    count = 0
    for event in yaml.parse(text):
        where, depth = f"{source}, line {event.start_mark.line + 1}", len(opened)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(
                    f"{where}: the alias *{event.anchor} has no complete anchor before it. Define it first."
                )
            count, depth = count + anchors[event.anchor][0], depth + anchors[event.anchor][1]
        elif isinstance(event, events.ScalarEvent):
            count, anchors[event.anchor] = count + 1, (1, 0)
        elif isinstance(event, events.CollectionStartEvent):
            anchors.pop(event.anchor, None)
            opened.append([event.anchor, count, depth := depth + 1])
            count += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, start, depth = opened.pop()
            anchors[anchor] = count - start, depth - len(opened)
        if opened:
            opened[-1][2] = max(opened[-1][2], depth)
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels. Check the brackets.")
        if count > MAX_VALUES:
            raise InputError(
                f"{where}: more than the limit of {MAX_VALUES:,} values, counting aliases in full. Use fewer."
            )


def _note_keys(node: nodes.Node, path: Keys, source: str, lines: dict[Keys, str]) -> None:
    if isinstance(node, nodes.SequenceNode):
        for at, item in enumerate(node.value):
            lines[(*path, str(at))] = f"{source}, line {item.start_mark.line + 1}"
            _note_keys(item, (*path, str(at)), source, lines)
    elif isinstance(node, nodes.MappingNode):
        for key, value in node.value:
            inner, where = (*path, str(key.value)), f"{source}, line {key.start_mark.line + 1}"
            if inner in lines:
                first = lines[inner].rpartition(", ")[2]
                raise InputError(
                    f"{where}: the key '{'.'.join(inner)}' is a duplicate of the one on {first}. Keep one."
                )
            listed = inner[2:] if inner[0] == "scenarios" else inner
            if len(listed) == 2 and listed[0] in LISTED and isinstance(value, nodes.ScalarNode) and not value.value:
                raise InputError(
                    f"{where}: '{'.'.join(listed)}' has nothing under it. Delete the line to keep its defaults, "
                    f"or write '{key.value}: null' to remove it from the case."
                )
            lines[inner] = where
            _note_keys(value, inner, source, lines)


def _plain(data: Any, folder: Path) -> Any:
    if isinstance(data, dict):
        return {str(key): _plain(value, folder) for key, value in data.items()}
    if isinstance(data, list):
        return [_plain(item, folder) for item in data]
    if data is None or isinstance(data, bool | int | float):
        return data
    text = Located(data)
    text.folder = folder
    return text
