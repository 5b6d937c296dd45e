"""Small operations on sparse matrices in compressed rows, many of which share the pattern instead of copying it."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector

Sparse = sparse.csr_array | sparse.csc_array | sparse.coo_array  # where the format does not matter


def matrix(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix from entries, which add up where they coincide."""
    positions = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    result = sparse.csr_array((np.asarray(values, float), positions), shape=shape)
    result.eliminate_zeros()
    return result


def selector(columns: Indices, width: int, factors: Vector | float = 1.0) -> sparse.csr_array:
    """The matrix that picks these columns from a vector, each times its factor."""
    count = len(columns)
    return matrix(factors * np.ones(count), np.arange(count), columns, (count, width))


def entry_rows(entries: sparse.csr_array) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(entries.shape[0]), np.diff(entries.indptr))


def least_terms(magnitudes: sparse.csr_array, sizes: Vector) -> Vector:
    """The smallest of each row's entries times its column's size. NaN sizes are passed over."""
    least = np.full(magnitudes.shape[0], np.inf)
    has_entries = np.diff(magnitudes.indptr) > 0
    if has_entries.any():
        terms = magnitudes.data * sizes[magnitudes.indices]
        row_starts = magnitudes.indptr[:-1][has_entries]
        least[has_entries] = np.fmin.reduceat(terms, row_starts)
    return least


def with_data(pattern: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    """Other values in the same places."""
    result = copy(pattern)  # SciPy's constructor would check the pattern again, which takes ten times as long
    result.data = data
    return result


def absolute(entries: sparse.csr_array) -> sparse.csr_array:
    """As `abs`, but it shares the pattern and leaves the order of the entries alone."""
    return with_data(entries, np.abs(entries.data))


def only_entries(entries: sparse.csr_array, wanted: Mask) -> sparse.csr_array:
    """The matrix with only some of its stored entries; or itself, if all are wanted."""
    if wanted.all():
        return entries
    wanted_before = np.concatenate([[0], np.cumsum(wanted)], dtype=entries.indptr.dtype)
    starts = wanted_before[entries.indptr]
    return sparse.csr_array((entries.data[wanted], entries.indices[wanted], starts), entries.shape)


def widened(entries: sparse.csr_array, columns: int) -> sparse.csr_array:
    """With empty columns added, up to this many."""
    return sparse.csr_array((entries.data, entries.indices, entries.indptr), (entries.shape[0], columns))


def rescaled(entries: sparse.csr_array, rows: Vector, columns: Vector) -> sparse.csr_array:
    """diag(rows) @ entries @ diag(columns)."""
    row_factors = np.repeat(rows, np.diff(entries.indptr))
    return with_data(entries, entries.data * row_factors * columns.take(entries.indices))


def bipartite(entries: sparse.csr_array) -> sparse.csr_array:
    """The symmetric matrix [[0, entries], [entries', 0]]."""
    rows, columns = entries.shape
    upper = [sparse.csr_array((rows, rows)), entries]
    lower = [sparse.csr_array(entries.T), sparse.csr_array((columns, columns))]
    return sparse.csr_array(sparse.block_array([upper, lower]))


def distinct(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in order, and each key's position among them.

    That is `np.unique` with a merge sort, which is far quicker on the long ascending runs of a matrix's entries.
    """
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    is_new = np.ones(len(keys), dtype=bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    position = np.empty(len(keys), dtype=int)
    position[order] = np.cumsum(is_new) - 1
    return ordered[is_new], position


def merged(rows: np.ndarray, columns: np.ndarray, size: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The square pattern with these entries, and the position of each in it. Entries in one place share theirs."""
    places, position = distinct(rows.astype(np.int64) * size + columns)
    starts = np.searchsorted(places, np.arange(size + 1) * size)
    return sparse.csr_array((np.ones(len(places)), places % size, starts), (size, size)), position
