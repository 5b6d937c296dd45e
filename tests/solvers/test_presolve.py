import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from eqframe.solvers import Solver
from eqframe.solvers.presolve import presolve
from eqframe.solvers.program import Program


def drawn(seed, columns=60):
    """A feasible and bounded LP with short equalities, and columns that are free, bounded or bounded on one side."""
    random = np.random.default_rng(seed)
    A = np.zeros((columns, columns))
    for row in A:
        length = random.integers(1, 4)
        row[random.choice(columns, length, replace=False)] = random.normal(size=length)
    x = random.normal(size=columns)

    def limit(around, side, share):
        return around + side * np.where(random.random(columns) < share, random.random(columns), np.inf)

    is_equality = np.arange(columns) < columns // 2
    row_lower, row_upper = (np.where(is_equality, A @ x, limit(A @ x, side, 0.6)) for side in (-1, 1))
    lower, upper = limit(x, -1, 0.6), limit(x, 1, 0.3)
    # Costs from multipliers of the right signs make the dual feasible too.
    y = random.random(columns) * np.isfinite(row_upper) - random.random(columns) * np.isfinite(row_lower)
    z = random.random(columns) * np.isfinite(upper) - random.random(columns) * np.isfinite(lower)
    return Program(-y @ A - z, sparse.csr_array(A), row_lower, row_upper, lower, upper)


@pytest.mark.parametrize("seed", range(20))
def test_the_smaller_program_gives_an_optimal_point_and_its_multipliers(seed):
    program = drawn(seed)
    presolved = presolve(program)
    assert len(presolved.program.c) < 0.95 * len(program.c)
    solution = presolved.undo(Solver("highs").solve(presolved.program))
    assert solution.solved
    x, y = solution.x, solution.y
    slopes, activity = program.c + y @ program.A, program.A @ x
    assert x == approx(np.clip(x - slopes, program.lower, program.upper), abs=1e-7)
    assert activity == approx(np.clip(activity + y, program.row_lower, program.row_upper), abs=1e-7)
