"""Scalar functions of a game's columns, as arrays.

Function k is

    constants[k] + linear[k] @ x + sum of its products p x_i x_j + sum of its nonlinear terms weight * shape(arguments),

where a shape is an expression with its leaves taken out (`numerics/shapes.py`), and each argument is affine in x.
The walk makes a nonlinear term of every product and power, since an exponent may be a parameter. Once the numbers
are known, `Terms.simplified` multiplies out those that are linear or quadratic.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate

import numpy as np
from scipy import sparse

from eqframe.compile.nonlinear import Expansion, Group, Nonlinear, UndefinedError
from eqframe.compile.numbers import Describe
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.shapes import Shape
from eqframe.numerics.sparse import matrix, with_data

PRODUCT = ("product", ("arg", 0), ("arg", 1))
POWER = ("power", ("arg", 0), ("const", 1))


@dataclass(frozen=True)
class Terms:
    """constant + linear + quadratic + nonlinear. `player` says whose each function is.

    While a game is being compiled, its arrays hold the slots of a `Pool` in place of numbers.
    """

    player: np.ndarray
    constants: np.ndarray
    linear: sparse.csr_array
    quadratic: np.ndarray  # (function, column, column) for each entry; entries in one place add up
    products: np.ndarray
    nonlinear: Nonlinear
    describe: Describe

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The values; NaN or infinite where there is none."""
        function, first, second = self.quadratic.T
        values = self.constants + self.linear @ x
        np.add.at(values, function, self.products * x[first] * x[second])
        if self.nonlinear:
            return values + self.nonlinear.expand(x, len(values), 0).values
        return values

    @cached_property
    def curved(self) -> Mask:
        """Whether each function has a nonlinear term."""
        return np.bincount(self.nonlinear.function, minlength=len(self.constants)) > 0

    def expand(self, x: np.ndarray, order: int = 2) -> Expansion:
        """The nonlinear terms near x, or `UndefinedError`."""
        near = self.nonlinear.expand(x, len(self.constants), order)
        without_value = np.flatnonzero(~np.isfinite(near.values))
        without_derivative = self.nonlinear.function[~np.isfinite(near.slopes + near.hessian.sum(axis=1))]
        undefined = np.concatenate([without_value, without_derivative])
        if len(undefined):
            raise UndefinedError(self.describe(undefined[0]))
        return near

    def nonlinear_slopes(self, near: Expansion) -> sparse.csr_array:
        """The Jacobian of the nonlinear terms alone."""
        count = len(near.slopes)
        chain = matrix(near.slopes, self.nonlinear.function, np.arange(count), (len(self.constants), count))
        return chain @ self.nonlinear.linear

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        """The slopes at x, with a row for each function."""
        function, first, second = self.quadratic.T
        slopes = self.linear + self.nonlinear_slopes(self.expand(x, 1))
        for along, other in (first, second), (second, first):
            slopes = slopes + matrix(self.products * x[other], function, along, self.linear.shape)
        return slopes

    def linear_part(self) -> "Terms":
        """Without the nonlinear terms. The quadratic entries stay."""
        return replace(self, nonlinear=self.nonlinear.only([]))

    def filled(self, pool: np.ndarray) -> "Terms":
        """With numbers in place of slots."""
        inner = self.nonlinear
        nonlinear = Nonlinear(_filled(inner.linear, pool), pool[inner.constants], inner.groups)
        return replace(self, constants=pool[self.constants], linear=_filled(self.linear, pool), nonlinear=nonlinear)

    def moved(self, pool: Vector, change: Vector) -> "Terms":
        """As `filled(pool + change)` to first order, and a polynomial in the change.

        A term w f(u), whose weight and arguments change by dw and du, becomes (w + dw) (f(u) + f'(u) du). The du are
        further arguments, which stand after the old ones.
        """
        if not self.nonlinear:
            return self.filled(pool + change)
        slots = self.nonlinear
        here = self.filled(pool).nonlinear
        moves = Nonlinear(_filled(slots.linear, change), change[slots.constants], [])
        is_moving = (moves.constants != 0) | (np.diff(moves.linear.indptr) > 0)

        constants = here.constants
        groups: list[Group] = []
        for group in slots.groups:
            constants[group.weight] += moves.constants[group.weight]
            groups += _tangent_groups(group, is_moving)
        linear = sparse.vstack([here.linear, moves.linear], format="csr")
        both = Nonlinear(linear, np.concatenate([constants, moves.constants]), groups)
        nonlinear = both.only([_with_weight(group, both) for group in groups])
        return replace(self.filled(pool + change), nonlinear=nonlinear)

    def simplified(self, quadratic: bool = False) -> "Terms":
        """Drop the terms of no weight, and multiply out those that are linear, or `quadratic`, at these numbers."""
        nonlinear = self.nonlinear
        if not nonlinear:
            return self
        kept = []
        products = [np.zeros((0, 4), dtype=int)]
        for whole_group in nonlinear.groups:
            group = _with_weight(whole_group, nonlinear)
            left = group.arguments[:, 0]
            right = group.arguments[:, -1]
            if group.shape == POWER:
                exponent = nonlinear.constants[right]
                is_square = (exponent == 2) & quadratic
                is_product = is_square | (exponent == 1)  # u^1 is u times its exponent
                right = np.where(is_square, left, right)
            else:
                is_product = np.full(len(left), quadratic and group.shape == PRODUCT)
            products.append(np.stack([group.function, group.weight, left, right], axis=1)[is_product])
            kept.append(group.only(~is_product))
        function, weight, left, right = np.concatenate(products).T
        return replace(self._multiplied_out(function, weight, left, right), nonlinear=nonlinear.only(kept))

    @cached_property
    def as_quadratic(self) -> "Terms":
        """With the squares and products of affine functions as quadratic entries."""
        return self.simplified(quadratic=True)

    def nonlinear_products(self) -> np.ndarray:
        """A row for each product or square: its function, and the arguments that are its weight and its factors."""
        inner = self.nonlinear
        found = [np.zeros((0, 4), dtype=int)]
        for group in inner.groups:
            if group.shape == PRODUCT:
                found.append(np.column_stack([group.function, group.weight, group.arguments]))
            elif group.shape == POWER:
                base, exponent = group.arguments.T
                is_square = inner.constants[exponent] == 2
                found.append(np.column_stack([group.function, group.weight, base, base])[is_square])
        return np.concatenate(found)

    def _multiplied_out(self, function: Indices, weight: Indices, left: Indices, right: Indices) -> "Terms":
        """Add products of arguments to the functions' constant, linear and quadratic parts.

        With the arguments L x + c, and l and r for the left and the right factor, a product is

            w (L_l x + c_l) (L_r x + c_r)  =  w c_l c_r  +  w (c_r L_l + c_l L_r) x  +  w (L_l x) (L_r x).
        """
        L = self.nonlinear.linear
        c = self.nonlinear.constants
        w = c[weight]
        count = len(self.constants)
        crossed = np.concatenate([w * c[right], w * c[left]])
        by_argument = matrix(crossed, np.tile(function, 2), np.concatenate([left, right]), (count, len(c)))
        term, i, j = _pairs_of_entries(L, left, right)
        return replace(
            self,
            constants=self.constants + np.bincount(function, w * c[left] * c[right], count),
            linear=self.linear + by_argument @ L,
            quadratic=np.vstack([self.quadratic, np.stack([function[term], L.indices[i], L.indices[j]], axis=1)]),
            products=np.concatenate([self.products, w[term] * L.data[i] * L.data[j]]),
        )


def _pairs_of_entries(L: sparse.csr_array, left: Indices, right: Indices) -> tuple[Indices, Indices, Indices]:
    """Each stored entry of row `left[k]` with each of row `right[k]`: k, and the two positions in `L.data`."""
    lengths = np.diff(L.indptr)
    pairs = lengths[left] * lengths[right]
    k = np.repeat(np.arange(len(pairs)), pairs)
    first_pair = np.cumsum(pairs) - pairs
    within_left, within_right = np.divmod(np.arange(len(k)) - first_pair[k], lengths[right][k])
    return k, L.indptr[left][k] + within_left, L.indptr[right][k] + within_right


def _tangent_groups(group: Group, is_moving: Mask) -> list[Group]:
    """The terms f(u) + f'(u) du of a group, sorted by which of their arguments move.

    The move of argument k is argument `len(is_moving) + k`. An argument that stays has no part in the shape, since
    the slope along it may not exist: that of x^a along a does not where x is negative.
    """
    width = group.arguments.shape[1]
    patterns, pattern_of_term = np.unique(is_moving[group.arguments], axis=0, return_inverse=True)
    groups = []
    for number, pattern in enumerate(patterns):
        moving = np.flatnonzero(pattern)
        alike = group.only(pattern_of_term.ravel() == number)
        leaves = []
        for k, argument in enumerate(moving.tolist()):
            leaves += [("const", argument), ("arg", width + k)]
        arguments = np.hstack([alike.arguments, len(is_moving) + alike.arguments[:, moving]])
        groups.append(Group(("tangent", group.shape, *leaves), alike.function, arguments, alike.weight))
    return groups


def _with_weight(group: Group, nonlinear: Nonlinear) -> Group:
    """The terms whose weight is not zero."""
    return group.only(nonlinear.constants[group.weight] != 0)


def _filled(slots: sparse.csr_array, pool: Vector) -> sparse.csr_array:
    """With numbers in place of slots, and no stored zeros."""
    entries = with_data(slots, pool.take(slots.data))
    if not entries.data.all():
        entries = entries.copy()  # it shares its pattern with the slots
        entries.eliminate_zeros()
    return entries


def stack(parts: Sequence[Terms]) -> Terms:
    """The functions of several parts, one after another. Only the first part may have quadratic entries."""
    first_functions = list(accumulate((len(part.constants) for part in parts), initial=0))
    first_arguments = accumulate((len(part.nonlinear.constants) for part in parts), initial=0)
    by_shape: dict[Shape, list[Group]] = {}
    for part, start, offset in zip(parts, first_functions, first_arguments, strict=False):
        for group in part.nonlinear.groups:
            renumbered = Group(group.shape, group.function + start, group.arguments + offset, group.weight + offset)
            by_shape.setdefault(group.shape, []).append(renumbered)
    return replace(
        parts[0],
        player=np.concatenate([part.player for part in parts]),
        constants=np.concatenate([part.constants for part in parts]),
        linear=sparse.vstack([part.linear for part in parts], format="csr"),
        nonlinear=Nonlinear(
            sparse.vstack([part.nonlinear.linear for part in parts], format="csr"),
            np.concatenate([part.nonlinear.constants for part in parts]),
            [_joined(groups) for groups in by_shape.values()],
        ),
        describe=partial(_describe, first_functions, [part.describe for part in parts]),
    )


def _joined(groups: list[Group]) -> Group:
    return Group(
        shape=groups[0].shape,
        function=np.concatenate([group.function for group in groups]),
        arguments=np.concatenate([group.arguments for group in groups]),
        weight=np.concatenate([group.weight for group in groups]),
    )


def _describe(starts: list[int], parts: list[Describe], at: int) -> str:
    part = bisect_right(starts, at) - 1
    return parts[part](at - starts[part])
