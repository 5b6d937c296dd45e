"""The sign with which users see a multiplier.

In the variational inequality, a row's y is positive at its upper limit and negative at its lower one. Users see the
gain from loosening an inequality, which is never negative, and the gain from raising an equation's constant side.
"""

from typing import Any

import numpy as np
from pyomo.core.expr import is_potentially_variable

from eqframe.compile.compiled import Compiled
from eqframe.compile.names import Family
from eqframe.declare import records
from eqframe.declare.shared import SharedConstraint
from eqframe.numerics.affine_vi import MARKET, AffineVI
from eqframe.numerics.arrays import Indices, Vector


def orientation(game: Compiled, vi: AffineVI, rows: Indices, y: Vector) -> Vector:
    """The sign that turns each row's y into the multiplier that users see. The rows are of one family."""
    lower = vi.row_lower[rows]
    upper = vi.row_upper[rows]
    at_lower_limit = np.isinf(upper) | ((y[rows] < 0) & (lower < upper))
    signs = np.where(at_lower_limit, -1.0, 1.0)
    family = game.rows.family_at(rows[0])
    if vi.row_owner[rows[0]] == MARKET or family.source is None:
        return signs
    equations = np.flatnonzero(lower == upper)
    entries = (rows[equations] - family.start) % family.stride  # the periods' rows were all written as one
    without_constant_side = [
        entry
        for entry in np.unique(entries).tolist()
        if all(map(is_potentially_variable, _as_written(family, entry).args))
    ]
    for at in equations[np.isin(entries, without_constant_side)]:
        signs[at] = _sign_of_first_variable(game, vi, rows[at])
    return signs


def _as_written(family: Family, entry: int) -> Any:
    """The relation that the user wrote for one entry of a constraint."""
    if isinstance(family.source, SharedConstraint):
        return records.shared(family.source).rows[entry].expr
    return family.source[family.index[entry]].expr


def _sign_of_first_variable(game: Compiled, vi: AffineVI, row: int) -> float:
    """The sign of the coefficient of a row's variable that is first in the alphabet, or 1 if it has none.

    x == y and y == x are one constraint, so neither side can be "the right". The names decide.
    """
    entries = slice(vi.A.indptr[row], vi.A.indptr[row + 1])
    names = map(game.columns.name, vi.A.indices[entries])
    _, coefficient = min(zip(names, vi.A.data[entries], strict=True), default=("", 1.0))
    return float(np.sign(coefficient))
