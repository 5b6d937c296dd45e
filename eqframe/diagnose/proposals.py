"""Which algorithms propose a witness, and for how long."""

from collections.abc import Iterator

from eqframe.numerics.affine_vi import AffineVI
from eqframe.solvers import Feature, Solver
from eqframe.solvers.program import Program, Solution

# Up to this many rows the simplex method is quick, and its vertex names the fewest limits or variables.
MOST_ROWS_FOR_SIMPLEX = 2_000
# On a larger game with no solution it can stall for hours. A limit on its iterations would not do, since they too grow
# slow. This is enough for a sound run on some 20,000 rows.
SIMPLEX_SECONDS = 15.0


def is_large(vi: AffineVI) -> bool:
    return len(vi.row_lower) > MOST_ROWS_FOR_SIMPLEX


def brief_simplex(solver: Solver) -> Solver:
    """A simplex solver with at most SIMPLEX_SECONDS from this moment."""
    return solver.first_with(Feature.SIMPLEX).within(SIMPLEX_SECONDS)


def solutions_of_large(program: Program, solver: Solver) -> Iterator[Solution]:
    """Answers to an LP: an interior point's, and then the simplex method's.

    The second is sought only if the caller goes on. An interior point's last iterate is given even if it has not
    converged, since a witness need not be optimal.
    """
    yield solver.first_with(Feature.INTERIOR_POINT).solve(program)
    vertex = brief_simplex(solver).solve(program, keep=True)
    solver.seconds_left()  # raises if it was the user's own time limit that passed
    if vertex.solved:
        yield vertex
