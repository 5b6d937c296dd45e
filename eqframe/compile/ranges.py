"""The values that functions can take while the columns keep to their bounds, by interval arithmetic."""

import numpy as np
from scipy import sparse

from eqframe.compile.terms import Terms
from eqframe.numerics.arrays import Vector
from eqframe.numerics.intervals import Interval, Jet, Jets
from eqframe.numerics.shapes import nodes
from eqframe.numerics.sparse import entry_rows


@np.errstate(all="ignore")
def value_ranges(terms: Terms, lower: Vector, upper: Vector) -> Interval:
    """An interval around the values of each function. The functions have no quadratic entries."""
    box = Interval(lower, upper)
    count = len(terms.constants)
    ranges = _affine_ranges(terms.linear, terms.constants, box)
    nonlinear = terms.nonlinear
    arguments = _affine_ranges(nonlinear.linear, nonlinear.constants, box)
    for group in nonlinear.groups:
        varying = {node[1] for node in nodes(group.shape) if node[0] == "arg"}
        zeros = np.zeros(len(group.function))
        no_derivative = Interval(zeros, zeros)
        leaves = [
            Jet(arguments[positions], no_derivative, no_derivative) if at in varying else nonlinear.constants[positions]
            for at, positions in enumerate(group.arguments.T)
        ]
        values = Jets().read(group.shape, leaves).value * nonlinear.constants[group.weight]
        ranges = ranges + _sums(values, group.function, count)
    return ranges


def _affine_ranges(linear: sparse.csr_array, constants: Vector, box: Interval) -> Interval:
    return _sums(box[linear.indices] * linear.data, entry_rows(linear), len(constants)) + constants


def _sums(summands: Interval, sums: np.ndarray, count: int) -> Interval:
    return Interval.between(np.bincount(sums, summands.lower, count), np.bincount(sums, summands.upper, count))
