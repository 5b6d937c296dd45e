"""Which parts of a form stand alone but for a few linking rows."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from eqframe.compile.compiled import Compiled
from eqframe.compile.form import NO_PERIOD, Form, entry_rows, matrix

OUTER = -1
MOST_LINKS = 20


@dataclass(frozen=True)
class Partition:
    """The block of each column and row, or OUTER. A block is one period of players who trade within periods."""

    column: np.ndarray
    row: np.ndarray
    count: int
    obstacle: str | None


def partition(game: Compiled, form: Form) -> Partition:
    """Split a form by period, and say why the blocks cannot be solved as LPs of their own, if so."""
    A, inside = form.A, game.period != NO_PERIOD
    rows, entry_inside = entry_rows(A), inside[A.indices]
    inner = np.diff(A.indptr) > 0
    inner[rows[~entry_inside]] = False

    # Players are joined by the inner rows that they have in common.
    players, owners = len(game.players), form.owner[A.indices]
    joins = inner[rows[1:]] & (rows[1:] == rows[:-1]) & (owners[1:] != owners[:-1])
    pairs = matrix(np.ones(joins.sum()), owners[1:][joins], owners[:-1][joins], (players, players))
    group = connected_components(pairs, directed=False)[1]
    keys = game.period[inside] * players + group[form.owner[inside]]
    present = np.bincount(keys) > 0
    column = np.full(len(inside), OUTER)
    column[inside] = (np.cumsum(present) - 1)[keys]
    row = np.full(len(inner), OUTER)
    row[inner] = column[A.indices[A.indptr[:-1][inner]]]

    linking = entry_inside & ~inner[rows]
    links = np.unique(column[A.indices[linking]] * len(row) + rows[linking]) // max(len(row), 1)
    obstacle = None
    if not inside.any():
        obstacle = "the game has no period blocks"
    elif inside[entry_rows(form.M)].any() or inside[form.M.indices].any():
        obstacle = "a period block has a cost that is not linear"
    elif form.B is not A and (form.B[:, inside] != A[:, inside]).nnz + (form.B[inner] != A[inner]).nnz:
        obstacle = "a constraint of a period block mentions a rival"
    elif len(links) and np.bincount(links).max() > MOST_LINKS:
        obstacle = f"more than {MOST_LINKS} rows join one period to the rest of the game"
    return Partition(column, row, int(present.sum()), obstacle)
