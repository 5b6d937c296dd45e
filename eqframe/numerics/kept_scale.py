"""A scaling that is kept while a game's parameters change a little, since the fit costs as much as a new answer."""

from typing import Any, NamedTuple

import numpy as np

from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Vector
from eqframe.numerics.scaling import Scale, measure

# The scaling is fitted again once any number has moved by this factor. The sizes are powers of two in any case.
MOST_CHANGE_FACTOR = 2.0


class _Fit(NamedTuple):
    patterns: list[np.ndarray]  # where the entries are, and whose
    numbers: Vector
    scale: Scale


class KeptScale:
    """The last scaling that was fitted, and the data that it was fitted to. A copy starts with none."""

    def __init__(self) -> None:
        self._fit: _Fit | None = None

    def measure(self, vi: AffineVI, guess: Vector | None) -> Scale:
        """As `scaling.measure`, but the last scaling serves if the data are like those that it was fitted to."""
        matrices = [vi.M, vi.A] if vi.B is vi.A else [vi.M, vi.A, vi.B]
        patterns = [vi.owner, *(each.indptr for each in matrices), *(each.indices for each in matrices)]
        limits = vi.lower, vi.upper, vi.row_lower, vi.row_upper
        numbers = np.concatenate([vi.q, *limits, *(each.data for each in matrices), [] if guess is None else guess])
        fit = self._fit
        if fit is None or not (_are_equal(patterns, fit.patterns) and _are_close(numbers, fit.numbers)):
            fit = _Fit(patterns, numbers, measure(vi, guess=guess))
            self._fit = fit
        return fit.scale

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptScale, ()


def _are_equal(new: list[np.ndarray], old: list[np.ndarray]) -> bool:
    return len(new) == len(old) and all(map(np.array_equal, new, old))


def _are_close(new: Vector, old: Vector) -> bool:
    """Whether each number has kept its sign and about its size. A zero or an infinity must have stayed as it was."""
    if len(new) != len(old):
        return False
    has_moved = new != old
    with np.errstate(all="ignore"):
        ratio = new[has_moved] / old[has_moved]
    return bool(((ratio >= 1 / MOST_CHANGE_FACTOR) & (ratio <= MOST_CHANGE_FACTOR)).all())
