r"""The affine variational inequality that every method and the certificate work on.

Find decisions x and multipliers y with

    lower <= x <= upper              complementary to    M x + q + B'y
    row_lower <= A x <= row_upper    complementary to    y

`M x + q` is the pseudo-gradient: row j is the slope of the cost of j's owner along j. `A` says what a row
restricts and `B` who answers to it: they differ where a row mentions a rival or carries Rosen weights.
A multiplier is positive at `row_upper` and negative at `row_lower`. A market's row is demand less supply, so its
multiplier is the price.

Where B = A, these are the KKT conditions of the variational inequality: find a feasible x with (Mx + q)'(z - x) >= 0
for every feasible z. Where B differs, they are the players' own KKT conditions, side by side.

F. Facchinei and J.-S. Pang, Finite-Dimensional Variational Inequalities and Complementarity Problems, Springer, 2003.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Vector

# In place of a player's number, for columns and rows that no single player owns:
MARKET = -1
SHARED = -2
NOBODY = -3

NO_PERIOD = -1  # in place of a period's number, for what belongs to no period


@dataclass(frozen=True)
class Point:
    """Decisions and multipliers."""

    x: Vector
    y: Vector

    @cached_property
    def stacked(self) -> Vector:
        return np.concatenate([self.x, self.y])


@dataclass(frozen=True, eq=False)
class AffineVI:
    """An affine game, or a nonlinear one linearised at a point. `owner` and `row_owner` hold players' numbers."""

    M: sparse.csr_array
    q: Vector
    lower: Vector
    upper: Vector
    A: sparse.csr_array
    B: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    owner: Indices
    row_owner: Indices

    def gradient(self, point: Point) -> Vector:
        """The slope of each owner's Lagrangian."""
        return self.M @ point.x + self.q + self._B_transposed @ point.y

    @cached_property
    def _B_transposed(self) -> sparse.csc_array:
        """It shares B's arrays, but takes longer to set up than a small game's product with it does."""
        return self.B.T

    def linear_part(self, rows: Indices, columns: Indices, A: sparse.csr_array) -> "AffineVI":
        """The LP of these rows and columns: their limits and linear costs, with no M.

        `A` is their part of the matrix, which the caller may know a quick way to cut out.
        """
        return AffineVI(
            M=sparse.csr_array((len(columns), len(columns))),
            q=self.q[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            A=A,
            B=A,
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            owner=self.owner[columns],
            row_owner=self.row_owner[rows],
        )
