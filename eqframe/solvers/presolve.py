"""A smaller LP with the same solutions, by substituting columns out of equality rows.

Players' own variables and the markets between them repeat one another: what one sells another buys, and that is a
multiple of what it makes. An interior-point method pays for each of them at every iteration.

An equality a'x = b gives its pivot column as x_j = (b - sum of the other terms) / a_j. That is put in for x_j in the
costs and in the other rows. The equality becomes an inequality on its other terms, which keeps x_j within its bounds,
and is dropped if their own bounds already do so. Afterwards x_j follows from the equality, and the equality's
multiplier from the stationarity of x_j. Many pivots are taken at once, none in another's row, so that a round is a few
sparse products. HiGHS's presolve leaves much the same program, but takes five times as long, and so saves nothing.

E. D. Andersen and K. D. Andersen, "Presolving in linear programming", Mathematical Programming 71 (1995), 221-245.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import entry_rows, only_entries, selector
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
        kept_rows: The rows of `before` that are left, as equalities or not.
    """

    before: Program
    T: sparse.csr_array
    t: Vector
    rows: Indices
    columns: Indices
    pivots: Vector
    kept_rows: Mask

    def undo(self, solution: Solution) -> Solution:
        y = np.zeros(len(self.kept_rows))
        y[self.kept_rows] = solution.y
        # What a pivot's row has so far stands for the bound of x_j. The rest is what makes x_j stationary but for that.
        of_bounds = y[self.rows]
        y[self.rows] = 0.0
        slopes = (self.before.c + y @ self.before.A)[self.columns]
        y[self.rows] = of_bounds - slopes / self.pivots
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
    rounds = []
    while True:
        rows, columns, pivots, is_implied = _choose_pivots(program)
        if len(rows) <= LEAST_SHARE_OF_COLUMNS * len(program.c):
            return Presolved(program, tuple(rounds))
        program, taken = _substitute(program, rows, columns, pivots, is_implied)
        rounds.append(taken)


def _choose_pivots(program: Program) -> tuple[Indices, Indices, Vector, Mask]:
    """Pivots that add no entries: their rows, columns and values, and whether their bounds are implied."""
    equalities = np.flatnonzero(program.row_lower == program.row_upper)
    E = program.A[equalities]
    E.eliminate_zeros()
    row, column = entry_rows(E), E.indices
    is_implied = _has_implied_bounds(program, E, program.row_lower[equalities])

    # The row's other entries go into each other row of the column. The column goes, and the row too if it is implied.
    in_row = np.diff(E.indptr)[row]
    in_column = np.bincount(program.A.indices, minlength=len(program.c))[column]
    added = (in_row - 1) * (in_column - 1) - in_column - (in_row - 1) * is_implied
    largest = np.zeros(len(equalities))
    np.maximum.at(largest, row, np.abs(E.data))
    is_fit = (added <= 0) & (np.abs(E.data) > LEAST_PIVOT * largest[row])

    # Pivots that take their row with them come first, then those that add the least. Ties are broken at random, since
    # in order only one pivot of a chain of rows would beat both its neighbours.
    fit = np.flatnonzero(is_fit)
    ranked = fit[np.lexsort((np.random.default_rng(0).random(len(fit)), added[fit], ~is_implied[fit]))]
    _, first_of_row = np.unique(row[ranked], return_index=True)
    ranked = ranked[np.sort(first_of_row)]

    # Of two pivots of which one stands in the other's row, the worse waits for a later round.
    meetings = E[row[ranked]][:, column[ranked]].tocoo()
    is_clash = meetings.row != meetings.col
    chosen = np.delete(ranked, np.maximum(meetings.row, meetings.col)[is_clash])
    return equalities[row[chosen]], column[chosen], E.data[chosen], is_implied[chosen]


def _has_implied_bounds(program: Program, E: sparse.csr_array, b: Vector) -> Mask:
    """For each entry of the equalities Ex = b, whether the bounds of the row's other columns imply its column's."""
    row = entry_rows(E)
    ends = E.data * program.lower[E.indices], E.data * program.upper[E.indices]
    least, most = np.minimum(*ends), np.maximum(*ends)

    def of_the_others(terms: Vector, infinity: float) -> Vector:
        is_infinite = ~np.isfinite(terms)
        finite = np.where(is_infinite, 0.0, terms)
        others = np.bincount(row, finite, len(b))[row] - finite
        return np.where(np.bincount(row, is_infinite, len(b))[row] > is_infinite, infinity, others)

    return (b[row] - of_the_others(most, np.inf) >= least) & (b[row] - of_the_others(least, -np.inf) <= most)


def _substitute(
    program: Program, rows: Indices, columns: Indices, pivots: Vector, is_implied: Mask
) -> tuple[Program, _Round]:
    count = len(program.c)
    left = np.delete(np.arange(count), columns)
    b = program.row_lower[rows]
    others = program.A[rows][:, left]
    T = sparse.csr_array(selector(left, count).T - selector(columns, count, 1 / pivots).T @ others)
    t = np.zeros(count)
    t[columns] = b / pivots

    shift = program.A @ t
    row_lower = program.row_lower - shift
    row_upper = program.row_upper - shift
    ends = b - pivots * program.lower[columns], b - pivots * program.upper[columns]
    row_lower[rows] = np.minimum(*ends)
    row_upper[rows] = np.maximum(*ends)

    # A pivot's row only loses its pivot. In any other, the pivots' columns are substituted.
    is_pivot_row = np.zeros(len(shift), dtype=bool)
    is_pivot_row[rows] = True
    A = only_entries(program.A, ~is_pivot_row[entry_rows(program.A)]) @ T + selector(rows, len(shift)).T @ others
    kept_rows = np.ones(len(shift), dtype=bool)
    kept_rows[rows[is_implied]] = False

    smaller = replace(
        program,
        c=program.c @ T,
        P=None,
        A=sparse.csr_array(A)[kept_rows],
        row_lower=row_lower[kept_rows],
        row_upper=row_upper[kept_rows],
        lower=program.lower[left],
        upper=program.upper[left],
    )
    return smaller, _Round(program, T, t, rows, columns, pivots, kept_rows)
