"""What every solver takes and gives."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise x'Px / 2 + c'x with low <= Ax <= high and lower <= x <= upper.

    `binary` lists the columns that are 0 or 1. `exclusive` lists pairs of columns of which one must be zero.
    """

    c: np.ndarray
    A: sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    P: sparse.csr_array | None = None
    binary: np.ndarray | None = None
    exclusive: np.ndarray | None = None

    @property
    def quadratic(self) -> bool:
        return self.P is not None and self.P.nnz > 0


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's last point. With every solver, Px + c + A'y is zero where x is inside its bounds."""

    status: Status
    x: np.ndarray
    y: np.ndarray
    basis: Any = None

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED
