"""SuperLU for a series of sparse matrices with one pattern, which is symmetric or nearly so.

Pivoting for stability destroys the sparsity that a good ordering gives. So a large matrix is factorised along its
diagonal, and iterative refinement makes up for small pivots. Pivoting begins only when that has failed once.

Source: J. W. Demmel, S. C. Eisenstat, J. R. Gilbert, X. S. Li and J. W. H. Liu, A supernodal approach to sparse
partial pivoting, SIAM Journal on Matrix Analysis and Applications 20 (1999), 720-755.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows, with_data
from eqframe.tolerances import STEP_ACCURATE, STEP_USABLE

SMALL_UNKNOWNS = 500  # up to this many, fill costs little, so pivots are chosen for stability from the start
UNORDERED_UNKNOWNS = 100  # up to this many, an ordering would cost more than it saves
# A diagonal entry below this share of its column's largest is no pivot. A higher share is stabler, and fills more.
PIVOT_SHARE = 0.01
MOST_REFINEMENTS = 4  # each costs a solve, and factors that need more are too inaccurate to keep
# A row is dense if it has more entries than this, and than the square root of the size: eliminating it would then
# make more entries than the matrix has rows.
LEAST_DENSE_ENTRIES = 50
# SuperLU works on this many columns at a time, padded with zeros. Its default of up to 20 suits denser factors than a
# market's, and takes up to twice as long on those.
PANEL_COLUMNS = 4

Solve = Callable[[Vector], Vector]
Factorise = Callable[[sparse.csr_array, Vector], Solve]  # takes a matrix, and a diagonal to add to it


class Factoriser:
    """Orders the unknowns once, and then factorises any matrix with about this pattern."""

    def __init__(self, pattern: sparse.csr_array, small: int = SMALL_UNKNOWNS) -> None:
        self._order = _ordering(pattern)
        self._position = np.argsort(self._order).astype(np.int32)
        self._pivot_share = PIVOT_SHARE if len(self._order) <= small else 0.0

    def __call__(self, entries: sparse.csr_array, diagonal: Vector) -> Solve:
        """Factorise entries + diag(diagonal). If that is singular, solutions are NaN."""
        rows = np.append(self._position[entry_rows(entries)], self._position)
        columns = np.append(self._position[entries.indices], self._position)
        ordered = sparse.csc_array((np.append(entries.data, diagonal), (rows, columns)), shape=entries.shape)
        factors = _lu(ordered, "NATURAL", self._pivot_share)

        def solve(right: Vector) -> Vector:
            nonlocal factors
            answer, miss = refined(_substitution(factors), ordered, right[self._order])
            is_usable = miss <= STEP_USABLE
            if not is_usable and self._pivot_share == 0:
                self._pivot_share = PIVOT_SHARE
                factors = _lu(ordered, "NATURAL", PIVOT_SHARE)
                answer, _ = refined(_substitution(factors), ordered, right[self._order])
            return answer[self._position]

        return solve


def _ordering(pattern: sparse.csr_array) -> Indices:
    """By minimum degree, with dense rows and columns last: on them it would take longer than any factorisation."""
    size = pattern.shape[0]
    if size <= UNORDERED_UNKNOWNS:
        return np.arange(size)
    links = with_data(pattern, np.ones(pattern.nnz))
    links = sparse.csr_array(links + links.T)
    degree = np.diff(links.indptr)
    is_dense = degree > max(LEAST_DENSE_ENTRIES, np.sqrt(size))
    first = np.flatnonzero(~is_dense)
    last = np.flatnonzero(is_dense)
    # SciPy gives an ordering only with a factorisation, so factorise a diagonally dominant matrix of this pattern.
    dominant = links[first][:, first] + sparse.diags_array(2.0 * degree[first] + 1)
    factors = _lu(dominant.tocsc(), "MMD_AT_PLUS_A", 0.0)
    if factors is not None:
        first = first[np.argsort(factors.perm_c)]
    return np.append(first, last[np.argsort(degree[last], kind="stable")])


def _lu(entries: sparse.csc_array, ordering: Literal["NATURAL", "MMD_AT_PLUS_A"], pivot_share: float) -> SuperLU | None:
    """The factors, or None if the matrix has none."""
    if entries.nnz == 0 or not np.isfinite(entries.data).all():
        return None
    try:
        return splu(
            entries,
            permc_spec=ordering,
            diag_pivot_thresh=pivot_share,
            relax=PANEL_COLUMNS,
            panel_size=PANEL_COLUMNS,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None


def _substitution(factors: SuperLU | None) -> Solve:
    if factors is None:
        return lambda right: np.full(len(right), np.nan)
    return factors.solve


def refined(roughly: Solve, entries: sparse.csc_array | sparse.csr_array, right: Vector) -> tuple[Vector, float]:
    """A solution by iterative refinement, and its residual as a share of the right-hand side."""
    answer = np.zeros(len(right))
    residual = right
    size = np.abs(right).max(initial=1e-300)
    for _ in range(MOST_REFINEMENTS):
        answer += roughly(residual)
        residual = right - entries @ answer
        miss = np.abs(residual).max(initial=0.0) / size
        if miss <= STEP_ACCURATE or np.isnan(miss):
            break
    return answer, miss
