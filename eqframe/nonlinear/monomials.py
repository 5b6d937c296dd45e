"""A quadratic map F(z) as a table of its monomials, which is easy to rewrite and quick to evaluate."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import matrix, merged, with_data
from eqframe.tolerances import CANCELLED

ONE = -1  # in place of an unknown: the factor 1


@dataclass(frozen=True, eq=False)
class Monomials:
    """Each entry adds `coefficient * z[first] * z[second]` to `F[row]`. Either factor may be `ONE`."""

    row: Indices
    first: Indices
    second: Indices
    coefficient: Vector

    def only(self, wanted: Mask) -> "Monomials":
        return Monomials(self.row[wanted], self.first[wanted], self.second[wanted], self.coefficient[wanted])

    def collected(self) -> "Monomials":
        """With like monomials added up, and without those that cancel."""
        keys = np.stack([np.minimum(self.first, self.second), np.maximum(self.first, self.second), self.row])
        order = np.lexsort(keys)
        keys = keys[:, order]
        starts = np.flatnonzero(np.diff(keys, prepend=ONE - 1).any(axis=0))
        total = np.add.reduceat(self.coefficient[order], starts)
        gross = np.add.reduceat(np.abs(self.coefficient[order]), starts)
        first, second, row = keys[:, starts]
        return Monomials(row, first, second, total).only(np.abs(total) > CANCELLED * gross)

    def __add__(self, other: "Monomials") -> "Monomials":
        return Monomials(
            np.append(self.row, other.row),
            np.append(self.first, other.first),
            np.append(self.second, other.second),
            np.append(self.coefficient, other.coefficient),
        )


class QuadraticMap:
    """F(z) and its Jacobian, which has the same stored entries at every z."""

    def __init__(self, monomials: Monomials, size: int) -> None:
        is_constant = (monomials.first == ONE) & (monomials.second == ONE)
        self.constants = np.bincount(monomials.row, monomials.coefficient * is_constant, size)

        # By the product rule, each factor that is an unknown gives an entry: the coefficient times the other factor.
        along = np.append(monomials.first, monomials.second)
        counts = along != ONE
        other = np.append(monomials.second, monomials.first)[counts]
        coefficient = np.tile(monomials.coefficient, 2)[counts]
        self._pattern, entry = merged(np.tile(monomials.row, 2)[counts], along[counts], size)
        is_linear = other == ONE
        self._at_zero = np.bincount(entry, coefficient * is_linear, self._pattern.nnz)
        self._change = matrix(coefficient[~is_linear], entry[~is_linear], other[~is_linear], (self._pattern.nnz, size))

        self._linear = with_data(self._pattern, self._at_zero)
        self._products = monomials.only((monomials.first != ONE) & (monomials.second != ONE))
        count = len(self._products.row)
        self._sums = matrix(self._products.coefficient, self._products.row, np.arange(count), (size, count))

    def at(self, z: Vector) -> tuple[Vector, sparse.csr_array]:
        return self.values(z), with_data(self._pattern, self._at_zero + self._change @ z)

    def values(self, z: Vector) -> Vector:
        products = self._products
        return self.constants + self._linear @ z + self._sums @ (z.take(products.first) * z.take(products.second))
