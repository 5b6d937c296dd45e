"""The modeller's own big-Ms, as in q <= 1e9 on, which no solver can tell from q <= 0 or from no limit at all.

Such an M is a far limit (see `numerics.far_limits`) that an integer switches on and off. It cannot be left out, since
the row must still give q <= 0 when the switch is off. So it is capped at the distance where far limits begin. That only
takes away values far beyond the typical ones, and whoever draws a conclusion from a capped game must allow for them.

This rule is our own.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from eqframe.numerics.affine_vi import MARKET, AffineVI
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.far_limits import FAR_SIZES, is_far
from eqframe.numerics.scaling import measure
from eqframe.numerics.sparse import entry_rows, with_data
from eqframe.tolerances import CANCELLED, NO_MOVE


class BigMs:
    """The entries of A by which an integer, the switch, loosens an inequality on continuous columns."""

    def __init__(self, vi: AffineVI, is_integer: Mask) -> None:
        A = vi.A
        self._vi = vi
        self._continuous_terms = with_data(A, np.abs(A.data) * ~is_integer[A.indices])
        is_one_sided = np.isinf(vi.row_lower) != np.isinf(vi.row_upper)
        limits_continuous = is_one_sided & (self._continuous_terms.sum(axis=1) > 0)

        # For each entry of A, the bound of its column at which its row is tightest: where the switch is off.
        row = entry_rows(A)
        rising_loosens = (A.data < 0) == np.isinf(vi.row_lower)[row]
        off_value = np.where(rising_loosens, vi.lower[A.indices], vi.upper[A.indices])

        self._entries = np.flatnonzero(is_integer[A.indices] & limits_continuous[row] & np.isfinite(off_value))
        self._rows = row[self._entries]
        self._off_values = off_value[self._entries]
        self._is_switch = np.isin(np.arange(len(is_integer)), A.indices[self._entries])

    @cached_property
    def typical_sizes(self) -> Vector:
        """Sizes of the columns that owe nothing to any M. A switch has the size 1."""
        without_ms = self._with_ms(np.zeros(len(self._entries)))
        sizes = measure(without_ms, guess=self._is_switch.astype(float)).column
        return _filling_markets(self._vi, sizes)

    def sizes(self, x: Vector) -> Vector:
        """Each column's typical size near x, which a huge M must not set."""
        if self.capped(self.typical_sizes) is not self._vi:
            return np.abs(x) + self.typical_sizes
        near = np.where(np.abs(x) > NO_MOVE * self.typical_sizes, x, 0.0)  # what rounding leaves of a zero is no guide
        return np.abs(x) + measure(self._vi, near).column

    def capped(self, sizes: Vector) -> AffineVI:
        """The variational inequality with each M capped that is far for these sizes; or the same object if none is."""
        ms = self._vi.A.data[self._entries]
        other_terms = (self._continuous_terms @ sizes)[self._rows]
        # A cap costs the proofs that rest on the whole M, so it is made only where it at least halves the M.
        is_huge = is_far(np.abs(ms) / 2, other_terms)
        if not is_huge.any():
            return self._vi
        return self._with_ms(np.where(is_huge, np.sign(ms) * FAR_SIZES * other_terms, ms))

    def capped_rows(self, capped: AffineVI) -> Indices:
        """The rows in which a result of `capped` has another M."""
        return np.unique((capped.A - self._vi.A).nonzero()[0])

    def _with_ms(self, ms: Vector) -> AffineVI:
        """With other Ms, and the limits moved so that each row is the same when its switches are off."""
        vi = self._vi
        data = vi.A.data.copy()
        data[self._entries] = ms
        A = with_data(vi.A, data).copy()
        A.eliminate_zeros()

        B = A
        if vi.B is not vi.A:  # then only those entries change that B has
            changed = (vi.A - A).astype(bool)
            B = vi.B - vi.B.multiply(changed) + A.multiply(changed.multiply(vi.B.astype(bool)))

        before = self._terms_when_off(vi.A.data[self._entries])
        after = self._terms_when_off(ms)
        row_lower = _difference(vi.row_lower, before) + after
        row_upper = _difference(vi.row_upper, before) + after
        return replace(vi, A=A, B=B, row_lower=row_lower, row_upper=row_upper)

    def _terms_when_off(self, ms: Vector) -> np.ndarray:
        """What the switches add to each row when they are off, as in q + M off <= M."""
        return np.bincount(self._rows, ms * self._off_values, len(self._vi.row_lower))


def _difference(limits: Vector, terms: Vector) -> Vector:
    """With exact zeros where the two cancel. What rounding leaves would be taken for the size of the row's columns."""
    difference = limits - terms
    return np.where(np.abs(difference) <= CANCELLED * np.abs(terms), 0.0, difference)


def _filling_markets(vi: AffineVI, sizes: Vector) -> Vector:
    """The sizes, raised where the sellers on a demand curve would not add up to its total.

    A seller's own cost can suggest any size, and an M that is capped at a tiny one would keep it out of the market.
    """
    markets = abs(vi.A[vi.row_owner == MARKET])
    total = markets @ (sizes * (vi.owner == MARKET))
    sales = markets @ (sizes * (vi.owner >= 0))
    shortfall = np.divide(total, sales, out=np.ones(len(total)), where=sales > 0)
    factors = np.ones(len(sizes))
    np.maximum.at(factors, markets.indices, shortfall[entry_rows(markets)])
    return np.where(vi.owner >= 0, sizes * factors, sizes)
