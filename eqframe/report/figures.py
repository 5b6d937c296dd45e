"""A chart as a figure.

The layout is worked out here in inches, from the size of the text. Matplotlib's layout engines would draw
every figure several times over.
"""

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform

from eqframe.errors import InputError, suggestion
from eqframe.report import content, fonts, scales, style, wording
from eqframe.report.panels import Entry, Groups, draw_panel, group_entries
from eqframe.report.ranked import draw_ranked
from eqframe.report.style import LINE, WIDTH
from eqframe.results.findings import Chart, Panel, Table
from eqframe.tolerances import CANCELLED

_EDGE = 0.08
_INNER = WIDTH - 2 * _EDGE
_RIGHT = 0.22  # room for half of the last tick's text
_BETWEEN = 0.2
_MOST_STACKED = 4
_PLOTS = ("line", "bar", "stack", "area")  # the kinds that share a horizontal axis
_HORIZONTAL = ("ranked", "rows")  # the kinds that draw a bar across for each row


@dataclass
class _Box:
    """A panel's axes, with the inches that they take and that their text takes round them."""

    panel: Panel
    axes: Axes
    height: float = 0.0
    left: float = 0.0
    above: float = 0.0
    below: float = 0.0
    unit: str = ""
    entries: tuple[Entry, ...] = ()


def render(
    chart: Chart, table: Table, players: Mapping[str, str] = {}, lacking: Callable[[str], object] = lambda _: None
) -> dict[str, bytes]:
    """A chart's files by their extension: `png` and `svg`. `lacking` is given the letters that no font has.

    Raises:
        InputError: If the chart names a column that its table lacks.
    """
    table = content.with_roles(_select(chart, table, _columns(chart, table)), players)
    texts = [
        *chart.marks,
        *(panel.label for panel in chart.panels),
        *(_label(table, name) for name in table.frame.columns),
    ]
    texts += map(wording.clean, table.frame.select_dtypes(exclude="number").to_numpy().flat)
    families, missing = fonts.families_for(frozenset(wording.clean("".join(texts))))
    lacking(missing)
    png, svg = io.BytesIO(), io.BytesIO()
    with style.house_style(families):
        figure = _draw_chart(chart, table)
        figure.savefig(png, format="png", dpi=style.DPI, pil_kwargs={"compress_level": 3})
        # SVG and not PDF, where embedding the fonts takes longer than all the drawing.
        figure.savefig(svg, format="svg", metadata={"Title": wording.clean(chart.title), "Date": None})
    return {"png": png.getvalue(), "svg": svg.getvalue()}


def _draw_chart(chart: Chart, table: Table) -> Figure:
    figure = Figure(figsize=(WIDTH, 1), dpi=style.DPI)
    FigureCanvasAgg(figure)
    boxes = [_Box(panel, figure.add_axes((0, 0, 1, 1))) for panel in chart.panels]
    plots = [box for box in boxes if box.panel.kind in _PLOTS]
    across = 2 if len(plots) > _MOST_STACKED else 1
    if plots:
        _draw_plots(plots, chart, table, across)
    for box in boxes:
        if box.panel.kind == "graph":
            from eqframe.report.graphs import draw_graph  # it imports NetworkX

            names = list(box.panel.columns)
            box.height = draw_graph(box.axes, table.frame[names], _INNER)
            box.unit = table.units.get(names[2], "") if len(names) > 2 else ""
        elif box.panel.kind in _HORIZONTAL:
            entries, box.unit, box.height, box.left = draw_ranked(box.axes, box.panel, table, chart.x)
            if len(entries) > 1:
                unit = table.units.get(entries[0][0], "")
                _add_legend(box, tuple((_label(table, name, unit), bar) for name, bar in entries), _INNER)
        if box.panel.kind not in _PLOTS:
            _add_title(box, _INNER)
    _place(figure, boxes, across)
    return figure


def _columns(chart: Chart, table: Table) -> list[str]:
    """The columns that a chart draws, if it can be drawn."""
    subject = f"The chart '{wording.clean(chart.title)}'"
    if not chart.panels:
        raise InputError(f"{subject} has no panels. Give it at least one.")
    names = []
    for panel in chart.panels:
        if panel.kind not in (kinds := (*_PLOTS, "graph", *_HORIZONTAL)):
            raise InputError(
                f"{subject} has a panel of the unknown kind '{panel.kind}'. {suggestion(panel.kind, kinds)}"
            )
        if panel.kind == "graph" and len(panel.columns) < 2:
            raise InputError(f"{subject} has a graph with no ends for its edges. Give it two columns of nodes.")
        if unknown := [colour for colour in panel.colors.values() if not is_color_like(colour)]:
            raise InputError(f"{subject} has the unknown color '{unknown[0]}'. Write one like 'green' or '#009E73'.")
        names += [*panel.columns, *panel.lines]
        if panel.kind != "graph":
            names += [chart.x, chart.by] if chart.by else [chart.x]
    for name in *chart.where, *names:
        if name not in table.frame.columns:
            hint = suggestion(name, table.frame.columns)
            raise InputError(f"{subject} needs a column '{name}', which the table '{chart.table}' lacks. {hint}")
    return list(dict.fromkeys(names))


def _select(chart: Chart, table: Table, columns: list[str]) -> Table:
    frame = table.frame
    for name, wanted in chart.where.items():
        if wording.is_number(wanted) and frame[name].dtype.kind == "f":
            frame = frame.loc[np.isclose(scales.numbers(frame[name]), float(wanted), rtol=CANCELLED, atol=0)]
        else:
            frame = frame.loc[frame[name].isin([wanted])]
    return replace(table, frame=frame[columns])


def _label(table: Table, name: str, implied_unit: str = "") -> str:
    unit = table.units.get(name, "")
    return wording.with_unit(table.labels.get(name) or name, "" if unit == implied_unit else unit)


def _draw_plots(plots: list[_Box], chart: Chart, table: Table, across: int) -> None:
    bars = not (chart.span or chart.marks) and any(box.panel.kind in ("bar", "stack") for box in plots)
    scale = scales.horizontal(table.frame[chart.x], bars)
    groups = None
    if chart.by:
        values = table.frame[chart.by].infer_objects()
        groups = Groups(_label(table, chart.by), *scales.distinct(values), ordered=values.dtype.kind in "iuf")

    for box in plots:
        entries = draw_panel(box.axes, box.panel, table, scale, groups)
        unit = next((table.units.get(name, "") for name, _ in entries), "")
        box.unit, ticks = scales.mark_vertical(box.axes, unit)
        box.left = ticks + 0.08
        box.height = 1.35 if across > 1 else {1: 2.6, 2: 1.7}.get(len(plots), 1.35)
        if len(entries) > 1 or not box.panel.label:
            box.entries = tuple((_label(table, name, unit), handle) for name, handle in entries)

    marks = {label: x for label, x in chart.marks.items() if math.isfinite(x) and scale.kind in ("number", "integer")}
    limits = _shared_limits(plots, scale, list(marks.values()))
    room = _INNER / across - _RIGHT
    left = max(box.left for box in plots)
    for index, box in enumerate(plots):
        if chart.span:
            box.axes.axvspan(*chart.span, color="#8fa3b8", alpha=0.2, linewidth=0, zorder=0.4)
        box.axes.set_xlim(limits)
        below, overhang = scales.mark_horizontal(box.axes, scale, room - left)
        box.left = max(left, overhang)
        if index >= len(plots) - across:
            label = style.wrap(_label(table, chart.x), room - left)
            box.axes.set_xlabel(label)
            box.below = below + 0.12 + LINE * (label.count("\n") + 1)
        else:
            box.axes.tick_params(labelbottom=False)
    left = max(box.left for box in plots)

    for index, box in enumerate(plots):
        box.left = left
        lines = [
            (wording.clean(label), box.axes.axvline(x, color=style.INK, linewidth=1, linestyle=dashes))
            for (label, x), dashes in zip(marks.items(), cycle(style.DASHES[1:] + style.DASHES[:1]))
        ]
        _add_legend(box, (*box.entries, *lines * (index == 0)), room)
        if groups and index == 0:
            if groups.as_ramp:
                _add_ramp(box, groups, room)
            else:
                _add_legend(box, tuple(group_entries(groups, box.panel)), room, groups.label)
        _add_title(box, room)


def _shared_limits(plots: list[_Box], scale: scales.Horizontal, marks: list[float]) -> tuple[float, float]:
    # Rows without values count too, so that a failed point shows as a gap.
    ends = [*scale.distinct[:1], *scale.distinct[-1:], *marks]
    ends += [end for box in plots for end in box.axes.dataLim.intervalx if math.isfinite(end)]
    low, high = min(ends, default=0.0), max(ends, default=1.0)
    if len(scale.distinct) < 2:
        margin = max(high - low, 0.05 * abs(high) if scale.kind == "number" else 1.0)
    else:
        margin = (high - low) * (0.025 if len(scale.distinct) <= 100 else 0.002)
    return low - margin, high + margin


def _over(box: _Box) -> Transform:
    """Inches from the point over the axes where the next piece of the heading starts."""
    start = Affine2D().translate(-box.left, box.above + 0.09)
    corner = ScaledTranslation(0, 1, box.axes.transAxes)  # type: ignore[arg-type]
    return start + box.axes.figure.dpi_scale_trans + corner


def _add_title(box: _Box, room: float) -> None:
    if title := style.wrap(wording.with_unit(box.panel.label, box.unit), room, bold=True):
        box.axes.text(0, 0, title, transform=_over(box), weight="bold", va="bottom")
        box.above += LINE * (title.count("\n") + 1)


def _add_legend(box: _Box, entries: tuple[Entry, ...], room: float, title: str = "") -> None:
    """List entries over the axes, where they can cover no data."""
    if not entries:
        return
    over, title = _over(box), style.wrap(title, room / 3, most_lines=2) if title else ""
    indent = style.text_width(title) + 0.14 if title else 0.0
    room -= indent
    texts = [style.wrap(text, room - 0.35) for text, _ in entries]
    widths = [style.text_width(text) + 0.44 for text in texts]
    for rows in range(1, len(texts) + 1):
        columns = math.ceil(len(texts) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= room + 0.16:
            break
    # The texts are set afterwards because matplotlib hides a label that starts with an underscore.
    legend = Legend(
        box.axes,
        [handle for _, handle in entries],
        ["-"] * len(texts),
        loc="lower left",
        bbox_to_anchor=(indent, 0),
        bbox_transform=over,
        ncols=columns,
    )
    for artist, text in zip(legend.get_texts(), texts, strict=True):
        artist.set_text(text)
    box.axes.add_artist(legend).set_clip_on(False)
    height = max(legend.get_window_extent().height / style.DPI, LINE * (title.count("\n") + 0.8))
    if title:
        box.axes.text(0, height, title, transform=over, va="top", color=style.MUTED)
    box.above += height + 0.05


def _add_ramp(box: _Box, groups: Groups, room: float) -> None:
    """A bar of the groups' colours, with a few of their values under it."""
    count, over = len(groups.names), _over(box)
    label = style.wrap(groups.label, room / 2.5, most_lines=1)
    start = style.text_width(label) + 0.2
    width = min(3.6, room - start - 0.15)
    box.axes.text(0, 0.2, label, transform=over, va="center", color=style.MUTED)
    for index, colour in enumerate(groups.colours):
        ends = start + width * np.array([index, index + 1]) / count
        swatch = Line2D(ends, [0.2, 0.2], color=colour, linewidth=7, solid_capstyle="butt", transform=over)
        box.axes.add_artist(swatch).set_clip_on(False)
    ticks = max(2, min(8, int(width / (max(map(style.text_width, groups.names)) + 0.2))))
    stride = math.ceil((count - 1) / (ticks - 1))
    for index in (*range(0, count - stride * 3 // 4, stride), count - 1):
        x = start + width * (index + 0.5) / count
        box.axes.text(x, 0, groups.names[index], transform=over, ha="center", va="bottom", size=style.TEXT - 1)
    box.above += 0.32


def _place(figure: Figure, boxes: list[_Box], across: int) -> None:
    """Keep the plots together in rows, as they share an axis, and give each other panel the full width."""
    plots = [box for box in boxes if box.panel.kind in _PLOTS]
    rows = [plots[start : start + across] for start in range(0, len(plots), across)]
    rows += [[box] for box in boxes if box.panel.kind not in _PLOTS]
    rows.sort(key=lambda row: boxes.index(plots[0] if row[0].panel.kind in _PLOTS else row[0]))
    bottoms, top = [], _EDGE
    for row in rows:
        bottoms.append(top + max(box.above for box in row) + 0.09 + row[0].height)
        top = bottoms[-1] + max(box.below for box in row) + _BETWEEN
    height = top - _BETWEEN + _EDGE
    figure.set_size_inches(WIDTH, height)
    for row, bottom in zip(rows, bottoms, strict=True):
        for index, box in enumerate(row):
            alone = box.panel.kind not in _PLOTS
            cell = _INNER / (1 if alone else across)
            left, width = _EDGE + index * cell + box.left, cell - box.left - (0 if alone else _RIGHT)
            box.axes.set_position((left / WIDTH, 1 - bottom / height, width / WIDTH, box.height / height))
