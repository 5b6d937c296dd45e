"""What a plugin has to say about a run or a study: plain data, which the core prints, draws and saves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Number:
    """One line of a summary.

    Attributes:
        value: The number.
        unit: Its unit, such as `EUR/MWh`.
        label: What people read. The default is the summary's key.
        headline: Whether it is a key figure. The terminal prints the others only with `--verbose`.
    """

    value: float
    unit: str = ""
    label: str = ""
    headline: bool = True


@dataclass(frozen=True)
class Table:
    """A table, saved as one CSV file.

    Attributes:
        frame: The data, with text for column names. The index is not kept.
        title: What people read. The default is the table's key.
        units: The unit of each column that has one.
        labels: What people read for a column. The default is its name.
        headline: Whether the terminal prints it too. With `--verbose` it prints every table that is not too long.
    """

    frame: pd.DataFrame
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    headline: bool = False


@dataclass(frozen=True)
class Panel:
    """One pair of axes in a chart.

    Attributes:
        label: What the vertical axis shows. The unit comes from the table.
        columns: The columns to draw, all in one unit.
        kind: How to draw them. `area` and `stack` pile positive values up and negative values down.
            `graph` draws each row as an edge between the nodes in the first two columns, with a third
            column, if given, written on the edge. `ranked` draws horizontal bars from zero, a row for each `x`,
            the longest first: one column gives a breakdown, and two give a tornado chart. `rows` draws them in the
            table's order.
        lines: More columns, drawn as lines on top.
        colors: A Matplotlib color for any column that should not take the palette's.
    """

    label: str
    columns: Sequence[str]
    kind: Literal["line", "bar", "stack", "area", "graph", "ranked", "rows"] = "line"
    lines: Sequence[str] = ()
    colors: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Chart:
    """A figure drawn from one table.

    Attributes:
        title: Its heading.
        table: The table's key.
        x: The column on the horizontal axis. Text is drawn as categories.
        panels: Its pairs of axes.
        where: Keep only the rows with these values.
        by: A column with one line for each of its values.
        span: A range of `x` to shade.
        caption: What to see in it.
        marks: Values of `x` to mark with a line, such as an optimum, by their labels.
    """

    title: str
    table: str
    x: str
    panels: Sequence[Panel]
    where: Mapping[str, str | float] = field(default_factory=dict)
    by: str | None = None
    span: tuple[float, float] | None = None
    caption: str = ""
    marks: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Findings:
    """One section of a report.

    Attributes:
        title: Its heading.
        statements: The findings, a sentence or two each. The report leads with them.
        summary: Named numbers. A sweep has one column for each.
        profits: Each player's profit.
        tables: Tables by key. A study returns the first.
        charts: Charts by key.
        notices: Things that the reader must not miss. They come first, as warnings, unless they are `routine`.
        assumptions: What the numbers rest on. The report ends with them.
        routine: Those of the notices that do not change the answer, such as how a file was read. The terminal prints
            them only with `--verbose`.
    """

    title: str
    statements: Sequence[str] = ()
    summary: Mapping[str, Number] = field(default_factory=dict)
    profits: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    charts: Mapping[str, Chart] = field(default_factory=dict)
    notices: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    routine: Sequence[str] = ()
