"""A smaller LP with the same solutions, by substituting columns out of equality rows.

Players' own variables and the markets between them repeat one another: what one sells another buys, and that is a
multiple of what it makes. An interior-point method pays for each of them at every iteration.

An equality a'x = b gives its pivot column as x_j = (b - sum of the other terms) / a_j. If the bounds of the other terms
imply those of x_j, that is put in for x_j in the costs and in the other rows, and both the column and the equality go.
Afterwards x_j follows from the equality, and the equality's multiplier from the stationarity of x_j.

Many pivots are taken at once, none in another's row, so that a round is a few sparse products. HiGHS's presolve takes
five times as long, which is more than it saves.

E. D. Andersen and K. D. Andersen, "Presolving in linear programming", Mathematical Programming 71 (1995), 221-245.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.bound_tightening import sum_of_others
from eqframe.numerics.sparse import entry_rows, selector
from eqframe.solvers.program import Program, Solution

# A pivot is at least this share of the largest entry in its row, so that a round magnifies errors tenfold at most.
LEAST_PIVOT = 0.1
# A round costs about as much as one iteration of the solver, and is worth it if it takes out this share of the columns.
LEAST_SHARE_OF_COLUMNS = 0.02


@dataclass(frozen=True)
class _Round:
    """The substitution x = T z + t in the program `before`, where z are the columns that are left.

    Attributes:
        rows: The pivots' rows.
        columns: The pivots' columns.
        pivots: Their entries.
    """

    before: Program
    T: sparse.csr_array
    t: Vector
    rows: Indices
    columns: Indices
    pivots: Vector

    def undo(self, solution: Solution) -> Solution:
        """A pivot's column j has no bound of its own left, so c_j + sum_i y_i a_ij = 0 gives its row's multiplier."""
        y = np.zeros(len(self.before.row_lower))
        y[np.delete(np.arange(len(y)), self.rows)] = solution.y
        y[self.rows] = -(self.before.c + y @ self.before.A)[self.columns] / self.pivots
        return replace(solution, x=self.T @ solution.x + self.t, y=y)


@dataclass(frozen=True)
class Presolved:
    """The smaller program, and the way back."""

    program: Program
    rounds: tuple[_Round, ...]

    def undo(self, solution: Solution) -> Solution:
        """A solution of the smaller program, as one of the program that was given."""
        for each in reversed(self.rounds):
            solution = each.undo(solution)
        return solution


def presolve(program: Program) -> Presolved:
    """Substitute for as long as it pays. The program is linear, and has no integers."""
    rounds: list[_Round] = []
    while True:
        rows, columns, pivots = _choose_pivots(program)
        if len(rows) <= LEAST_SHARE_OF_COLUMNS * len(program.c):
            return Presolved(program, tuple(rounds))
        program, taken = _substitute(program, rows, columns, pivots)
        rounds.append(taken)


def _choose_pivots(program: Program) -> tuple[Indices, Indices, Vector]:
    """Pivots that add no entries: their rows, columns and values."""
    equalities = np.flatnonzero(program.row_lower == program.row_upper)
    E = program.A[equalities]
    E.eliminate_zeros()
    row = entry_rows(E)
    column = E.indices
    is_implied = _has_implied_bounds(program, E, program.row_lower[equalities])

    # The fill-in is at most Markowitz's count, since the row's other entries go into each other row of the column.
    # Against that, the entries of the row and of the column go.
    in_row = np.diff(E.indptr)[row]
    in_column = np.bincount(program.A.indices, minlength=len(program.c))[column]
    added = (in_row - 1) * (in_column - 1) - in_column - (in_row - 1)
    largest = np.zeros(len(equalities))
    np.maximum.at(largest, row, np.abs(E.data))
    is_fit = is_implied & (added <= 0) & (np.abs(E.data) > LEAST_PIVOT * largest[row])

    # Those that add the least come first. Ties are broken at random, since in order only one pivot of a chain of rows
    # would beat both its neighbours.
    fit = np.flatnonzero(is_fit)
    ranked = fit[np.lexsort((np.random.default_rng(0).random(len(fit)), added[fit]))]
    chosen = _independent(E, ranked)
    return equalities[row[chosen]], column[chosen], E.data[chosen]


def _independent(E: sparse.csr_array, ranked: Indices) -> Indices:
    """Those of these entries of E, given the best first, that can be pivots at once: none is in another's row."""
    row = entry_rows(E)
    _, first_of_row = np.unique(row[ranked], return_index=True)
    best_of_rows = ranked[np.sort(first_of_row)]

    # Entry (i, k) is there if the k-th pivot's column is in the i-th pivot's row. The worse waits for a later round.
    meetings = E[row[best_of_rows]][:, E.indices[best_of_rows]].tocoo()
    is_clash = meetings.row != meetings.col
    worse = np.maximum(meetings.row, meetings.col)[is_clash]
    return np.delete(best_of_rows, worse)


def _has_implied_bounds(program: Program, E: sparse.csr_array, b: Vector) -> Mask:
    """For each entry of the equalities Ex = b, whether the bounds of the row's other columns imply its column's."""
    row = entry_rows(E)
    ends = E.data * program.lower[E.indices], E.data * program.upper[E.indices]
    least_term = np.minimum(*ends)
    most_term = np.maximum(*ends)
    least_of_others, _ = sum_of_others(row, least_term)
    least_of_negatives, _ = sum_of_others(row, -most_term)
    most_of_others = -least_of_negatives
    # The entry's own term is b less the others.
    return (b[row] - most_of_others >= least_term) & (b[row] - least_of_others <= most_term)


def _substitute(program: Program, rows: Indices, columns: Indices, pivots: Vector) -> tuple[Program, _Round]:
    count = len(program.c)
    left = np.delete(np.arange(count), columns)
    T = sparse.csr_array(selector(left, count).T - selector(columns, count, 1 / pivots).T @ program.A[rows][:, left])
    t = np.zeros(count)
    t[columns] = program.row_lower[rows] / pivots

    kept = np.delete(np.arange(len(program.row_lower)), rows)
    A = program.A[kept]
    smaller = replace(
        program,
        c=program.c @ T,
        P=None,
        A=A @ T,
        row_lower=program.row_lower[kept] - A @ t,
        row_upper=program.row_upper[kept] - A @ t,
        lower=program.lower[left],
        upper=program.upper[left],
    )
    return smaller, _Round(program, T, t, rows, columns, pivots)
