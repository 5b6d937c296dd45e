"""Why a game has no equilibrium: constraints in conflict, or a player with no limit."""

import numpy as np
from scipy import sparse

from eqframe.analyse.scale import measure
from eqframe.compile.compiled import Compiled
from eqframe.compile.form import Form, rescaled
from eqframe.errors import InfeasibleError, UnboundedError, listing
from eqframe.formulate.kkt import Kkt
from eqframe.solvers import Solver
from eqframe.solvers.program import Program, Status

MENDING = "Loosen one of them, or add a slack variable with a cost."


def refuse_crossed_limits(game: Compiled) -> None:
    """A lower limit above an upper one needs no solver to see, and some solvers take it ill."""
    for catalog, lower, upper in (game.columns, game.lower, game.upper), (game.rows, game.low, game.high):
        if len(crossed := np.flatnonzero(lower > upper)):
            at = crossed[0]
            raise InfeasibleError(
                f"The game is infeasible: the lower limit of '{catalog.name(at)}' is above its upper limit "
                f"({lower[at]:g} > {upper[at]:g}). Correct one of the two."
            )


def explain(game: Compiled, form: Form, solver: Solver, *, exact: bool = True) -> None:
    """Raise the error that says why `form` has no equilibrium, if one of the two causes holds.

    A form that is not `exact` has only its linear rows, and says nothing about costs.
    """
    solver, form = solver.using("highs"), measure(form).apply(form)
    refuse_conflict(game, form, np.arange(len(form.low)), np.arange(len(form.q)), solver)
    if exact and len(columns := _ray(form, solver)):
        players = dict.fromkeys(repr(game.players[owner]) for owner in game.owner[columns] if owner >= 0)
        raise UnboundedError(
            f"The game is unbounded: {listing(players)} can gain without limit by moving "
            f"{listing(repr(game.columns.name(column)) for column in columns)}. Add a bound, a capacity or a rising cost."
        )


def refuse_conflict(game: Compiled, form: Form, rows: np.ndarray, columns: np.ndarray, solver: Solver) -> None:
    """Raise if a scaled form, made of these rows and columns of the game, is infeasible."""
    solver = solver.using("highs")
    limits = Program(np.zeros(len(form.q)), form.A, form.low, form.high, form.lower, form.upper)
    if len(columns) and solver.solve(limits).status is Status.INFEASIBLE:
        names = conflict(game, form, rows, columns, solver)
        raise InfeasibleError(f"The game is infeasible. These cannot all hold: {listing(names, 12)}. {MENDING}")


def conflict(game: Compiled, form: Form, rows: np.ndarray, columns: np.ndarray, solver: Solver) -> list[str]:
    """Name an irreducible set of limits that cannot all hold, in a form made of these rows and columns of the game.

    Farkas's lemma gives weights that add the limits up to 0 <= -1, and a vertex of those weights is irreducible.
    """
    kkt = Kkt(form)
    equal = kkt.equalities
    sides = np.concatenate([kkt.sides, equal, equal])
    signs = np.concatenate([kkt.signs, np.ones(len(equal)), -np.ones(len(equal))])
    limits = np.concatenate([kkt.limits, kkt.low[equal], -kkt.low[equal]])
    A = sparse.csr_array(sparse.vstack([rescaled(kkt.A[sides], signs, np.ones(kkt.size)).T, limits[None]]))
    target = np.append(np.zeros(kkt.size), -1.0)
    ones = np.ones(len(sides))
    solution = solver.solve(Program(ones, A, target, target, 0 * ones, np.inf * ones))
    if not solution.solved:
        return ["constraints that miss each other by a rounding error"]
    used = np.flatnonzero(solution.x > 1e-9 * solution.x.max())
    return [
        f"'{game.rows.name(rows[side])}'"
        if side < len(rows)
        else f"the {'upper' if sign > 0 else 'lower'} bound of '{game.columns.name(columns[side - len(rows)])}'"
        for side, sign in sorted(zip(sides[used], signs[used], strict=True))
    ]


def _ray(form: Form, solver: Solver) -> np.ndarray:
    """The columns of a direction that no row stops, along which costs fall wherever the rivals stand."""

    def cone(limits: np.ndarray, reach: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, reach)

    flat = np.zeros(len(form.q))
    solution = solver.solve(
        Program(
            c=form.q,
            A=sparse.csr_array(sparse.vstack([form.B, form.M.T])),
            low=np.concatenate([cone(form.low, -np.inf), flat]),
            high=np.concatenate([cone(form.high, np.inf), flat]),
            lower=cone(form.lower, -1.0),
            upper=cone(form.upper, 1.0),
        )
    )
    falls = solution.solved and form.q @ solution.x < -1e-9
    return np.flatnonzero(np.abs(solution.x) > 1e-7) if falls else np.zeros(0, dtype=int)
