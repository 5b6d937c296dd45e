"""What every solver takes and gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np
from scipy import sparse

from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.sparse import Sparse
from eqframe.solvers.table import Feature
from eqframe.tolerances import SOLVER_FEASIBLE, SOLVER_MISS


@dataclass(frozen=True, eq=False)
class Cones:
    """Gx + h, cut into pieces of these sizes. The first entry of each piece is at least the norm of the rest."""

    G: sparse.csr_array
    h: Vector
    sizes: Sequence[int]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise x'Px / 2 + c'x with row_lower <= Ax <= row_upper and lower <= x <= upper.

    Attributes:
        integer: The columns that take whole values, as positions or a mask.
        sos1: Pairs of columns of which one must be zero.
        Q: For each quadratic row, the matrix that adds x'Qx / 2 to it. It need not be convex.
        cones: Second-order cones, for a program that is otherwise a convex QP.
        convex: False unless P is known to be positive semidefinite.
        start: A point for branch and bound to start from. NaN leaves an entry open.
        gap: Branch and bound stops once its bound is within this share of the objective, or of 1 if that is more.
        tolerance: How far branch and bound may miss a row or a whole number.
        nodes: The most nodes that it may search. Unlike a time limit, this gives the same answer on every run.
        proof: Whether a verdict rests on the bound. HiGHS then skips its presolve, which can cut off the optimum.
        is_scaled: Whether its numbers have been brought near 1, so that a solver need not scale it again.
        to_all_digits: Whether an interior point should go on past the residual that is usually enough, however slowly.
        may_presolve: Whether an LP may first be made smaller. That is quicker, and a little less sure.
        has_optimum: Whether it is known to have one, so that an interior point must not give it up as having none.
    """

    c: Vector
    A: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    P: sparse.csr_array | None = None
    sos1: Indices | None = None
    integer: Indices | Mask | None = None
    Q: Mapping[int, Sparse] = field(default_factory=dict)
    cones: Cones | None = None
    convex: bool = True
    start: Vector | None = None
    gap: float = SOLVER_FEASIBLE
    tolerance: float = SOLVER_MISS
    nodes: int | None = None
    proof: bool = False
    is_scaled: bool = True
    to_all_digits: bool = False
    may_presolve: bool = False
    has_optimum: bool = False

    @property
    def quadratic(self) -> bool:
        return self.P is not None and self.P.nnz > 0

    @property
    def whole(self) -> Mask:
        """The integer columns, as a mask."""
        mask = np.zeros(len(self.c), dtype=bool)
        if self.integer is not None and len(self.integer):
            mask[self.integer] = True
        return mask

    @property
    def hessian(self) -> sparse.csr_array:
        """P, or zeros if there is none."""
        return sparse.csr_array((len(self.c), len(self.c))) if self.P is None else self.P

    @property
    def needs(self) -> Feature:
        """What a solver must offer to take this program. Callers read the multipliers of every convex one."""
        if self.cones is not None:
            return Feature.CONES | Feature.MULTIPLIERS
        needs = Feature(0)
        if self.Q or (self.quadratic and not self.convex):
            needs |= Feature.NON_CONVEX
        if self.sos1 is not None:
            needs |= Feature.SOS1
        if self.whole.any():
            needs |= Feature.INTEGER_QP if self.quadratic else Feature.INTEGERS
        if needs:
            return needs
        return Feature.MULTIPLIERS | (Feature.CONVEX_QP if self.quadratic else Feature.LP)

    def about(self, centre: Vector) -> "Program":
        """The same program in the moves d = x - centre, with an objective of 0 at d = 0. Rows must be linear."""
        activity = self.A @ centre
        return replace(
            self,
            c=self.c + self.hessian @ centre,
            row_lower=self.row_lower - activity,
            row_upper=self.row_upper - activity,
            lower=self.lower - centre,
            upper=self.upper - centre,
        )

    def without_rows(self, rows: Sequence[int] | Indices) -> "Program":
        """With no limits on these rows."""
        free = np.isin(np.arange(len(self.row_lower)), rows)
        lower = np.where(free, -np.inf, self.row_lower)
        upper = np.where(free, np.inf, self.row_upper)
        return replace(self, row_lower=lower, row_upper=upper)

    def objective(self, x: Vector) -> float:
        quadratic_part = 0.0 if self.P is None else x @ (self.P @ x) / 2
        return float(self.c @ x + quadratic_part)

    def violation(self, x: Vector) -> float:
        """The most by which x misses a row."""
        activity = self.A @ x
        for row, Q in self.Q.items():
            activity[row] += x @ (Q @ x) / 2
        nearest_allowed = np.clip(activity, self.row_lower, self.row_upper)
        return float(np.abs(activity - nearest_allowed).max(initial=0.0))


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    NODE_LIMIT = "node limit"
    FAILED = "failed"


BOUNDED = (Status.SOLVED, Status.TIME_LIMIT, Status.NODE_LIMIT)  # after which branch and bound has a bound


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's last point. With every solver, Px + c + A'y - G'z is zero where x is inside its bounds.

    Attributes:
        y: The multipliers of the rows. Branch and bound has none, and gives zeros.
        basis: The simplex basis, from the functions in `simplex.py`.
        bound: A proved lower bound on the objective.
        incumbent: Whether branch and bound found a feasible x, even if it was stopped.
        z: The multipliers of the cones, which lie in the same cones.
    """

    status: Status
    x: Vector
    y: Vector
    basis: Any = None
    bound: float = -math.inf
    incumbent: bool = False
    z: Vector | None = None

    @classmethod
    def without_point(cls, status: Status, program: Program) -> "Solution":
        return cls(status, np.zeros(len(program.c)), np.zeros(len(program.row_lower)))

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED

    @property
    def feasible(self) -> bool:
        return self.solved or self.incumbent
