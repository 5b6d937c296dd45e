"""Rounding errors in a game's data: a 1e-16 where 0 was meant, as in any number that was computed.

Taken literally, such a number sets a size of 1e-16 for a variable, makes a linear cost concave, or puts a lower bound
above an upper one. So the methods and the certificate's yardstick see the game with zeros in those places.

A nonzero number below SUSPECT is *suspect*. It is *stray*, and is replaced by zero, if it is also negligible beside
comparable numbers: a limit beside the median limit, a coefficient beside the largest of its row, and a cost beside the
median cost. Limits that differ only by rounding are made equal. These rules are our own.

No rule can tell for sure what was meant. The certificate therefore checks that the numbers which were left out are
worth nothing at the answer, and if they are, the game is solved again as it was written.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.terms import Terms
from eqframe.numerics.arrays import Indices, Mask
from eqframe.numerics.sparse import absolute, entry_rows, matrix, only_entries
from eqframe.problem.magnitudes import magnitudes
from eqframe.tolerances import CANCELLED, ROUNDED_COEFFICIENT, ROUNDED_LIMIT, SUM_ROUNDING, SUSPECT

# Stands in for the median limit if every limit is zero, suspect or infinite. Times ROUNDED_LIMIT it is 1e-14, so only
# the rounding errors of numbers near 1 are then left out.
DEFAULT_TYPICAL_LIMIT = 1e-4


@dataclass(frozen=True, eq=False)
class Rounding:
    """The absolute values of the numbers that were taken for rounding errors.

    Attributes:
        bounds: For each column, how far a bound was moved.
        limits: For each row, how far a limit was moved.
        coefficients: The entries that were left out of the rows.
        slopes: The linear costs that were left out, with a row for each player.
        products: The quadratic costs that were left out. Entry (i, j) is the coefficient of x_i x_j.
    """

    bounds: np.ndarray
    limits: np.ndarray
    coefficients: sparse.csr_array
    slopes: sparse.csr_array
    products: sparse.csr_array

    def __add__(self, other: "Rounding") -> "Rounding":
        return Rounding(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def about(self, origin: np.ndarray) -> "Rounding":
        """The same, for columns measured from this origin. A coefficient times the origin is then part of a limit."""
        return replace(self, limits=self.limits + self.coefficients @ np.abs(origin))


def without_rounding(game: Compiled) -> tuple[Compiled, Rounding | None]:
    """The game with zeros for its rounding errors, and what was left out, if anything.

    The first pass compares the numbers as they are written. If suspect coefficients remain, a second pass compares
    whole terms: each coefficient times its column's typical size. That works even where the columns' units differ by
    many orders of magnitude, but the sizes can only be fitted once the plainest errors are gone. A product's
    coefficient goes with the square of a unit, so only the second pass judges it.
    """
    tidy, first = _without_rounding(game, None)
    coefficients = tidy.terms.linear.data, tidy.costs.linear.data, tidy.costs.products
    if not any(_is_suspect(each).any() for each in coefficients):
        return tidy, first
    tidy, second = _without_rounding(tidy, _sizes_without_suspects(tidy))
    return tidy, first + second if first and second else first or second


def _sizes_without_suspects(game: Compiled) -> np.ndarray:
    """The columns' typical sizes, fitted without the suspect coefficients."""

    def without_suspects(terms: Terms) -> Terms:
        linear = only_entries(terms.linear, ~_is_suspect(terms.linear.data))
        return replace(terms, linear=linear, products=terms.products * ~_is_suspect(terms.products))

    return magnitudes(replace(game, terms=without_suspects(game.terms), costs=without_suspects(game.costs))).column


def _without_rounding(game: Compiled, sizes: np.ndarray | None) -> tuple[Compiled, Rounding | None]:
    """One pass. `sizes` are the columns' typical sizes, or None in the first pass."""
    constants = game.row_constants
    bounds = _Limits(game.lower, game.upper, np.zeros(game.columns.size))
    limits = _Limits(game.row_lower, game.row_upper, constants)
    smallest = _smallest_real_limit(np.concatenate([*bounds.right_hand_sides(), *limits.right_hand_sides()]))
    bounds.tidy(smallest)
    limits.tidy(smallest)
    is_stray = _stray_coefficients(game, sizes)
    is_stray_slope, is_stray_product = _stray_costs(game, sizes)
    if not (
        bounds.moves.any() or limits.moves.any() or is_stray.any() or is_stray_slope.any() or is_stray_product.any()
    ):
        return game, None

    costs = game.costs
    tidy = replace(
        game,
        lower=bounds.lower,
        upper=bounds.upper,
        row_lower=limits.lower,
        row_upper=limits.upper,
        terms=replace(game.terms, linear=only_entries(game.terms.linear, ~is_stray)),
        costs=replace(
            costs,
            linear=only_entries(costs.linear, ~is_stray_slope),
            quadratic=costs.quadratic[~is_stray_product],
            products=costs.products[~is_stray_product],
        ),
    )
    column_count = game.columns.size
    slopes = absolute(only_entries(costs.linear, is_stray_slope))
    _, first, second = costs.quadratic[is_stray_product].T
    return tidy, Rounding(
        bounds=bounds.moves,
        limits=limits.moves,
        coefficients=game.row_sums(absolute(only_entries(game.terms.linear, is_stray))),
        slopes=matrix(slopes.data, costs.player[entry_rows(slopes)], slopes.indices, (len(game.players), column_count)),
        products=matrix(np.abs(costs.products[is_stray_product]), first, second, (column_count, column_count)),
    )


def _smallest_real_limit(right_hand_sides: np.ndarray) -> float:
    """The size below which a bound or a right-hand side is a rounding error, by the game's other ones."""
    if not _is_suspect(right_hand_sides).any():
        return 0.0
    quantities = np.abs(right_hand_sides)
    others = quantities[(quantities >= SUSPECT) & (quantities < np.inf)]
    typical = float(np.median(others)) if len(others) else DEFAULT_TYPICAL_LIMIT
    return min(SUSPECT, ROUNDED_LIMIT * typical)


class _Limits:
    """The limits of  lower <= f(x) + constants <= upper,  and how far `tidy` has moved each pair of them."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray, constants: np.ndarray) -> None:
        self.lower = lower
        self.upper = upper
        self.moves = np.zeros(len(lower))
        # Most limits of a large game are zero or infinite. These have no rounding, and are not looked at again.
        has_number = (constants != 0) | (np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0))
        self._at = np.flatnonzero(has_number)
        self._constants = constants[self._at]

    def right_hand_sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits less the constants, but for some that are zero or infinite."""
        return self.lower[self._at] - self._constants, self.upper[self._at] - self._constants

    def tidy(self, smallest: float) -> None:
        """Take out the rounding errors.

        A right-hand side becomes zero if it is within `smallest` or the constant's own rounding. A lower limit that
        differs from the upper one only by rounding becomes equal to it.
        """
        constants = self._constants
        old_lower = self.lower[self._at]
        old_upper = self.upper[self._at]
        allowed = smallest + SUM_ROUNDING * np.abs(constants)
        lower = np.where(np.abs(old_lower - constants) <= allowed, constants, old_lower)
        upper = np.where(np.abs(old_upper - constants) <= allowed, constants, old_upper)
        with np.errstate(invalid="ignore"):
            are_equal = np.abs(upper - lower) < CANCELLED * np.abs(upper - constants) + SUM_ROUNDING * np.abs(upper)
        lower = np.where(are_equal, upper, lower)
        if np.array_equal(lower, old_lower) and np.array_equal(upper, old_upper):
            return
        self.moves[self._at] = np.maximum(_distance(lower, old_lower), _distance(upper, old_upper))
        self.lower = self.lower.copy()
        self.upper = self.upper.copy()
        self.lower[self._at] = lower
        self.upper[self._at] = upper


def _distance(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """|new - old|, which is zero where both are the same infinity."""
    return np.abs(np.subtract(new, old, out=np.zeros(len(new)), where=new != old))


def _stray_coefficients(game: Compiled, sizes: np.ndarray | None) -> Mask:
    """The stored entries whose terms vanish beside the largest of their row, at these sizes of the columns.

    With no sizes, an entry may be small only because of its column's unit. So it must also vanish beside the largest
    of its column, unless the whole column is suspect.
    """
    linear = game.terms.linear
    is_suspect = _is_suspect(linear.data)
    if not is_suspect.any():
        return is_suspect
    entries = np.abs(linear.data)
    rows = game.term_row[entry_rows(linear)]
    if sizes is None:
        largest_in_column = _largest_in_group(entries, linear.indices)
        is_column_suspect = largest_in_column < SUSPECT
        is_suspect &= (entries < ROUNDED_COEFFICIENT * largest_in_column) | is_column_suspect
        return is_suspect & (entries < ROUNDED_COEFFICIENT * _largest_in_group(entries, rows))
    terms = entries * sizes[linear.indices]
    largest = np.fmax(_largest_in_group(terms, rows), _nonlinear_parts(game, sizes)[rows])
    return is_suspect & (terms < ROUNDED_COEFFICIENT * largest)


def _nonlinear_parts(game: Compiled, sizes: np.ndarray) -> np.ndarray:
    """The size of each row's nonlinear terms at these sizes of the columns, or zero where they have no value."""
    with np.errstate(all="ignore"):
        values = game.terms.nonlinear.expand(np.clip(sizes, game.lower, game.upper), len(game.term_row), order=0).values
    return np.bincount(game.term_row, np.where(np.isfinite(values), np.abs(values), 0.0), game.rows.size)


def _largest_in_group(values: np.ndarray, groups: Indices) -> np.ndarray:
    """For each value, the largest in its group."""
    largest = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(largest, groups, values)
    return largest[groups]


def _stray_costs(game: Compiled, column_sizes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the stored linear costs, and of the products, that vanish beside the median cost in their currency."""
    costs = game.costs
    sizes, players = _cost_coefficients(costs)
    is_stray = _is_suspect(sizes)
    is_real = sizes >= SUSPECT
    slope_count = costs.linear.nnz
    if column_sizes is None:
        is_stray[slope_count:] = False
    else:
        # Compare amounts of money: coefficients times the sizes of their columns. A nonlinear term's amount is not
        # known, so it is padded with zero and left out of the median.
        _, first, second = costs.quadratic.T
        factors = np.append(column_sizes[costs.linear.indices], column_sizes[first] * column_sizes[second])
        sizes = sizes * np.pad(factors, (0, len(sizes) - len(factors)))
        is_real &= sizes > 0
    if is_stray.any():
        # Players who trade or share a constraint all have currency 0. Each other player may count in its own.
        currency = np.arange(len(game.players)) + 1
        in_common = game.terms.linear[game.row_owner[game.term_row] < 0]
        payers = game.owner[in_common.indices]
        currency[payers[payers >= 0]] = 0
        for each in np.unique(currency[players[is_stray]]):
            theirs = currency[players] == each
            others = sizes[theirs & is_real]
            if each == 0 and column_sizes is None:  # a demand curve's intercept is a price, like a linear cost
                others = np.append(others, np.abs(game.demands.price.constants))
            is_stray[theirs] &= sizes[theirs] < ROUNDED_COEFFICIENT * (np.median(others) if len(others) else 0.0)
    return is_stray[:slope_count], is_stray[slope_count : slope_count + len(costs.products)]


def _cost_coefficients(costs: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The size and the player of each stored slope, then of each product, then of each nonlinear term's weight."""
    groups = costs.nonlinear.groups
    weights = [costs.nonlinear.constants[group.weight] for group in groups]
    functions = [entry_rows(costs.linear), costs.quadratic[:, 0], *(group.function for group in groups)]
    sizes = np.abs(np.concatenate([costs.linear.data, costs.products, *weights]))
    return sizes, costs.player[np.concatenate(functions)]


def _is_suspect(numbers: np.ndarray) -> Mask:
    return (numbers != 0) & (numbers > -SUSPECT) & (numbers < SUSPECT)
