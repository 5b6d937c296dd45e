"""Comparative statics: the slope of something at the equilibrium in a parameter.

By the chain rule it has two parts: its rate with the point held, and its slopes along the point times the point's own
move. The first, and the rates of the equilibrium conditions, come from `parameter_change`. The move solves the
differentiated conditions (`quadratic.sensitivity`), and is one-sided, since it has a kink where a limit starts to bind.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from eqframe.answer import lookup
from eqframe.answer.accounts import accounts, profit_slopes
from eqframe.answer.parameter_change import ParameterChange
from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import linearise
from eqframe.compile.names import Family
from eqframe.compile.numbers import Pool
from eqframe.declare.indexing import UNINDEXED
from eqframe.declare.markets import Market
from eqframe.declare.player import Player, full_name
from eqframe.errors import InputError, NoEquilibriumError
from eqframe.kinds import check, kind_of, solve
from eqframe.lazy_pandas import pd
from eqframe.nonlinear.folds import is_at_a_fold
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Vector
from eqframe.numerics.sparse import entry_rows, only_entries, selector
from eqframe.problem.domain import edge_columns
from eqframe.problem.magnitudes import magnitudes
from eqframe.problem.method import Search
from eqframe.problem.orientation import orientation
from eqframe.problem.problem import Problem
from eqframe.problem.structure import Structure
from eqframe.quadratic.active_set import polish
from eqframe.quadratic.sensitivity import Move, Rates
from eqframe.solvers import Solver
from eqframe.tolerances import INDIFFERENT, NOISE
from eqframe.workers import Workers

SIDES = {"up": 1.0, "down": -1.0}
# Small changes of the parameter, to see which of several equilibria a change leads away from. The first is well above
# the certificate's tolerance, so that it surely breaks a tie. The second is for when the first crosses a kink.
NUDGE_SHARES = 1e-4, 1e-6
NEWTON_STEPS_BACK = 3  # from a nudged equilibrium. Each squares an error of 1e-4, so three reach full accuracy


def derivative(problem: Problem, point: Point, vi: AffineVI, of: Any, wrt: Any, side: str) -> Any:
    """See `Equilibrium.derivative`. `vi` is the game linearised at the point."""
    if side not in SIDES:
        raise InputError(f"The side of a derivative is 'up' or 'down', not {side!r}.")
    kind = kind_of(problem)
    remedy = kind.way_to_derivatives()
    if remedy:
        raise InputError(
            f"A game {kind.describe(problem)} has no derivatives, since its answer can jump when a parameter "
            f"moves a little. For the slopes at the choices that were made, {remedy}."
        )
    quantity = _quantity(problem.game, point, vi, of)
    parameters = _parameters(problem.game, wrt, quantity)
    _require_unique(_move(problem.game, vi, point, None), quantity, point, "is not unique")
    sign = SIDES[side]
    slopes = {}
    for key, parameter in parameters.items():
        rate = _rate(problem, point, vi, quantity, ParameterChange(parameter, sign))
        slopes[key] = quantity.labels.label(sign * rate)
    if list(slopes) == [None]:
        return slopes[None]
    is_indexed = isinstance(next(iter(slopes.values())), pd.Series)
    return pd.DataFrame(slopes) if is_indexed else pd.Series(slopes)


def _move(game: Compiled, vi: AffineVI, point: Point, rates: Rates | None) -> Move:
    """How the equilibrium moves when its conditions change at these rates.

    A term such as sqrt(x) has infinite curvature at x = 0. If x is pushed against that bound, as the inputs of an idle
    plant are, it stays there under a small change, so that curvature is left out.
    """
    on_edge = edge_columns(game)
    if on_edge.any():
        is_pushed = vi.gradient(point) > INDIFFERENT * np.abs(vi.q)
        idle = on_edge & is_pushed & (point.x - game.lower <= NOISE * magnitudes(game).column)
        M = only_entries(vi.M, ~(idle[vi.M.indices] | idle[entry_rows(vi.M)]))
        vi = replace(vi, M=M, q=vi.q + (vi.M - M) @ point.x)
        point = Point(np.where(idle, game.lower, point.x), point.y)
    return Move(vi, point, rates, Solver())


class _Quantity(Protocol):
    """What a derivative is taken of."""

    labels: Family

    def slopes(self, point: Point) -> sparse.csr_array:
        """Along (x, y)."""

    def rate(self, point: Point, change: ParameterChange) -> Vector | float:
        """With the point held."""


class _Entries:
    """Variables, prices or multipliers. `first` is where the columns, or the rows, begin in (x, y)."""

    def __init__(self, game: Compiled, labels: Family, first: int, signs: Any = 1.0) -> None:
        self.labels = labels
        self._pick = selector(first + labels.positions, game.columns.size + game.rows.size, signs)

    def slopes(self, point: Point) -> sparse.csr_array:
        return self._pick

    def rate(self, point: Point, change: ParameterChange) -> float:
        return 0.0


class _Profit:
    def __init__(self, game: Compiled, player: int) -> None:
        self._game = game
        self._player = player
        self.labels = Family(f"the profit of {game.players[player]}", 0, UNINDEXED)

    def slopes(self, point: Point) -> sparse.csr_array:
        return profit_slopes(self._game, point, self._player)

    def rate(self, point: Point, change: ParameterChange) -> Vector:
        def profit(game: Compiled) -> Vector:
            return accounts(game, point).to_numpy()[[self._player]].sum(axis=1)

        return change.rate_in_game(self._game, profit)


class _Expression(lookup.Expression):
    def slopes(self, point: Point) -> sparse.csr_array:
        return self.terms.jacobian(point.stacked)

    def rate(self, point: Point, change: ParameterChange) -> Vector:
        return change.rate(
            self.pool, self.parameters, lambda numbers, shift: self.slots.moved(numbers, shift)(point.stacked)
        )


def _quantity(game: Compiled, point: Point, vi: AffineVI, of: Any) -> _Quantity:
    if family := lookup.find(game.columns, of):
        return _Entries(game, family, 0)
    if isinstance(of, Market) or (isinstance(of, str) and of in game.markets):
        return _Entries(game, lookup.market(game, of), game.columns.size)
    if isinstance(of, Player) or (isinstance(of, str) and of in game.players):
        return _Profit(game, lookup.player(game, of))
    if family := lookup.find(game.rows, of):
        activity = vi.A @ point.x  # a multiplier of zero can leave it only on the side where the row is
        side = np.where(activity - vi.row_lower < vi.row_upper - activity, -1.0, 1.0)
        return _Entries(game, family, game.columns.size, orientation(game, vi, family.positions, side))
    return _Expression(game, of)


def _parameters(game: Compiled, wrt: Any, quantity: _Quantity) -> dict[Any, Any]:
    """The entries of a parameter by their keys. One that is not indexed has the key None."""
    assert game.blueprint is not None
    pools = [game.blueprint.pool]
    if isinstance(quantity, _Expression):
        pools.append(quantity.pool)
    if isinstance(wrt, str):
        wrt = _parameter_named(wrt, game.blueprint.pool)
    component = wrt.parent_component() if hasattr(wrt, "parent_component") else None
    is_variable = hasattr(wrt, "unfix")
    if getattr(component, "mutable", False) or is_variable:
        by_key = dict(wrt.items()) if wrt.is_indexed() else {None: wrt}
        if any(id(entry) in pool.parameters for entry in by_key.values() for pool in pools):
            return by_key
    raise InputError(
        f"A derivative is taken in a mutable parameter or a fixed variable of the game, and {wrt} is neither. "
        "Declare it as pyo.Param(initialize=..., mutable=True), use it in the game, and solve again."
    )


def _parameter_named(name: str, pool: Pool) -> Any:
    """The parameter, or the entry of one, that has this name; or the name itself if there is none."""
    for entry in pool.parameters.objects:
        if hasattr(entry, "parent_component"):
            for candidate in entry.parent_component(), entry:
                if full_name(candidate) == name:
                    return candidate
    return name


def _rate(problem: Problem, point: Point, vi: AffineVI, quantity: _Quantity, change: ParameterChange) -> Vector:
    """How fast the quantity changes as the parameter does, from the first equilibrium that can follow the change."""
    for start, vi_there in _starts(problem, point, vi, change):
        move = _move(problem.game, vi_there, start, _rates_of_conditions(problem.game, start, change))
        slopes = move.slopes
        if slopes is None:
            continue
        if problem.nonlinear and _jumps(problem, start, change, slopes):
            break
        if problem.nonlinear and is_at_a_fold(problem, start, slopes, quantity.slopes(start)):
            raise InputError(
                f"There is no derivative in '{change.name}' here: as far as floating point can tell, the "
                "equilibrium is at a point where branches meet or turn back, and its slope is infinite or not "
                "unique. Solve at a slightly different value."
            )
        _require_unique(move, quantity, start, f"is not unique once '{change.name}' moves")
        return quantity.slopes(start) @ slopes + quantity.rate(start, change)
    raise InputError(
        f"There is no derivative as '{change.name}' {'rises' if change.sign > 0 else 'falls'}: the equilibrium jumps, "
        "or ceases to exist. Try the other side, or solve at a slightly different value."
    )


def _starts(problem: Problem, point: Point, vi: AffineVI, change: ParameterChange) -> Iterator[tuple[Point, AffineVI]]:
    """Equilibria to differentiate at, each with the game linearised there.

    The answer itself comes first. If it is one of several, perhaps only another can follow the change.
    """
    yield point, vi
    for share in NUDGE_SHARES:
        other = _limit(problem, point, change, share)
        if other is not None:
            yield other, problem.vi_at(other)


def _rates_of_conditions(game: Compiled, point: Point, change: ParameterChange) -> Rates:
    """How fast the marginal costs, the bounds and the rows' slacks change, with the point held."""

    def conditions(moved: Compiled) -> Vector:
        vi = linearise(moved, point, order=1).vi
        activity = vi.A @ point.x
        return np.concatenate(
            [vi.gradient(point), vi.lower, vi.upper, vi.row_lower - activity, vi.row_upper - activity]
        )

    columns = game.columns.size
    ends = np.cumsum([columns, columns, columns, game.rows.size])
    return Rates(*np.split(change.rate_in_game(game, conditions), ends))


def _jumps(problem: Problem, point: Point, change: ParameterChange, slopes: Vector) -> bool:
    """Whether the change breaks a tie with a distant best response, which the conditions at the point cannot show."""
    nudged, length = change.applied_to(problem, NUDGE_SHARES[0])
    predicted = Point(*np.split(point.stacked + length * slopes, [len(point.x)]))
    reply = check(nudged, predicted, in_full=False).reply
    if reply is None:
        return False
    # Someone would leave the predicted point. It is a jump if that leads to another equilibrium, about as far away.
    other = _limit(problem, reply, change, NUDGE_SHARES[0])
    return other is not None and np.abs(other.x - point.x).max() > np.abs(reply.x - predicted.x).max() / 2


def _limit(problem: Problem, point: Point, change: ParameterChange, share: float) -> Point | None:
    """Among several equilibria, the one that those at changed values approach: solve there, and come back."""
    nudged, _ = change.applied_to(problem, share)
    try:
        near = solve(Search(nudged, Solver(), Workers(), point)).point
    except NoEquilibriumError:
        return None
    for _ in range(NEWTON_STEPS_BACK if problem.nonlinear else 1):
        structure = Structure(problem.vi_at(near), near=near.x)
        near = structure.scale.restore(polish(structure.scaled, structure.scale.shrink(near)))
    verdict = check(problem, near, in_full=False)
    return verdict.point if verdict.certificate.ok else None


def _require_unique(move: Move, quantity: _Quantity, point: Point, fault: str) -> None:
    ambiguous = move.ambiguous(quantity.slopes(point))
    if ambiguous:
        name = quantity.labels.name_at(quantity.labels.positions[ambiguous[0]])
        raise InputError(
            f"'{name}' {fault}: it differs between equilibria, so it has no "
            "derivative. Ask for one that all equilibria share, such as a total; in a monotone game the ranges show "
            "which do."
        )
