"""Keep PIQP's ordering from hanging on a very large program.

PIQP orders its equations by approximate minimum degree. That adds up the positions of an unknown's neighbours in a
32-bit integer, and the ordering may never end if the sum overflows. Unknowns with more than 10 sqrt(n) neighbours are
safe, since they are set aside as dense and come last. So a row or a column that is long enough to overflow, and too
short to be dense, is filled up with stored zeros. They change no number.

A solar farm's capacity over a year is such a column: it is in the row of each hour of daylight.
"""

import math

import numpy as np
from scipy import sparse

from eqframe.numerics.sparse import Sparse

LARGEST_SUM = 2**31 - 1
DENSE_FACTOR = 10  # times the square root of the number of unknowns, as in the ordering


def with_long_lines_dense(A: sparse.csc_matrix, G: sparse.csc_matrix) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
    """The same equalities A and inequalities G, in which no row or column can overflow the ordering."""
    equality_count = A.shape[0]
    unknowns = sum(A.shape) + G.shape[0]
    dense_length = math.floor(DENSE_FACTOR * math.sqrt(unknowns)) + 1
    safe_length = LARGEST_SUM // max(unknowns, 1)
    if dense_length <= safe_length:
        return A, G
    columns = _filled(sparse.coo_array(sparse.vstack([A, G]).T), safe_length, dense_length)
    rows = _filled(columns.T, safe_length, dense_length)
    return sparse.csc_matrix(rows[:equality_count]), sparse.csc_matrix(rows[equality_count:])


def _filled(lines: Sparse, safe_length: int, dense_length: int) -> sparse.csr_array:
    """With zeros stored in the first places of each row whose length is between the two."""
    entries = sparse.coo_array(lines)
    lengths = np.bincount(entries.row)
    long_rows = np.flatnonzero((safe_length < lengths) & (lengths < dense_length))
    places = np.arange(min(dense_length, entries.shape[1]))
    rows = np.append(entries.row, np.repeat(long_rows, len(places)))
    columns = np.append(entries.col, np.tile(places, len(long_rows)))
    values = np.append(entries.data, np.zeros(len(places) * len(long_rows)))
    return sparse.csr_array((values, (rows, columns)), shape=entries.shape)
