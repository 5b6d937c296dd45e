"""Nonlinear terms as expressions of a SCIP model, in numbers that SCIP can tell from zero and from infinity.

SCIP drops a coefficient below 1e-9, keeps the argument of a logarithm or a divisor that far from zero, and drops the
points at which any node of an expression reaches 1e20. It says nothing of this, and its bound is then one on another
problem. So each node is written as a factor, which stays here, times an expression whose numbers are near 1:

    K^3 + x^3    with x = K z    becomes    K^3 * (1 + z^3)

Interval arithmetic gives the range of every node. Where scaling does not help, the translation is marked as unsound.
SCIP may then still find a gain, but its bound counts for nothing.

This is the one translation of nonlinear terms into SCIP, for best responses and for leaders. The scheme is our own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj
from scipy import sparse

from eqframe.numerics.arrays import Vector
from eqframe.numerics.intervals import Interval
from eqframe.numerics.sparse import entry_rows
from eqframe.solvers import scip
from eqframe.solvers.nonlinear_model import Node, Translation, interval, total
from eqframe.tolerances import CANCELLED

SPREAD = 1e6  # a sum's coefficients lie between its inverse and it, which leaves three digits above SCIP's zero
LARGEST_EXPONENT = 40.0  # exp(40) is 2e17, which stays well below SCIP's infinity


class _Summand(NamedTuple):
    """The sizes that decide how one term of a sum is scaled."""

    factor: float
    least_coefficient: float  # with the factor multiplied in
    reach: float  # the largest size of what the factor multiplies


class Expressions(Translation):
    """The translation for one model. Its arguments after the variables are those of `NonlinearModel.translation`."""

    def __init__(
        self,
        model: scip.Draft,
        variables: Sequence[pyscipopt.Variable],
        reach: Vector,
        harmless: float,
        too_large: float,
    ) -> None:
        self._model = model
        self._variables = variables
        self._reach = reach
        self._harmless = harmless
        self._too_large = too_large
        self.sound = True

    def linear(self, A: sparse.csr_array) -> list[Any]:
        self._check(A.data, self._reach[A.indices])
        return [scip.linear(A, row, self._variables) for row in range(A.shape[0])]

    def quadratic(self, Q: sparse.csr_array) -> Any:
        self._check(Q.data, self._reach[entry_rows(Q)] * self._reach[Q.indices])
        return scip.quadratic(Q, self._variables)

    def constant(self, value: float) -> float:
        self._check(value, 0.0)
        return value

    def affine(self, A: sparse.csr_array, row: int, constant: float, values: Interval) -> Node:
        entries = slice(A.indptr[row], A.indptr[row + 1])
        terms = list(zip(A.data[entries].tolist(), A.indices[entries].tolist(), strict=True))
        summands = [_Summand(abs(slope), abs(slope), self._reach[column]) for slope, column in terms]
        unit, least = self._unit(summands, constant)
        expression = pyscipopt.quicksum(slope / unit * self._variables[column] for slope, column in terms)
        return Node(unit, expression + constant / unit, values * (1 / unit), 1, least)

    def weighted(self, term: Node | float, weight: float) -> Any:
        if not isinstance(term, Node):
            return (pyscipopt.Expr() + float(term)) * self.constant(weight)
        factor = self.constant(weight * term.factor)
        # SCIP multiplies the factor into a sum, whose smallest coefficient may then be lost.
        self._check(factor * term.least, term.largest / term.least)
        return term.expression * factor

    def add(self, terms: list[Node], constant: float) -> Node:
        summands = [_Summand(abs(f.factor), abs(f.factor) * f.least, f.largest) for f in terms]
        unit, least = self._unit(summands, constant)
        expression = total([f.expression * float(f.factor / unit) for f in terms]) + float(constant / unit)
        values = interval(constant / unit, constant / unit)
        for f in terms:
            values = values + f.range * (f.factor / unit)
        return Node(unit, expression, values, max(f.degree for f in terms), least)

    def scale(self, f: Node, factor: float) -> Node:
        return replace(f, factor=f.factor * float(factor))

    def multiply(self, f: Node, g: Node) -> Node:
        if f.degree + g.degree == math.inf:
            self._require_finite(f)
            self._require_finite(g)
        product = buildGenExprObj(f.expression) * buildGenExprObj(g.expression)
        return Node(f.factor * g.factor, product, f.range * g.range, f.degree + g.degree)

    def power(self, f: Node, k: float) -> Node:
        k = float(k)
        f = self._positive(f)
        polynomial = k >= 0 and k.is_integer()
        values = f.range**k
        if not polynomial:
            self._require_finite(f)
        if k < 0:
            self._require_clear_of_zero(f)
            highest = np.power(scip.RANGE.zero, k)  # SCIP keeps a divisor that far from zero
            values = interval(np.maximum(values.lower, -highest), np.minimum(values.upper, highest))
        # As a general expression, so that PySCIPOpt does not multiply a power out into coefficients that nobody checks.
        expression = buildGenExprObj(f.expression) ** k
        degree = f.degree * k if polynomial and k else math.inf
        return Node(float(np.power(f.factor, k)), expression, values, degree)

    def exp(self, f: Node) -> Node:
        exponents = f.range * f.factor
        shift = float(np.clip(0.0, exponents.lower, exponents.upper))  # exp(u) = exp(shift) exp(u - shift)
        self.sound &= bool(exponents.upper - shift <= LARGEST_EXPONENT)
        expression = pyscipopt.exp(self._whole(f) - shift)
        values = (exponents + np.asarray(-shift)).rising(np.exp)
        return Node(float(np.exp(shift)), expression, values, math.inf)

    def log(self, f: Node) -> Node:
        f = self._positive(f)
        self._require_finite(f)
        self._require_clear_of_zero(f)
        values = interval(np.maximum(f.range.lower, scip.RANGE.zero), f.range.upper).log()
        # log(factor * expression) = log(expression) + log(factor)
        logarithm = Node(1.0, pyscipopt.log(f.expression), values, math.inf)
        return self.add([logarithm], float(np.log(f.factor)))

    def sin(self, f: Node) -> Node:
        return Node(1.0, pyscipopt.sin(self._whole(f)), (f.range * f.factor).sin(), math.inf)

    def atan(self, f: Node) -> Node:
        # SCIP has no arctangent. It is the angle with sin(angle) = f cos(angle).
        angle = self._model.addVar(lb=-math.pi / 2, ub=math.pi / 2)
        self._model.addCons(pyscipopt.sin(angle) - self._whole(f) * pyscipopt.cos(angle) == 0)
        return Node(1.0, angle, (f.range * f.factor).rising(np.arctan), math.inf)

    def _check(self, coefficients: Vector | float, reach: Vector | float) -> None:
        """Each coefficient multiplies something of size up to its `reach`."""
        sizes = np.abs(coefficients)
        if not np.all(sizes < self._too_large):
            raise OverflowError
        if np.any((sizes <= scip.RANGE.zero) & (sizes * reach > self._harmless)):
            self.sound = False

    def _unit(self, summands: list[_Summand], constant: float) -> tuple[float, float]:
        """What to divide a sum by, and its smallest coefficient then.

        The unit is the largest factor, unless that would take the smallest coefficient below 1 / SPREAD. Then it is
        as much less as keeps the largest within SPREAD. A term that stays below the rounding of the largest factor
        does not matter, and may be lost.
        """
        summands = [*summands, _Summand(abs(constant), abs(constant), 1.0)]
        largest = max(each.factor for each in summands)
        if not largest < math.inf:
            raise OverflowError
        mattering = [each.least_coefficient for each in summands if each.factor * each.reach > CANCELLED * largest]
        smallest = min(mattering, default=largest)
        if smallest == 0:
            self.sound &= largest == 0
            return largest or 1.0, 1.0
        self.sound &= largest <= SPREAD**2 * smallest
        unit = float(np.clip(SPREAD * smallest, largest / SPREAD, largest))
        return unit, smallest / unit

    def _positive(self, f: Node) -> Node:
        """The same node with a positive factor."""
        if f.factor >= 0:
            return f
        return replace(f, factor=-f.factor, expression=f.expression * -1.0, range=f.range * -1.0)

    def _whole(self, f: Node) -> Any:
        """The expression with its factor in it, for a function out of which no factor can be taken."""
        if not abs(f.factor) * SPREAD < scip.RANGE.infinite:
            raise OverflowError
        self._require_finite(replace(f, range=f.range * f.factor))
        self.sound &= abs(f.factor) * f.least > scip.RANGE.zero
        return f.expression * f.factor

    def _require_finite(self, f: Node) -> None:
        """What is done to f next can bring a huge value back to an ordinary one, as in f / (1 + f)."""
        self.sound &= f.largest < scip.RANGE.infinite

    def _require_clear_of_zero(self, f: Node) -> None:
        """A node that comes down to zero, as x^4 or exp(-x) does, is below SCIP's zero over a wide range of x.

        One that is affine, or that passes through zero, is so only very close to its pole.
        """
        nearest = max(f.range.lower, -f.range.upper)
        self.sound &= f.degree == 1 or not 0 <= nearest <= scip.RANGE.zero
