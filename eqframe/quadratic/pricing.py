"""The pricing problems of the Dantzig-Wolfe decomposition: each block's LP at the prices of its links."""

from collections.abc import Sequence
from typing import NamedTuple

from eqframe.diagnose.causes import MENDING, MOST_NAMED_LIMITS
from eqframe.diagnose.conflicts import conflict
from eqframe.errors import InfeasibleError, NoEquilibriumError, listing
from eqframe.numerics.arrays import Vector
from eqframe.problem.method import Search
from eqframe.progress import announce
from eqframe.quadratic.column_pool import ColumnPool, solve_task
from eqframe.quadratic.master import Block
from eqframe.solvers import simplex
from eqframe.solvers.program import Solution, Status
from eqframe.workers import distribute

# This many blocks are solved from scratch, and the others borrow a basis. It is one for each of two cores, but fixed,
# so that the answer does not depend on the machine.
COLD_STARTS = 2
# The simplex method may end with no verdict on an LP that is only just infeasible.
MAYBE_INFEASIBLE = (Status.INFEASIBLE, Status.FAILED)


class Request(NamedTuple):
    """A block's LP, and the prices of its links at which it is to be solved."""

    pool: ColumnPool
    price: Vector


class Pricing:
    """Solves the LPs of a game's blocks on the workers, and adds each solution to its block's pool."""

    def __init__(self, search: Search, blocks: Sequence[Block]) -> None:
        self._search = search
        self._blocks = blocks

    def solve(self, requests: Sequence[Request]) -> bool:
        """Whether all were solved. A block may be unbounded at some prices though the game as a whole is not."""
        distinct = list({(request.pool, request.price.tobytes()): request for request in requests}.values())
        cold = [at for at, request in enumerate(distinct) if not request.pool.columns][:COLD_STARTS]
        warm = [at for at in range(len(distinct)) if at not in cold]
        statuses: dict[ColumnPool, Status] = {}
        for wave in cold, warm:
            self._solve_wave([distinct[at] for at in wave], statuses, total=len(distinct))
        self._search.solver.seconds_left()
        self._refuse_infeasible([block for block in self._blocks if statuses.get(block.pool) in MAYBE_INFEASIBLE])
        return all(status is Status.SOLVED for status in statuses.values())

    def duals(self, prices: Sequence[Vector]) -> list[Vector] | None:
        """Each block's duals at its prices, or None if one has no optimum. Only what the pools leave open is solved."""
        requests = [Request(block.pool, price) for block, price in zip(self._blocks, prices, strict=True)]

        # A price beyond the one asked for is likely to settle that one too, and those of later rounds and games.
        further = []
        for pool, price in requests:
            if (beyond := pool.price_beyond(price)) is not None:
                further.append(Request(pool, beyond))
        self.solve(further)

        known = [pool.interpolated_duals(price) for pool, price in requests]
        if not self.solve([request for request, duals in zip(requests, known, strict=True) if duals is None]):
            return None
        return [
            pool.found_at(price)[-1].y if duals is None else duals
            for (pool, price), duals in zip(requests, known, strict=True)
        ]

    def _solve_wave(self, requests: Sequence[Request], statuses: dict[ColumnPool, Status], total: int) -> None:
        """Solve these side by side, and note in `statuses` how each ended."""
        basis_by_shape = {}
        for block in reversed(self._blocks):  # so that the first block of each shape lends its basis
            if block.pool.columns:
                basis_by_shape[block.pool.vi.A.shape] = block.pool.columns[0].basis
        seconds = self._search.solver.seconds_left()
        tasks = [pool.task(price, seconds, basis_by_shape.get(pool.vi.A.shape)) for pool, price in requests]

        solutions: dict[int, list[Solution]] = {}
        for at, found in distribute(self._search.workers, solve_task, tasks, native=True):
            if isinstance(found, Exception):
                raise NoEquilibriumError(f"A worker failed on a period: {found!r}.") from found
            simplex.report_its_use()
            solutions[at] = found
            statuses[requests[at].pool] = found[0].status
            announce(f"solved {len(statuses)} of {total} periods")

        # They are recorded in the order asked for, whichever worker was first.
        for at, request in enumerate(requests):
            for price, solution in zip(tasks[at].prices, solutions[at], strict=False):
                if solution.solved:
                    request.pool.record(price, solution)

    def _refuse_infeasible(self, suspects: Sequence[Block]) -> None:
        """Raise if the rows of any of these blocks are proved to conflict."""
        game = self._search.problem.game
        vi = self._search.problem.linearised.vi
        conflicts = []
        periods = {}  # from the name in words to the label
        for block in suspects:
            names = conflict(game, vi, block.rows, self._search.solver)
            if not names:
                continue
            conflicts.append(names)
            family = game.columns.family_at(block.variables[0])
            if family.periods:
                label = family.key_at(block.variables[0])[0]
                periods[f"{family.periods.name} {label}"] = label
        if conflicts:
            raise InfeasibleError(
                f"The game is infeasible in {listing(list(periods))}. In the first, these "
                f"cannot all hold: {listing(conflicts[0], MOST_NAMED_LIMITS)}. {MENDING}",
                periods=list(periods.values()),
            )
