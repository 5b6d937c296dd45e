"""Limits that are far from anything that the solution could be, such as a capacity of 1e9 that stands for none.

Such a limit seldom binds, but it takes a solver's digits: in `slack = 1e12 - x` little is left of x. So every method
first leaves the far limits out, or searches where none of them binds, and takes them in only if that fails. The
certificate always checks them all.

This rule is our own.
"""

from dataclasses import replace

import numpy as np

from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Mask
from eqframe.numerics.scaling import Scale

# A limit is far beyond this many typical sizes. Branch and bound misses a row by up to 1e-7 of its largest term, which
# beside such a limit is already a thousandth of a typical value.
FAR_SIZES = 1e4


def is_far(limits: np.ndarray, sizes: np.ndarray | float = 1.0) -> Mask:
    """Which upper limits are far, for things of these typical sizes. A lower limit is given with its sign changed."""
    return (limits > FAR_SIZES * sizes) & (limits < np.inf)


def opened(lower: np.ndarray, upper: np.ndarray, sizes: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The limits, with infinity for the far ones. An equation's value is never far, since it must be met."""
    is_range = lower < upper
    return (
        np.where(is_range & is_far(-lower, sizes), -np.inf, lower),
        np.where(is_range & is_far(upper, sizes), np.inf, upper),
    )


def without_far_limits(vi: AffineVI, scale: Scale) -> AffineVI:
    """A copy without its far bounds and limits; or the same object if it has none."""
    lower, upper = opened(vi.lower, vi.upper, scale.column)
    term_count = np.maximum(np.diff(vi.A.indptr), 1)  # a row's size is that of one of its terms
    row_lower, row_upper = opened(vi.row_lower, vi.row_upper, scale.row * term_count)
    limits = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
    if all(np.array_equal(new, getattr(vi, name)) for name, new in limits.items()):
        return vi
    return replace(vi, **limits)  # type: ignore[arg-type]
