"""Rows in which the user's own big-M multiplies an integer, as in `size <= 1e9 * build`.

A solver takes 1e-7 for a whole number, and 1e-9 for zero. From such a row it can conclude that `build` is 0 whatever
the size, or that it must be. So it is never shown one. While the integer is undecided the row is left out, which is a
relaxation, and the search branches on that integer itself. Once it is decided, its term is a number in the row's limit.

This rule is our own.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.bilevel.single_level import SingleLevel
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows, only_entries
from eqframe.solvers.program import Program

# A coefficient is a big-M from this many times its row's largest other one. A miss of 1e-7 in the integer then frees a
# hundredth of a typical size.
BIG_M_RATIO = 1e5


class BigM:
    """The big-M terms of a single-level program."""

    def __init__(self, level: SingleLevel) -> None:
        program = level.program
        A = program.A
        rows = entry_rows(A)
        whole = program.whole[A.indices]
        largest_other = np.zeros(A.shape[0])
        np.maximum.at(largest_other, rows[~whole], np.abs(A.data[~whole]))
        big = whole & (largest_other[rows] > 0) & (np.abs(A.data) > BIG_M_RATIO * largest_other[rows])
        self._terms = only_entries(A, big)
        self._rest = only_entries(A, ~big)
        # The followers' rows among them, with the slack of each.
        pair_rows = level.row_of_pairs
        has_big_m = np.isin(pair_rows, rows[big])
        self._pair_rows = pair_rows[has_big_m]
        self._slacks = level.pairs[has_big_m, 1]
        self._program = program

    def undecided(self, lower: Vector, upper: Vector) -> Indices:
        """The integer columns that have a big-M, and that these bounds leave open."""
        columns = np.unique(self._terms.indices)
        return columns[lower[columns] < upper[columns]]

    def most_strained(self, columns: Indices, w: Vector) -> int:
        """Of these integer columns, the one whose rows `w` misses by most."""
        activity = self._terms @ np.round(w) + self._rest @ w
        misses = np.abs(activity - np.clip(activity, self._program.row_lower, self._program.row_upper))
        misses_by_column = misses @ (self._terms != 0)
        return int(columns[np.argmax(misses_by_column[columns])])

    def removed_from(self, program: Program) -> Program:
        """The level's program with other bounds, or a relaxation of it, with no big-M left in its matrix."""
        if not self._terms.nnz:
            return program
        undecided = program.lower < program.upper
        numbers = self._terms @ np.where(undecided, 0.0, program.lower)
        row_lower = program.row_lower - numbers
        row_upper = program.row_upper - numbers
        left_out = abs(self._terms) @ undecided > 0
        # A slack of 1e9 less a follower's variable keeps too few of its digits, so such a row is a plain inequality.
        # Its pair is then not enforced. `with_slacks` shows whether the search must branch on it.
        far = (row_upper[self._pair_rows] > BIG_M_RATIO) & (program.upper[self._slacks] > 0)
        row_lower[self._pair_rows[far]] = -np.inf
        upper = program.upper.copy()
        upper[self._slacks[far]] = 0.0
        program = replace(
            program, A=sparse.csr_array(self._rest), row_lower=row_lower, row_upper=row_upper, upper=upper
        )
        return replace(program.without_rows(np.flatnonzero(left_out)), start=None)

    def with_slacks(self, w: Vector) -> Vector:
        """A solution of that program, with the true slacks of the followers' rows that have a big-M."""
        if not len(self._slacks):
            return w
        w = np.where(self._program.whole, np.round(w), w)
        w[self._slacks] = 0.0
        room = (self._program.row_upper - self._terms @ w) - self._rest @ w
        w[self._slacks] = np.maximum(room[self._pair_rows], 0.0)
        return w
