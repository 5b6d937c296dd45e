"""Games whose periods are LPs joined by a few links, solved period by period.

`decomposition` is Dantzig-Wolfe decomposition, with a game for its master problem. A column is one way to run a period.
In the master each block chooses a convex combination of its known columns. The multipliers of the linking rows then
price the links, and each block solves its LP at those prices. When no block finds a column of negative reduced cost,
every one is at a best response, and the blocks' duals are the prices within the periods.

`hierarchical` is one pass of the same: solve the blocks at the links' guessed prices, solve the master with those
columns alone, as a KKT MILP, and solve the blocks again for their duals. It is exact only if no block's best column
changes between the guessed prices and the master's.

G. B. Dantzig and P. Wolfe, "Decomposition principle for linear programs", Operations Research 8 (1960), 101-111.
"""

from collections.abc import Iterator, Sequence

from eqframe.diagnose.causes import refuse_conflict
from eqframe.numerics.affine_vi import Point
from eqframe.problem.method import Candidate, Method, Search, Step
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.progress import report_distance, stage
from eqframe.quadratic.blocks import blocks_of
from eqframe.quadratic.column_pool import Column
from eqframe.quadratic.master import Master
from eqframe.quadratic.methods import not_quadratic
from eqframe.quadratic.part import solve_part
from eqframe.quadratic.pricing import Pricing, Request

# Column generation is finite, but can tail off. By this many rounds, solving the game whole is the better hope.
MOST_ROUNDS = 100

NO_BLOCKS = "The game has no period blocks, so the method 'hierarchical' solved it whole, as a MILP."


def _generate_columns(search: Search) -> Iterator[Point]:
    master = Master(search.problem)
    pricing = Pricing(search, master.blocks)
    with stage("plan the periods"):
        if not pricing.solve([Request(block.pool, block.guess) for block in master.blocks if not block.pool.columns]):
            return

    for number in range(1, MOST_ROUNDS + 1):
        report_distance(f"round {number}")
        columns = [block.pool.distinct_columns() for block in master.blocks]
        solution = _solve_master(master, columns, search)
        if solution is None:
            return
        with stage("price the periods"):
            requests = [Request(block.pool, solution.y[block.links]) for block in master.blocks]
            costs_before = [pool.least_cost(price) for pool, price in requests]
            duals = pricing.duals([request.price for request in requests])
        if duals is None:
            return
        has_better_column = any(
            pool.least_cost(price) < before - pool.tolerance(price)
            for (pool, price), before in zip(requests, costs_before, strict=True)
        )
        if not has_better_column:
            yield master.whole_point(solution, columns, duals)
            return


def _one_pass(search: Search) -> Iterator[Candidate]:
    master = Master(search.problem)
    pricing = Pricing(search, master.blocks)
    guessed = [Request(block.pool, block.guess) for block in master.blocks]
    with stage("plan the periods"):
        if not pricing.solve([request for request in guessed if not request.pool.found_at(request.price)]):
            return

    columns = [pool.found_at(price)[:1] for pool, price in guessed]
    solution = _solve_master(master, columns, search, as_milp=True)
    if solution is None:
        return
    with stage("price the periods"):
        duals = pricing.duals([solution.y[block.links] for block in master.blocks])
    if duals is not None:
        notes = () if master.blocks else (NO_BLOCKS,)
        yield Candidate(master.whole_point(solution, columns, duals), notes=notes)


def _solve_master(
    master: Master, columns: Sequence[Sequence[Column]], search: Search, as_milp: bool = False
) -> Point | None:
    with stage("solve the outer game"):
        solution = solve_part(Structure(master.restricted_to(columns)), search.solver, as_milp)
        if solution is None:
            # If the outer rows conflict even without the links, say so now: the whole game would take far longer.
            refuse_conflict(search.problem.game, search.problem.linearised.vi, master.unlinked_rows, search.solver)
    return solution


def _not_decomposable(problem: Problem) -> str | None:
    return not_quadratic(problem) or blocks_of(problem).obstacle


def _is_all_master(problem: Problem) -> bool:
    """Whether the game has no blocks. One command may then serve a case with periods and its variants with none."""
    return not blocks_of(problem).count


EXACT = Method(
    name="decomposition",
    suits="the periods are LPs joined by a few links",
    obstacle=_not_decomposable,
    steps=lambda problem, solver: [Step("column generation", _generate_columns)],
    by_periods=True,
)
HIERARCHICAL = Method(
    name="hierarchical",
    suits="the outer game is quadratic",
    obstacle=_not_decomposable,
    steps=lambda problem, solver: [Step("one pass", _one_pass)],
    runs_by_name=_is_all_master,
    branches=True,
    by_periods=True,
    approximate=True,
    advice="That method assumes that no period's plan responds to prices, and here one does. Use the method auto.",
)
