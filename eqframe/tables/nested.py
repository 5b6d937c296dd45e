"""From JSON to rows of cells: its largest table, below a row for each of its other values."""

import json
from collections.abc import Container, Iterable, Iterator
from typing import Any

import pandas as pd

from eqframe.errors import InputError
from eqframe.tables.messages import MAX_CELLS, too_large
from eqframe.tables.numerals import spelled_cell
from eqframe.tables.table import Row

_SHORTEST_COLUMN = 24  # a day of hours, which tells a series from a list of months or of coordinates
_QUOTED_CHARACTERS = 200  # of a file without a table, which is often a server's error message


def read_json(name: str, text: str) -> tuple[list[Row], int]:
    """The rows, and the header's position. A table is a list of records, or lists or mappings by column or row."""
    if text.count(",") > MAX_CELLS:
        raise too_large(name, f"more than {MAX_CELLS:,} cells")
    try:
        root = json.loads(text)
        table = _largest_table(root)
        frame = pd.DataFrame(table, dtype=object)
        if frame.empty:
            raise ValueError(f"it holds no table, only {text[:_QUOTED_CHARACTERS].strip()}")
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} cannot be read as JSON ({error}). Download it again, or save it as CSV.") from None
    # A mapping may be by column or by row. A time series has more rows than columns.
    if isinstance(table, dict) and len(frame.columns) > len(frame):
        frame = frame.T
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(names="time")

    inside = {id(part) for _, part in _parts(table)}
    preamble = [(0, _spelled([path, node])) for path, node in _walk(root, inside) if not _is_nested(node)]
    header = (0, _spelled(frame.columns))
    body = [(number, _spelled(cells)) for number, cells in enumerate(frame.to_numpy(), 1)]
    return [*preamble, header, *body], len(preamble)


def _spelled(values: Iterable[object]) -> list[str]:
    return [spelled_cell(value) for value in values]


def _largest_table(root: Any) -> Any:
    """The list or mapping with the most cells; an empty list if there is no table."""
    candidates = (node if _is_table(node) else _longest_lists(node) for _, node in _walk(root))
    return max(filter(_is_table, candidates), key=_count_cells, default=[])


def _count_cells(table: Any) -> int:
    return sum(len(line) for _, line in _parts(table))


def _is_nested(node: Any) -> bool:
    return isinstance(node, dict | list)


def _parts(node: Any) -> list[tuple[Any, Any]]:
    """What a mapping or a list holds, each with its key or position. A plain value has no parts."""
    if isinstance(node, dict):
        return list(node.items())
    if isinstance(node, list):
        return list(enumerate(node))
    return []


def _is_table(node: Any) -> bool:
    """Whether a node is nested exactly two deep: it holds rows or columns, and they hold plain values."""
    lines = [_parts(part) for _, part in _parts(node)]
    if not lines or not all(lines):
        return False
    return not any(_is_nested(cell) for line in lines for _, cell in line)


def _longest_lists(node: Any) -> dict[Any, list[Any]]:
    """Hourly columns may stand among monthly ones and totals."""
    lists = {name: part for name, part in _parts(node) if isinstance(part, list) and len(part) >= _SHORTEST_COLUMN}
    longest = max(map(len, lists.values()), default=0)
    return {name: part for name, part in lists.items() if len(part) == longest}


def _walk(node: Any, skipped: Container[int] = (), path: str = "") -> Iterator[tuple[str, Any]]:
    """Every node with its dotted path, but nothing inside the nodes whose `id` is in `skipped`."""
    yield path, node
    if id(node) in skipped:
        return
    for name, part in _parts(node):
        yield from _walk(part, skipped, f"{path}.{name}".lstrip("."))
