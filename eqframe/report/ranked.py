"""Horizontal bars: a breakdown or a tornado chart with the longest first, or a table's rows in their order."""

import numpy as np
from matplotlib.axes import Axes

from eqframe.report import scales, style, wording
from eqframe.report.panels import Entry
from eqframe.results.findings import Panel, Table

_LABEL = 2.6  # inches, at most


def draw_ranked(axes: Axes, panel: Panel, table: Table, x: str) -> tuple[list[Entry], str, float, float]:
    """Draw the panel. Gives its legend, its unit, and the inches of its height and of the labels on its left."""
    values = np.column_stack([scales.numbers(table.frame[name]) for name in panel.columns])
    known = np.nan_to_num(values)
    lengths = known.max(axis=1, initial=0) - known.min(axis=1, initial=0)
    order = np.argsort(-lengths, kind="stable") if panel.kind == "ranked" else np.arange(len(lengths))
    order = order[np.isfinite(values[order]).any(axis=1)]
    factor, unit = scales.multiple(wording.largest(known.flat), table.units.get(panel.columns[0], ""))
    values, known = values[order] / factor, known[order] / factor
    low, high = known.min(initial=0), known.max(initial=0)
    texts = np.reshape(wording.column(values.flat), values.shape)

    # Bars that point opposite ways share a line. Any others would hide one another.
    shared = ((known > 0).sum(axis=1) <= 1) & ((known < 0).sum(axis=1) <= 1) & (len(panel.columns) <= 2)
    thickness = np.where(shared, 0.66, 0.8 / len(panel.columns))
    entries: list[Entry] = []
    for index, (name, colour) in enumerate(zip(panel.columns, style.colours(len(panel.columns)), strict=True)):
        rows = np.arange(len(order)) + np.where(shared, 0, thickness * (index - (len(panel.columns) - 1) / 2))
        bars = axes.barh(rows, known[:, index], thickness, color=panel.colors.get(name, colour))
        # A zero is written only in a row of zeros, and once.
        written = (known[:, index] != 0) | (~known.any(axis=1) & (index == 0))
        axes.bar_label(bars, np.where(written, texts[:, index], ""), padding=3, size=style.TEXT - 1)
        entries += [(name, bar) for bar in bars[:1]]

    labels = [style.wrap(text, _LABEL, most_lines=2) for text in wording.column(table.frame[x].iloc[order])]
    margin = 0.16 * (high - low or 1)
    axes.set(xlim=(low - margin * (low < 0), high + margin), ylim=(max(len(order), 1) - 0.4, -0.6), xticks=[])
    axes.set_yticks(range(len(order)), labels)
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)
    axes.axvline(0, color=style.MUTED, linewidth=0.6)
    row = 0.26 if shared.all() and not any("\n" in label for label in labels) else 0.16 * max(2, len(panel.columns))
    return entries, unit, row * max(len(order), 1) + 0.05, max(map(style.text_width, labels), default=0) + 0.1
