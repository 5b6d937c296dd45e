"""The KKT conditions as a MILP, for any game of convex quadratic players.

Each pair gets a binary b, with  multiplier <= M1 b  and  slack <= M2 (1 - b).  An M is a proven bound where
propagation finds one, and otherwise a guess that grows until an answer appears. The MILP only proposes a pattern:
the answer comes from solving that pattern again with no M, so nothing leaks through the integrality tolerance.
Gurobi takes each pair as an SOS1 set instead, and needs no M.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from eqframe.analyse.structure import Structure
from eqframe.compile.form import Point, matrix
from eqframe.errors import NoEquilibriumError
from eqframe.formulate.bounds import proven_caps
from eqframe.formulate.kkt import Kkt
from eqframe.formulate.patterns import MOST_PAIRS, every_pattern, solve_pattern
from eqframe.solvers import Solver
from eqframe.solvers.program import Program, Status

GUESSES = (10.0, 1e3, 1e5)  # in units where typical values are near 1
PATTERNS_A_GUESS = 10

# From the caps on multipliers and slacks to a MILP whose `binary` columns are 1 where a pair binds.
Encoding = Callable[[Kkt, np.ndarray, np.ndarray], Program]


def program(kkt: Kkt, multiplier_caps: np.ndarray, slack_caps: np.ndarray) -> Program:
    """The big-M encoding."""
    system, pairs = kkt.system, np.arange(kkt.pairs)
    binary = len(system.c) + pairs
    switches = matrix(
        np.concatenate([np.ones(2 * kkt.pairs), -multiplier_caps, slack_caps]),
        np.tile(np.arange(2 * kkt.pairs), 2),
        np.concatenate([kkt.multipliers, kkt.slacks, binary, binary]),
        (2 * kkt.pairs, len(system.c) + kkt.pairs),
    )
    widened = sparse.hstack([system.A, sparse.csr_array((len(system.low), kkt.pairs))])
    return Program(
        c=np.zeros(switches.shape[1]),
        A=sparse.csr_array(sparse.vstack([widened, switches])),
        low=np.concatenate([system.low, np.full(2 * kkt.pairs, -np.inf)]),
        high=np.concatenate([system.high, np.zeros(kkt.pairs), slack_caps]),
        lower=np.concatenate([system.lower, np.zeros(kkt.pairs)]),
        upper=np.concatenate([system.upper, np.ones(kkt.pairs)]),
        binary=binary,
    )


def candidates(structure: Structure, solver: Solver) -> Iterator[Point]:
    if solver.name == "gurobi":
        kkt = Kkt(structure.scaled)
        solution = solver.solve(replace(kkt.system, exclusive=np.stack([kkt.multipliers, kkt.slacks], axis=1)))
        if solution.solved and (
            point := solve_pattern(kkt, solution.x[kkt.slacks] < solution.x[kkt.multipliers], solver)
        ):
            yield structure.scale.restore(point)
    yield from search(structure, solver, program)


def search(structure: Structure, solver: Solver, encode: Encoding) -> Iterator[Point]:
    """Points from ever larger big-Ms. It says that there is no equilibrium only where no M was a guess."""
    kkt = Kkt(structure.scaled)
    if not solver.solve(kkt.system).solved:
        return
    proven, found, exhaustive = proven_caps(kkt), False, False
    # A bound's multiplier balances its variable's cost, which for a penalty is far above the typical one.
    typical = 1 + np.concatenate([np.zeros(len(kkt.form.low)), np.abs(kkt.form.q)])[kkt.sides]
    for guess in GUESSES if kkt.pairs else ():
        caps = np.minimum(proven[0], guess * typical), np.minimum(proven[1], guess)
        milp = encode(kkt, *caps)
        for _ in range(PATTERNS_A_GUESS):
            if not (solution := solver.solve(milp)).solved:
                break
            binding = solution.x[milp.binary] > 0.5
            if point := solve_pattern(kkt, binding, solver):
                found = True
                yield structure.scale.restore(point)
            milp = _without(milp, binding)
        if exhaustive := solution.status is Status.INFEASIBLE and np.array_equal(caps, proven):
            break
    if kkt.pairs <= MOST_PAIRS:
        exhaustive = True
        for point, _ in every_pattern(kkt, solver):
            found = True
            yield structure.scale.restore(point)
    if exhaustive and not found:
        raise NoEquilibriumError(
            "The game has no equilibrium: no pattern of binding constraints meets every player's KKT conditions. "
            "The usual causes are a variable with no bound, and a constraint that mentions a rival or a price."
        )


def _without(milp: Program, binding: np.ndarray) -> Program:
    """Cut off one pattern."""
    cut = np.zeros((1, len(milp.c)))
    cut[0, milp.binary] = np.where(binding, -1.0, 1.0)
    return replace(
        milp,
        A=sparse.csr_array(sparse.vstack([milp.A, sparse.csr_array(cut)])),
        low=np.append(milp.low, 1.0 - binding.sum()),
        high=np.append(milp.high, np.inf),
    )
