"""Games and equilibria as text and, for notebooks, as HTML."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

from eqframe.lazy_pandas import pd
from eqframe.tolerances import CANCELLED, UNSEEN_ALONE

Sections = Mapping[str, Mapping[str, Any]]
MOST_LINES = 20  # of a section, so that it fits on a screen
MOST_VALUES = 6  # of something indexed, so that they fit on a line; more are summed up


def as_text(heading: Sequence[str], sections: Sections) -> str:
    lines = list(heading)
    for title, rows in _tables(sections):
        width = max(len(name) for name, _ in rows)
        lines += [title, *(f"  {name:{width}}  {value}" for name, value in rows)]
    return "\n".join(lines)


def as_html(heading: Sequence[str], sections: Sections) -> str:
    left = ' style="text-align:left"'
    parts = [
        f"<p><strong>{escape(heading[0])}</strong></p>",
        *(f"<p>{escape(line)}</p>" for line in heading[1:]),
        "<table>",
    ]
    for title, rows in _tables(sections):
        parts.append(f'<tr><th colspan="2"{left}>{escape(title)}</th></tr>')
        parts += [f"<tr><td{left}>{escape(name)}</td><td{left}>{escape(value)}</td></tr>" for name, value in rows]
    return "".join([*parts, "</table>"])


def _tables(sections: Sections) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each section that is not empty: its title, and its names and values as text."""
    for title, entries in sections.items():
        sizes = [abs(value) for value in entries.values() if isinstance(value, float)]
        rounding = CANCELLED * max(sizes, default=0.0)
        rows = [(name, _show(value, rounding)) for name, value in list(entries.items())[:MOST_LINES]]
        if len(entries) > MOST_LINES:
            rows.append(("...", f"and {len(entries) - MOST_LINES:,} more"))
        if rows:
            yield title, rows


def _show(value: Any, rounding: float) -> str:
    if isinstance(value, float):
        return _show_number(value, rounding)
    if isinstance(value, pd.Series):
        return _show_series(value)
    return str(value)


def _show_number(value: float, rounding: float) -> str:
    """Six digits, but a large amount in full, and zero for what is only the `rounding` of its neighbours."""
    if abs(value) < min(rounding, UNSEEN_ALONE):
        return "0"
    return f"{value:,.0f}" if 1e5 < abs(value) < 1e15 else f"{value:,.6g}"


def _show_series(values: pd.Series) -> str:
    if len(values) > MOST_VALUES:
        return f"{len(values):,} values from {values.min():,.6g} to {values.max():,.6g}, mean {values.mean():,.6g}"
    return ", ".join(f"{key}: {entry:,.6g}" for key, entry in values.items())
