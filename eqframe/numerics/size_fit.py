r"""Orders of magnitude by dimensional analysis: the one fit from which every solver's scaling comes.

Things that are added up are likely to be of one size, such as the terms of a row or of a player's cost. In logarithms
each such guess is a linear equation in the unknown sizes,

    log |coefficient| + sum of exponent * log size  =  log size of the sum,

and the sizes are the least-squares fit to all the guesses. For the entries of a matrix alone that is the scaling of
Curtis and Reid. Here bounds, right-hand sides and costs take part too, so the sizes are those of the solution and not
only in the right proportions. Nothing is evaluated, so no starting point is needed, and the sizes follow any change of
units.

Some guesses are plain wrong: a capacity of 1e12 that means "no limit", a penalty that is never paid. So the fit is
repeated, each time with less weight on the guesses that the last fit missed by far (iteratively reweighted least
squares).

References:
    A. R. Curtis and J. K. Reid, "On the automatic scaling of matrices for Gaussian elimination", Journal of the
    Institute of Mathematics and its Applications 10 (1972), 118-124.
    P. W. Holland and R. E. Welsch, "Robust regression using iteratively reweighted least-squares", Communications in
    Statistics - Theory and Methods 6 (1977), 813-827.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices
from eqframe.numerics.lu import Factoriser
from eqframe.numerics.sparse import entry_rows, matrix, rescaled
from eqframe.numerics.stack import Stack

# How often the fit is made. A limit of 1e20 among sizes near 1 has lost its pull by the fourth time.
REWEIGHTINGS = 5
# The weight of the guess that every size is 1. It only settles what no other guess does.
PRIOR_WEIGHT = 1e-8
# The weight of an upper limit in the first fit. Many are never reached, so the other guesses go first.
FIRST_CEILING_WEIGHT = 1e-2
# A ceiling from this number on, in the user's own units, often stands for none. A model may have one on every variable,
# and they would outvote its few real limits, which the next fit would then take for the outliers. So in the first fit
# its weight is cut to this share, which still outweighs the prior where nothing else gives a size.
HUGE_LIMIT = 1e8
HUGE_LIMIT_SHARE = 1e-4
# A ceiling keeps a quarter of its weight when its logarithm is this far off, which is a factor of 20.
CEILING_REACH = 3
# A guess that is missed by more than this factor is about a number of another kind, and soon counts for nothing.
OUTLIER_FACTOR = 1e8
# Up to this many guesses times unknowns, dense arithmetic takes less time than setting up sparse matrices does.
MOST_ENTRIES_DENSE = 50_000
# Up to this many unknowns the equations are solved exactly. Beyond, a factorisation costs as much as a solver's step.
MOST_UNKNOWNS_FACTORISED = 2_000
# Steps of conjugate gradients in each larger fit. A step carries a size one row further, and a factor of 2 is no harm.
GRADIENT_STEPS = 12
# Logarithms are cut to this range, so that products of three sizes do not overflow.
LARGEST_LOGARITHM = 100.0


class Relation(IntEnum):
    """What a guess says of its left side. The value is the sign of the miss that contradicts it."""

    AT_MOST = 1  # as with a capacity: perhaps as large as the right side, but no larger
    ABOUT = 0
    AT_LEAST = -1  # as with a minimum load


def log_size(values: np.ndarray) -> np.ndarray:
    """log |values|, or NaN where they are zero or infinite and so say nothing of a size."""
    telling = np.isfinite(values) & (values != 0)
    return np.log(np.abs(values), out=np.full(len(values), np.nan), where=telling)


@dataclass(frozen=True)
class Size:
    """An array of sizes, each a known number times powers of unknown sizes.

    Attributes:
        offset: The logarithm of the known number. NaN marks a size about which no guess is made.
        powers: For each factor, the number of its unknown and its exponent.
    """

    offset: np.ndarray
    powers: tuple[tuple[np.ndarray, np.ndarray | float], ...] = ()

    @classmethod
    def of(cls, values: np.ndarray) -> "Size":
        """The sizes of known numbers."""
        return cls(log_size(values))

    @classmethod
    def unknown(cls, numbers: Indices) -> "Size":
        """The unknowns with these numbers."""
        return cls(np.zeros(len(numbers)), ((numbers, 1.0),))

    def __mul__(self, other: "Size") -> "Size":
        return Size(self.offset + other.offset, self.powers + other.powers)

    def __pow__(self, exponent: np.ndarray | float) -> "Size":
        powers = tuple((numbers, power * exponent) for numbers, power in self.powers)
        return Size(self.offset * exponent, powers)


# Some summands of several sums: the number of each one's sum, its sign, and its size.
Summands = tuple[np.ndarray, np.ndarray, Size]


def linear_summands(linear: sparse.csr_array) -> Summands:
    """The terms of each row of a matrix, whose columns are the first unknowns of a fit."""
    return entry_rows(linear), linear.data, Size.of(linear.data) * Size.unknown(linear.indices)


class SizeFit:
    """Gathers guesses about unknown sizes, and fits the sizes to them."""

    def __init__(self) -> None:
        self._unknown_count = 0
        self._guess_count = 0
        self._exponents = Stack(values=float, rows=int, columns=int)
        self._guesses = Stack(offset=float, weight=float, relation=int, first_share=float)

    def new(self, count: int) -> Indices:
        """The numbers of this many new unknowns."""
        first = self._unknown_count
        self._unknown_count += count
        return np.arange(first, first + count)

    def guess(
        self,
        left: Size,
        right: Size,
        weight: np.ndarray | float = 1.0,
        relation: np.ndarray | int = Relation.ABOUT,
        first_share: np.ndarray | float = 1.0,
    ) -> None:
        """Guess that each of the `left` sizes stands in this relation to its `right` one.

        In the first fit the guess has only the `first_share` of its weight.
        """
        ratio = left * right**-1
        kept = np.isfinite(ratio.offset) & (np.asarray(weight) > 0)
        count = int(kept.sum())
        if not count:
            return

        def of_kept(values: np.ndarray | float) -> np.ndarray | float:
            return values[kept] if isinstance(values, np.ndarray) else values

        rows = np.arange(self._guess_count, self._guess_count + count)
        self._guess_count += count
        self._guesses.add(
            count,
            offset=ratio.offset[kept],
            weight=of_kept(weight),
            relation=of_kept(relation),
            first_share=of_kept(first_share),
        )
        for numbers, power in ratio.powers:
            self._exponents.add(count, values=of_kept(power), rows=rows, columns=numbers[kept])

    def within(self, size: Size, lower: np.ndarray, upper: np.ndarray) -> None:
        """Guess from limits. One that keeps a value away from zero is a floor on its size, and any other a ceiling."""
        for limit in -lower, upper:
            one_sided = np.where(limit > 0, Relation.AT_MOST, Relation.AT_LEAST)
            relation = np.where(lower == upper, Relation.ABOUT, one_sided)
            first_share = np.where((limit >= HUGE_LIMIT) & (lower < upper), HUGE_LIMIT_SHARE, 1.0)
            self.guess(size, Size.of(limit), relation=relation, first_share=first_share)

    def add_up(self, summands: list[Summands], sums: Indices, share: Relation = Relation.ABOUT) -> None:
        """Guess that the summands of one sign take equal shares of their sum.

        Args:
            summands: The summands of several sums.
            sums: The unknown that stands for each sum.
            share: How a summand compares with an equal share, if there are others of its sign.
        """
        sides = [2 * which + (sign > 0) for which, sign, _ in summands]
        sharers = np.bincount(np.concatenate(sides))
        for side, (which, _, size) in zip(sides, summands, strict=True):
            relation = np.where(sharers[side] > 1, share, Relation.ABOUT)
            self.guess(size * Size.of(sharers[side]), Size.unknown(sums[which]), relation=relation)

    def solve(self) -> np.ndarray:
        """The size of every unknown."""
        guesses = self._guesses.arrays()
        offset = guesses["offset"]
        relation = guesses["relation"]
        exponents = matrix(**self._exponents.arrays(), shape=(self._guess_count, self._unknown_count))
        fit = _DenseFit(exponents) if np.prod(exponents.shape) <= MOST_ENTRIES_DENSE else _SparseFit(exponents)

        # Floors have no weight in the first fit. They gain it once a fit breaks them.
        trust = np.select([relation == Relation.ABOUT, relation == Relation.AT_MOST], [1.0, FIRST_CEILING_WEIGHT])
        trust *= guesses["first_share"]
        logarithms = np.zeros(self._unknown_count)
        for _ in range(REWEIGHTINGS):
            logarithms = fit(trust * guesses["weight"], offset, logarithms)
            trust = _trust(exponents @ logarithms + offset, relation)
        return np.exp(np.clip(logarithms, -LARGEST_LOGARITHM, LARGEST_LOGARITHM))


def _trust(miss: np.ndarray, relation: np.ndarray) -> np.ndarray:
    """The weight of each guess in the next fit, from the logarithm of its left side over its right in the last.

    An estimate pulls with a bounded force, as in a fit of least absolute deviations. A limit that is broken counts in
    full. A ceiling that is not reached counts less the further off it is (the weight of Geman and McClure), and a floor
    that is exceeded not at all. With m for the miss:

        an estimate             1 / sqrt(1 + m^2)
        an unreached ceiling    1 / (1 + (m / CEILING_REACH)^2)^2

    Every weight is then divided by 1 + (m / log OUTLIER_FACTOR)^8, which is near 1 until the miss nears that factor.
    """
    square = miss * miss
    estimate = 1 / np.sqrt(1 + square)
    unreached = np.where(relation == Relation.AT_MOST, 1 / np.square(1 + square / CEILING_REACH**2), 0.0)
    limit = np.where(relation * miss > 0, 1.0, unreached)
    outlying = np.square(np.square(square / np.log(OUTLIER_FACTOR) ** 2))
    weight = np.where(relation == Relation.ABOUT, estimate, limit)
    return weight / (1 + outlying)


class _DenseFit:
    """Minimises the weighted sum of the squares of `exponents @ logarithms + offset`, by the normal equations."""

    def __init__(self, exponents: sparse.csr_array) -> None:
        self._exponents = exponents.toarray()
        self._prior = PRIOR_WEIGHT * np.eye(exponents.shape[1])

    def __call__(self, weight: np.ndarray, offset: np.ndarray, last: np.ndarray) -> np.ndarray:
        weighted = self._exponents.T * weight
        return np.linalg.solve(weighted @ self._exponents + self._prior, -(weighted @ offset))


class _SparseFit:
    """The same for a large fit. The normal equations of one fit after another all have one pattern."""

    def __init__(self, exponents: sparse.csr_array) -> None:
        self._exponents = exponents
        self._transposed = sparse.csr_array(exponents.T)
        self._factorise: Factoriser | None = None

    def __call__(self, weight: np.ndarray, offset: np.ndarray, last: np.ndarray) -> np.ndarray:
        weighted = rescaled(self._transposed, np.ones(len(last)), weight)
        normal = weighted @ self._exponents
        right = -(weighted @ offset)
        if len(last) > MOST_UNKNOWNS_FACTORISED:
            return _conjugate_gradients(normal, right, last)
        self._factorise = self._factorise or Factoriser(normal)
        return self._factorise(normal, np.full(len(last), PRIOR_WEIGHT))(right)


def _conjugate_gradients(normal: sparse.csr_array, right: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A few steps with Jacobi's preconditioner. SciPy's would wake the BLAS threads for each inner product.

    Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM, 2003, algorithm 9.1.
    """
    inverse_diagonal = 1 / (normal.diagonal() + PRIOR_WEIGHT)
    x = start.copy()
    residual = right - normal @ x
    direction = inverse_diagonal * residual
    progress = np.einsum("i,i", residual, direction)
    for _ in range(GRADIENT_STEPS):
        change = normal @ direction
        curvature = np.einsum("i,i", direction, change)
        if curvature <= PRIOR_WEIGHT:  # the equations hold already
            break
        step = progress / curvature
        x += step * direction
        residual -= step * change
        preconditioned = inverse_diagonal * residual
        last_progress = progress
        progress = np.einsum("i,i", residual, preconditioned)
        direction = preconditioned + progress / last_progress * direction
    return x
