"""Whether a variational inequality is monotone or has a potential, and its scaled copy that the methods work on.

A player's cost can be multiplied by any positive weight without changing its best responses. If some weights make B
equal to A, up to a factor for each row, all players face one common set of constraints. The equilibria are then
normalised equilibria in Rosen's sense, and the weighted problem is called aligned here. It is monotone if the symmetric
part of its M is positive semidefinite, and has a convex potential if M is symmetric as well.

J. B. Rosen, "Existence and uniqueness of equilibrium points for concave n-person games", Econometrica 33 (1965),
520-534.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Vector
from eqframe.numerics.convexity import combine, concave_column
from eqframe.numerics.kept_scale import KeptScale
from eqframe.numerics.scaling import Scale, measure
from eqframe.numerics.sparse import entry_rows, rescaled
from eqframe.tolerances import EQUAL


class _Alignment(NamedTuple):
    """Positive factors with B diag(column) = diag(row) A. All the columns of one owner have the same: its weight."""

    column: Vector
    row: Vector


class Structure:
    """Facts about one variational inequality, each worked out when first asked for.

    Its scaling is `scale` if that is given. Otherwise `measure` finds one, and `near` and `guess` are passed to it.
    With `kept`, that is skipped if the last fit still serves.
    """

    def __init__(
        self,
        vi: AffineVI,
        near: Vector | None = None,
        guess: Vector | None = None,
        scale: Scale | None = None,
        kept: KeptScale | None = None,
    ) -> None:
        self.vi = vi
        self.guess = guess
        self._near = near
        self._scale = scale
        self._kept = kept

    @cached_property
    def _factors(self) -> _Alignment | None:
        return _alignment(self.vi)

    @property
    def joint(self) -> bool:
        """Whether the players face one common set of constraints: each row binds all who are in it, up to a weight."""
        return self._factors is not None

    @cached_property
    def aligned(self) -> AffineVI:
        """With each player's cost weighted so that B is A. If the constraints are not joint, it is `vi` itself."""
        vi = self.vi
        if self._factors is None or vi.B is vi.A:
            return vi
        weight = self._factors.column
        return replace(vi, M=rescaled(vi.M, weight, np.ones(len(weight))), q=weight * vi.q, B=vi.A)

    @cached_property
    def symmetric_part(self) -> sparse.csr_array:
        return combine(self.aligned.M * 0.5, self.aligned.M.T * 0.5)

    @cached_property
    def asymmetry(self) -> tuple[int, int] | None:
        """Two columns whose effects on each other's slope differ, if there are any."""
        skew = combine(self.aligned.M, -self.aligned.M.T)
        return (int(entry_rows(skew)[0]), int(skew.indices[0])) if skew.nnz else None

    @cached_property
    def monotone(self) -> bool:
        return self.joint and concave_column(self.symmetric_part) is None

    @property
    def potential(self) -> bool:
        """Whether the pseudo-gradient is the gradient of one convex function."""
        return self.monotone and self.asymmetry is None

    def with_limits_of(self, vi: AffineVI) -> "Structure":
        """The structure of a variational inequality that differs only in limits that say nothing of its sizes."""
        return Structure(vi, guess=self.guess, scale=self._aligned_scale)

    @cached_property
    def _aligned_scale(self) -> Scale:
        if self._kept:
            return self._kept.measure(self.aligned, self.guess)
        return self._scale or measure(self.aligned, self._near, self.guess)

    @cached_property
    def scale(self) -> Scale:
        """The units of `scaled`. They include the factors of the alignment, so restoring a point undoes that too."""
        scale = self._aligned_scale
        if self._factors is None:
            return scale
        return replace(scale, slope=scale.slope / self._factors.column, dual=scale.dual / self._factors.row)

    @cached_property
    def scaled(self) -> AffineVI:
        """The aligned variational inequality, with numbers near 1."""
        return self.scale.apply(replace(self.vi, B=self.vi.A) if self.joint else self.vi)


def _alignment(vi: AffineVI) -> _Alignment | None:
    """The factors that make B equal to A, if there are any."""
    A = vi.A
    B = vi.B
    if B is A:
        return _Alignment(column=np.ones(A.shape[1]), row=np.ones(A.shape[0]))
    if not (np.array_equal(A.indptr, B.indptr) and np.array_equal(A.indices, B.indices)):
        return None

    # Each entry asks that its row's factor be its ratio B / A times its owner's weight.
    ratio = B.data / A.data
    weight = _owner_weights(vi, ratio)
    asked = ratio * weight[vi.owner[A.indices]]
    rows = entry_rows(A)
    row_factor = np.ones(A.shape[0])
    row_factor[rows] = asked
    do_entries_agree = np.allclose(row_factor[rows], asked, rtol=EQUAL, atol=0)
    if do_entries_agree and (weight > 0).all() and (row_factor > 0).all():
        return _Alignment(column=weight[vi.owner], row=row_factor)
    return None


def _owner_weights(vi: AffineVI, ratio: Vector) -> Vector:
    """The only weights that can align the entries, by breadth-first search from owners to rows to further owners.

    The last weight is the markets', whose number as an owner is -1.
    """
    rows = entry_rows(vi.A)
    owners = vi.owner[vi.A.indices]
    weight = np.full(vi.owner.max() + 2, np.nan)
    while (is_open := np.isnan(weight[owners])).any():
        row_factor = np.full(vi.A.shape[0], np.nan)
        row_factor[rows[~is_open]] = (ratio * weight[owners])[~is_open]
        is_reached = is_open & ~np.isnan(row_factor[rows])
        if is_reached.any():
            weight[owners[is_reached]] = (row_factor[rows] / ratio)[is_reached]
        else:
            # The owners that are left share no row with those before, so one of their weights can be chosen freely.
            weight[owners[is_open][0]] = 1 / ratio[is_open][0]
    return np.nan_to_num(weight, nan=1.0)
