"""No row or column that PIQP gets can overflow its ordering."""

import numpy as np
from scipy import sparse

from eqframe.solvers.long_lines import with_long_lines_dense


def test_long_rows_and_columns_are_made_dense_and_keep_their_numbers():
    """With 600,000 unknowns, lines from 3,580 entries can overflow, and those from 7,746 are dense."""
    size = 200_000
    last = np.arange(size - 4_400, size)
    column = sparse.csc_matrix((np.ones(4_400), (last, np.full(4_400, 7))), shape=(size, size))
    A = sparse.csc_matrix(sparse.eye(size) + column.T)
    G = sparse.csc_matrix(sparse.eye(size) + column)
    equalities, inequalities = with_long_lines_dense(A, G)
    assert (equalities != A).nnz == 0 and (inequalities != G).nnz == 0
    rows = sparse.vstack([equalities, inequalities], format="coo")
    for lengths in np.bincount(rows.row), np.bincount(rows.col):
        assert np.flatnonzero(lengths > 3_579).tolist() == [7]
        assert lengths[7] >= 7_746
