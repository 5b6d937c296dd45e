"""Which parts of a variational inequality stand alone but for a few linking rows.

A block is one period of a group of players who trade with each other within periods. Its rows are those that hold only
variables of that period. Every other variable and row is outer, and an outer row with a block's variable is a link.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from eqframe.compile.compiled import Compiled
from eqframe.numerics.affine_vi import NO_PERIOD, AffineVI
from eqframe.numerics.arrays import Indices, Mask
from eqframe.numerics.sparse import absolute, entry_rows, matrix
from eqframe.problem.problem import Problem, once_per_problem

OUTER = -1  # in place of a block's number, for what is in no block
# Column generation needs more rounds the more links a block has. With many, solving the game whole is faster.
MOST_LINKS = 20


@dataclass(frozen=True)
class Partition:
    """The block of each column and row, or OUTER; and why the blocks cannot be solved as LPs of their own, if so."""

    column: Indices
    row: Indices
    count: int
    obstacle: str | None


@once_per_problem
def blocks_of(problem: Problem) -> Partition:
    """Split a game by period."""
    game = problem.game
    vi = problem.linearised.vi
    A = vi.A
    is_inner_column = game.period != NO_PERIOD
    is_inner_row = (np.diff(A.indptr) > 0) & (absolute(A) @ (~is_inner_column).astype(float) == 0)

    # Number the pairs of period and group that occur.
    group = _groups_of_players(game, vi, is_inner_row)
    keys = game.period[is_inner_column] * len(game.players) + group[vi.owner[is_inner_column]]
    is_key_used = np.bincount(keys) > 0
    column = np.full(len(is_inner_column), OUTER)
    column[is_inner_column] = (np.cumsum(is_key_used) - 1)[keys]

    # An inner row is in the block of its first column.
    row = np.full(len(is_inner_row), OUTER)
    row[is_inner_row] = column[A.indices[A.indptr[:-1][is_inner_row]]]
    return Partition(column, row, int(is_key_used.sum()), _obstacle(vi, column, is_inner_row))


def _groups_of_players(game: Compiled, vi: AffineVI, is_inner_row: Mask) -> Indices:
    """A number for each player, which is the same for those that inner markets or shared rows connect."""
    common = vi.A[is_inner_row & (vi.row_owner < 0)]
    owners = vi.owner[common.indices]
    first_owner_of_row = owners[common.indptr[entry_rows(common)]]
    count = len(game.players)
    graph = matrix(np.ones(common.nnz), owners, first_owner_of_row, (count, count))
    return connected_components(graph, directed=False)[1]


def _obstacle(vi: AffineVI, block_of_column: Indices, is_inner_row: Mask) -> str | None:
    is_inner = block_of_column != OUTER
    if not is_inner.any():
        return "the game has no period blocks"
    if is_inner[entry_rows(vi.M)].any() or is_inner[vi.M.indices].any():
        return "a period block has a cost that is not linear"
    if vi.B is not vi.A:
        difference = vi.B - vi.A
        if difference[:, is_inner].count_nonzero() or difference[is_inner_row].count_nonzero():
            return "a constraint of a period block mentions a rival"
    if _most_links(vi, block_of_column, is_inner_row) > MOST_LINKS:
        return f"more than {MOST_LINKS} rows join one period to the rest of the game"
    return None


def _most_links(vi: AffineVI, block_of_column: Indices, is_inner_row: Mask) -> int:
    """The largest number of outer rows that any one block is in."""
    outer = vi.A[~is_inner_row]
    blocks = block_of_column[outer.indices]
    is_linking = blocks != OUTER
    row_count = max(outer.shape[0], 1)
    distinct_pairs = np.unique(blocks[is_linking] * row_count + entry_rows(outer)[is_linking])
    return int(np.bincount(distinct_pairs // row_count).max(initial=0))
