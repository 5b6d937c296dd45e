"""Networks: trees as one-line diagrams, and any other graph by its distances.

A tree runs from its root to the right, with its longest chain straight and its branches below. One that is
too long for the page turns round and runs back underneath. All lengths are in inches, with y downwards.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eqframe.report import style, wording

_NODE_TEXT = 7.5
_EDGE_TEXT = 6.5
_LANE = 0.06

Point = tuple[float, float]
Cell = tuple[int, int]  # depth and row


@dataclass(frozen=True)
class Drawing:
    """A graph, laid out.

    Attributes:
        nodes: The centre of each node, by its name.
        paths: The lines between them.
        notes: The text on each edge, with its centre.
        height: The room that it takes.
    """

    nodes: dict[str, Point]
    paths: list[list[Point]]
    notes: list[tuple[str, Point]]
    height: float


def draw_graph(axes: Axes, edges: pd.DataFrame, width: float) -> float:
    """Draw each row as an edge, and give the height that the axes need."""
    drawing = lay_out(read_graph(edges), width)
    axes.set(xlim=(0, width), ylim=(drawing.height, 0))
    axes.set_axis_off()
    axes.add_collection(LineCollection(drawing.paths, colors=style.MUTED, linewidths=0.9, clip_on=False), False)
    halo = {"boxstyle": "square,pad=0.08", "facecolor": "white", "linewidth": 0}
    for text, (x, y) in drawing.notes:
        axes.text(x, y, text, size=_EDGE_TEXT, color="#9a4400", ha="center", va="center", bbox=halo)
    box = {"boxstyle": "round,pad=0.3", "facecolor": "#e6f1f8", "edgecolor": style.PALETTE[0], "linewidth": 0.7}
    for name, (x, y) in drawing.nodes.items():
        axes.text(x, y, _caption(name), size=_NODE_TEXT, ha="center", va="center", bbox=box)
    if not drawing.nodes:
        axes.text(width / 2, drawing.height / 2, "No data", ha="center", va="center", color=style.MUTED)
    return drawing.height


def read_graph(edges: pd.DataFrame) -> nx.Graph:
    """The graph of a table's first two columns. Rows that join the same nodes share one edge."""
    graph: nx.Graph = nx.Graph()
    notes = wording.column(edges.iloc[:, 2].tolist()) if edges.shape[1] > 2 else [wording.MISSING] * len(edges)
    for *ends, note in zip(edges.iloc[:, 0].tolist(), edges.iloc[:, 1].tolist(), notes, strict=True):
        # One missing value turns a column of whole numbers into floats.
        ends = [int(end) if isinstance(end, float) and end.is_integer() else end for end in ends]
        names = [wording.clean(end) for end in ends if not wording.is_missing(end)]
        graph.add_nodes_from(names)
        if len(set(names)) == 2:
            earlier = graph.get_edge_data(names[0], names[1], {"notes": []})["notes"]
            graph.add_edge(names[0], names[1], notes=earlier + [note] * (note != wording.MISSING))
    return graph


def lay_out(graph: nx.Graph, width: float) -> Drawing:
    """Place the nodes and edges. The same rows always give the same drawing."""
    if not graph:
        return Drawing({}, [], [], 0.6)
    return _lay_out_forest(graph, width) if nx.is_forest(graph) else _lay_out_mesh(graph, width)


def _caption(name: str) -> str:
    return style.wrap(name, 1.1, _NODE_TEXT)


def _note(graph: nx.Graph, start: str, end: str) -> str:
    return style.wrap(" / ".join(graph.edges[start, end]["notes"]), 0.9, _EDGE_TEXT, most_lines=1)


def _node_size(graph: nx.Graph) -> Point:
    captions = [_caption(name) for name in graph]
    lines = 1 + max(caption.count("\n") for caption in captions)
    return max(style.text_width(caption, _NODE_TEXT) for caption in captions) + 0.08, 0.07 + 0.125 * lines


def _grid(graph: nx.Graph) -> tuple[dict[str, Cell], list[tuple[str, str]]]:
    """Each node's depth and row, and the edges from parent to child."""
    cells: dict[str, Cell] = {}
    edges: list[tuple[str, str]] = []
    for root in graph:
        if root in cells:
            continue
        tree = nx.bfs_tree(graph, root)
        edges += tree.edges
        shapes: dict[str, dict[str, Cell]] = {}
        for node in reversed(list(tree)):
            branches = sorted((shapes.pop(child) for child in tree[node]), key=lambda shape: -max(shape.values())[0])
            shapes[node] = {node: (0, 0)} | _stack(branches)
        top = 1 + max((row for _, row in cells.values()), default=-1)
        cells |= {name: (depth, top + row) for name, (depth, row) in shapes[root].items()}
    return cells, edges


def _stack(branches: Sequence[dict[str, Cell]]) -> dict[str, Cell]:
    """Put each branch one step deeper, and as high as it can go while it stays under the ones before it."""
    cells: dict[str, Cell] = {}
    free: dict[int, int] = defaultdict(int)
    for branch in branches:
        top = max(free[depth] - row for depth, row in branch.values())
        for name, (depth, row) in branch.items():
            cells[name] = (depth + 1, top + row)
            for taken in (depth, depth - 1):  # the line down from its parent needs room too
                free[taken] = max(free[taken], top + row + 1)
    return cells


def _lay_out_forest(graph: nx.Graph, width: float) -> Drawing:
    cells, edges = _grid(graph)
    node_width, node_height = _node_size(graph)
    note_width = max((style.text_width(_note(graph, *edge), _EDGE_TEXT) for edge in edges), default=0.0)
    deepest = max(cells.values())[0]
    step, pitch = node_width + max(note_width + 0.06, 0.12), node_height + 0.09
    margin = node_width / 2
    if deepest * step > width - 2 * margin:
        margin += 0.04 + _LANE * min(8, 1 + max(row for _, row in cells.values()))
    bands = max(1, math.ceil(deepest / max(1, int((width - 2 * margin) / step))))
    across = max(1, math.ceil(deepest / bands))
    step = min((width - 2 * margin) / across, step + 0.7)
    margin = (width - across * step) / 2

    # A band starts at the depth where the one before it ends, so a parent there has a place in both.
    parents = {parent for parent, _ in edges}
    nodes: dict[str, Point] = {}
    paths: list[list[Point]] = []
    notes: list[tuple[str, Point]] = []
    top = 0.04
    for band in range(bands):
        first, back = band * across, band % 2 == 1
        turning = [name for name in cells if band and cells[name][0] == first and name in parents]
        members = [name for name, (depth, _) in cells.items() if first + (band > 0) <= depth <= first + across]
        rows = sorted({cells[name][1] for name in (*turning, *members)}, reverse=back)
        places = {}
        for name in (*turning, *members):
            x = margin + (cells[name][0] - first) * step
            places[name] = (width - x if back else x, top + (rows.index(cells[name][1]) + 0.5) * pitch)
        for lane, name in enumerate(sorted(turning, key=lambda name: places[name][1])):
            (x, start), end = nodes[name], places[name][1]
            side = x + (node_width / 2 + 0.04 + _LANE * min(1, 8 / len(turning)) * (lane + 1)) * (1 if back else -1)
            paths.append([(x, start), (side, start), (side, end), (x, end)])
        for parent, child in edges:
            if parent in places and child in members:
                start_at, end_at = places[parent], places[child]
                paths.append([start_at, (start_at[0], end_at[1]), end_at])
                if note := _note(graph, parent, child):
                    notes.append((note, ((start_at[0] + end_at[0]) / 2, end_at[1] - 0.075)))
        nodes |= {name: places[name] for name in members}
        top += len(rows) * pitch + 0.12
    return Drawing(nodes, paths, notes, top - 0.12)


def _lay_out_mesh(graph: nx.Graph, width: float) -> Drawing:
    distances = dict(nx.all_pairs_shortest_path_length(graph))
    apart = 1 + max(max(row.values()) for row in distances.values())
    everywhere = {start: {end: row.get(end, apart) for end in graph} for start, row in distances.items()}
    found = nx.kamada_kawai_layout(graph, dist=everywhere)
    points = np.array([found[name] for name in graph])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long way lies across the page
    points -= points.min(axis=0)
    points /= np.maximum(points.max(axis=0), 1e-9)

    node_width, node_height = _node_size(graph)
    across = min(width - node_width, (1.2 + node_width) * math.sqrt(len(graph)))
    down = min(7.0, 0.75 * math.sqrt(len(graph)))
    nodes = {
        name: ((width - across) / 2 + float(x) * across, node_height + float(y) * down)
        for name, (x, y) in zip(graph, points, strict=True)
    }
    paths = [[nodes[start], nodes[end]] for start, end in graph.edges]
    # Off the middle, where the diagonals of a regular shape would cross.
    notes = [
        (note, (0.56 * start[0] + 0.44 * end[0], 0.56 * start[1] + 0.44 * end[1]))
        for edge, (start, end) in zip(graph.edges, paths, strict=True)
        if (note := _note(graph, *edge))
    ]
    return Drawing(nodes, paths, notes, down + 2 * node_height)
