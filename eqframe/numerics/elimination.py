r"""Solve a series of sparse systems that have one pattern, and many unknowns with only a few neighbours.

A set E of unknowns of which no two share an entry has a diagonal block D. It can be eliminated all at once:

    [ D  U ]        leaves the Schur complement        R - L D^-1 U
    [ L  R ]

for the other unknowns. Each round of elimination takes such a set, among the unknowns that cause the least fill by
Markowitz's count: the entries in an unknown's row times those in its column. The pattern is worked out once, so a
round is then a few operations on whole arrays. What is left at the end goes to `Factoriser`.

For a market in hours, the rounds take the capacity limits, then the outputs, then the prices. That leaves a small and
dense Schur complement in the capacities. SuperLU spends several times as long on the same matrix, column by column.

The pivots are on the diagonal, so the matrix should be regularised. Iterative refinement makes up for small ones.

H. M. Markowitz, "The elimination form of the inverse and its application to linear programming", Management Science 3
(1957), 255-269.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.lu import Factoriser, Solve, refined
from eqframe.numerics.sparse import entry_rows, merged, with_data

# The largest Markowitz count of a pivot. Each product takes three stored positions, so this limits the memory.
MOST_PRODUCTS = 400
# A round copies all that is left. It is worth that only if it takes this share of the unknowns,
LEAST_SHARE = 0.1
# and this many. Fewer take SuperLU less time than Python needs for a round.
LEAST_PIVOTS = 50
# A later pivot may be the difference of two huge numbers, and so exactly zero. Each diagonal is therefore enlarged by
# this share: a few dozen units in the last place, which refinement takes out again.
DIAGONAL_MARGIN = 1e-14


@dataclass(frozen=True, eq=False)
class _Round:
    """One elimination. A matrix is given by the values of its entries, and `pivots` to `kept` are positions in them."""

    eliminated: Indices  # the unknowns in E
    remaining: Indices
    pivots: Indices
    L: sparse.csr_array  # with positions in place of values
    U: sparse.csr_array
    kept: Indices  # the entries of R
    # Each entry of L meets each entry of U with the same pivot:
    left: Indices
    right: Indices
    # The entry of the Schur complement that each kept entry, and then each product, goes into:
    kept_target: Indices
    product_target: Indices
    complement: sparse.csr_array  # its pattern
    diagonal: Indices  # in the Schur complement


class Eliminator:
    """Factorises matrices with exactly the stored entries of `pattern`. The unknowns marked `last` are no pivots."""

    def __init__(self, pattern: sparse.csr_array, last: Mask) -> None:
        size = pattern.shape[0]
        # The diagonal is stored after the other entries, until the first Schur complement adds the two up.
        rows = np.append(entry_rows(pattern), np.arange(size))
        columns = np.append(pattern.indices, np.arange(size))
        self._pattern, self._target = merged(rows, columns, size)
        self._rounds: list[_Round] = []
        left_over = self._pattern
        while True:
            chosen = _independent_pivots(left_over, last)
            if chosen.sum() < max(LEAST_PIVOTS, LEAST_SHARE * len(chosen)):
                break
            self._rounds.append(_plan(left_over, chosen))
            left_over = self._rounds[-1].complement
            last = last[~chosen]
        self._left_over = left_over
        self._factorise = Factoriser(left_over)

    def __call__(self, entries: sparse.csr_array, diagonal: Vector) -> Solve:
        """Factorise entries + diag(diagonal). If a pivot is zero, solutions are NaN."""
        values = np.bincount(self._target, np.append(entries.data, diagonal)).astype(float, copy=False)
        whole = with_data(self._pattern, values)
        factors = []
        for each in self._rounds:
            pivots = values[each.pivots]
            L = with_data(each.L, values[each.L.data] / pivots[each.L.indices])
            U = with_data(each.U, values[each.U.data])
            factors.append((each, pivots, L, U))
            products = L.data[each.left] * U.data[each.right]
            complement = -np.bincount(each.product_target, products, each.complement.nnz).astype(float, copy=False)
            complement[each.kept_target] += values[each.kept]
            complement[each.diagonal] *= 1 + DIAGONAL_MARGIN
            values = complement
        solve_rest = self._factorise(with_data(self._left_over, values), np.zeros(self._left_over.shape[0]))

        def substitute(right: Vector) -> Vector:
            set_aside = []
            for each, _, L, _ in factors:
                set_aside.append(right[each.eliminated])
                right = right[each.remaining] - L @ set_aside[-1]
            rest = solve_rest(right)
            for each, pivots, _, U in reversed(factors):
                answer = np.empty(len(pivots) + len(rest))
                answer[each.eliminated] = (set_aside.pop() - U @ rest) / pivots
                answer[each.remaining] = rest
                rest = answer
            return rest

        return lambda right: refined(substitute, whole, right)[0]


def _independent_pivots(pattern: sparse.csr_array, last: Mask) -> Mask:
    """The unknowns that cause little fill, and less than any of their neighbours that might be pivots too."""
    size = pattern.shape[0]
    rows = entry_rows(pattern)
    columns = pattern.indices
    count = (np.diff(pattern.indptr) - 1) * (np.bincount(columns, minlength=size) - 1)
    is_candidate = (count <= MOST_PRODUCTS) & ~last
    # Ties are broken at random. By position, a chain of equals would give only its first member.
    rank = np.where(is_candidate, count + np.random.default_rng(0).random(size), np.inf)
    off_diagonal = rows != columns
    loser = np.where(rank[rows] > rank[columns], rows, columns)[off_diagonal]
    is_candidate[loser] = False
    return is_candidate


def _plan(pattern: sparse.csr_array, chosen: Mask) -> _Round:
    """The round that eliminates the `chosen` unknowns from a pattern with a full diagonal."""
    rows = entry_rows(pattern)
    columns = pattern.indices
    eliminated = np.flatnonzero(chosen)
    remaining = np.flatnonzero(~chosen)
    number = np.where(chosen, np.cumsum(chosen), np.cumsum(~chosen)) - 1  # within its own set
    in_chosen_row = chosen[rows]
    in_chosen_column = chosen[columns]

    def block(wanted: Mask, height: int, width: int) -> sparse.csr_array:
        positions = np.flatnonzero(wanted)
        starts = np.append(0, np.cumsum(np.bincount(number[rows[positions]], minlength=height)))
        return sparse.csr_array((positions, number[columns[positions]], starts), (height, width))

    L = block(in_chosen_column & ~in_chosen_row, len(remaining), len(eliminated))
    U = block(in_chosen_row & ~in_chosen_column, len(eliminated), len(remaining))
    pivots = np.flatnonzero(in_chosen_row & in_chosen_column)
    kept = np.flatnonzero(~in_chosen_row & ~in_chosen_column)

    partners = np.diff(U.indptr)[L.indices]  # of each entry of L
    left = np.repeat(np.arange(L.nnz), partners)
    first_product = np.cumsum(partners) - partners
    right = np.arange(len(left)) + (U.indptr[L.indices] - first_product)[left]
    complement, target = merged(
        np.append(number[rows[kept]], entry_rows(L)[left]),
        np.append(number[columns[kept]], U.indices[right]),
        len(remaining),
    )
    kept_target, product_target = np.split(target, [len(kept)])
    diagonal = np.flatnonzero(entry_rows(complement) == complement.indices)
    return _Round(
        eliminated, remaining, pivots, L, U, kept, left, right, kept_target, product_target, complement, diagonal
    )
