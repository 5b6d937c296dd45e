r"""The natural origin of each variable: zero, unless the model counts from somewhere far away.

A water level between 1,000 and 1,010 m varies by 10, and a year between 2030 and 2050 by 20. Measured from zero, their
sizes would be a hundred times too large and their squares' ten thousand times, for the solvers and for the tolerance of
the certificate alike. So a game is solved in moves from its natural origin.

That origin shows in the game's affine functions a'x + c: the distances to its bounds and limits, the slopes of its
quadratic costs, and the arguments of its nonlinear terms. Where the origin is far from zero, their constants c are
large, and nearly vanish there. So we minimise

    sum of ((a'x + c) / c)^2,

in which a limit that is never reached, such as 1e9, counts for next to nothing: its term stays near 1 whatever x is.
The minimiser is then corrected in three steps.

1. A column moves onto a bound, or onto the zero of an argument, if one is close by. It moves onto a bound from any
   distance if an argument or a slope is zero there, as in sqrt(x - 5) with x >= 5, and is then *anchored*. The others
   are fitted again.
2. Columns go back to zero if they would give some function a much larger constant than it had.
3. Columns go back to zero unless there is evidence that zero is far away: a function that they are linked to must be
   far smaller at the origin than its terms, as the distance of 10 m to the upper bound is beside 1,000 m.
   An anchored column is evidence too.

The heuristic is our own. Any origin gives the same game, so a wrong choice can only make it harder to solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eqframe.compile.compiled import Compiled
from eqframe.compile.terms import Terms
from eqframe.declare.leader import foreseen
from eqframe.numerics.affine_vi import AffineVI
from eqframe.numerics.arrays import Indices, Mask
from eqframe.numerics.lu import Factoriser
from eqframe.numerics.sparse import absolute, distinct, entry_rows, matrix, rescaled, selector
from eqframe.tolerances import CANCELLED, SOLVER_FEASIBLE

# An origin is worth moving if it is this many times a function's range away. Squares are then 1,000 times too large.
FAR_ORIGIN_RATIO = 30.0
# A constant that shrinks by this factor has nearly vanished, and one that grows by it has been made worse.
LARGE_FACTOR = 10.0
# With more movable columns the fit costs as much as a solver's step, so it runs only if some bounds are far from zero.
MOST_COLUMNS_ALWAYS_FITTED = 2_000
# A term below this share of its function's terms is negligible. Origins may differ by about this much between columns.
NEGLIGIBLE_TERM_SHARE = 1e-5
# Few columns reach a landmark after the second refit, and each costs a factorisation.
MOST_REFITS = 4
# The weight of the ridge term in the scaled fit. It keeps at zero the directions that no function determines.
RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class _Functions:
    """Affine functions `slopes @ x + constants`. Nonlinear terms may add a part that varies by `spread`."""

    slopes: sparse.csr_array
    constants: np.ndarray
    spread: np.ndarray

    def __getitem__(self, wanted: Mask) -> "_Functions":
        return _Functions(self.slopes[wanted], self.constants[wanted], self.spread[wanted])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.slopes @ x + self.constants

    def gross(self, x: np.ndarray) -> np.ndarray:
        """The sum of the sizes of the terms at x, without the constant."""
        return absolute(self.slopes) @ np.abs(x)


def may_be_moved(game: Compiled) -> Mask:
    """Which columns could have another origin: the players' own, unless a bound of zero shows that they count from it.

    This is a quick test that reads the bounds and no coefficient.
    """
    movable = (game.owner >= 0) & (game.lower != 0) & (game.upper != 0)
    for leader in game.leaders.values():
        for each in foreseen(leader):  # a column that stands for a profit or a multiplier must keep its value
            movable[game.columns.by_source[id(each.variable)].positions] = False
    width = game.upper - game.lower
    nearest = np.abs(np.clip(0.0, game.lower, game.upper))
    is_remote_box = (width > 0) & (nearest > FAR_ORIGIN_RATIO * width)
    if movable.sum() > MOST_COLUMNS_ALWAYS_FITTED and not is_remote_box.any():
        return np.zeros_like(movable)
    return movable


def natural_origin(game: Compiled, vi: AffineVI, movable: Mask) -> np.ndarray:
    """The origin of every column. `vi` is that of the game's linear and quadratic terms."""
    arguments = _arguments(game)
    slopes = _slopes(game, vi)
    functions = _stacked([_distances_to_bounds(game), _distances_to_limits(game, vi), slopes, arguments])
    anchors = np.where(movable, _anchors(game, [slopes, arguments]), np.nan)
    origin = _harmless_origin(game, functions, arguments, movable, anchors)
    if game.terms.nonlinear or game.pairs.nonlinear:  # these need a first origin at which to be evaluated
        functions = _stacked([functions, _distances_to_curved_limits(game, vi, origin), _curved_pairs(game, origin)])
        origin = _harmless_origin(game, functions, arguments, movable, anchors)
    return origin * _has_evidence(functions, origin, game.upper - game.lower, origin == anchors)


def _anchors(game: Compiled, candidates: list[_Functions]) -> np.ndarray:
    """For each column, a bound at which a function of it alone is zero; or NaN. The lower bound comes first."""
    anchors = np.full(game.columns.size, np.nan)
    for bound in game.upper, game.lower:
        for functions in candidates:
            columns, zeros = _lone_zeros(functions)
            anchored = columns[np.abs(zeros - bound[columns]) < CANCELLED * np.abs(zeros)]
            anchors[anchored] = bound[anchored]
    return anchors


def _harmless_origin(
    game: Compiled, functions: _Functions, arguments: _Functions, movable: Mask, anchors: np.ndarray
) -> np.ndarray:
    """The least-squares fit, with steps 1 and 2 from the top of this file."""
    functions = functions[absolute(functions.slopes) @ movable > 0]
    origin = _least_squares(functions, movable, np.zeros(len(movable)))
    is_on_landmark = ~np.isnan(anchors)
    origin = np.where(is_on_landmark, anchors, origin)
    vanished = functions[np.abs(functions(origin)) * LARGE_FACTOR < functions.gross(origin)]

    # Fit the other columns again, to the functions that nearly vanished. The rest, such as far limits, bias the first
    # fit slightly, and step 3 would take the small remainders for evidence. A column in none of them goes back to zero.
    # Without that bias further columns may come close to a landmark, so this is repeated while any does.
    for round_number in range(MOST_REFITS):
        landmarks = _close_landmarks(game, arguments, origin)
        arrives = movable & ~is_on_landmark & ~np.isnan(landmarks)
        if round_number > 0 and not arrives.any():
            break
        origin = np.where(arrives, landmarks, origin)
        is_on_landmark |= arrives
        is_refitted = movable & ~is_on_landmark & _takes_part(vanished, origin)
        origin = _least_squares(vanished, is_refitted, origin * is_on_landmark)
    origin = np.where(game.integer, np.round(origin), origin)
    return _without_harm(functions, origin)


def _close_landmarks(game: Compiled, arguments: _Functions, origin: np.ndarray) -> np.ndarray:
    """For each column, a bound or the zero of an argument that is close by, or NaN. The modeller counted from there.

    A move that ends outside the bounds is only rough, and counts as close to the bound that it breaks.
    """
    origin = np.where(origin != 0, np.clip(origin, game.lower, game.upper), 0.0)
    landmarks = [game.lower, game.upper, _zeros_of(arguments, origin)]
    is_close = [np.abs(landmark - origin) * LARGE_FACTOR < np.abs(origin) for landmark in landmarks]
    return np.select(is_close, landmarks, np.nan)


def _distances_to_bounds(game: Compiled) -> _Functions:
    identity = selector(np.arange(game.columns.size), game.columns.size)
    return _distances(identity, game.lower, game.upper, np.zeros(game.columns.size))


def _distances_to_limits(game: Compiled, vi: AffineVI) -> _Functions:
    """Those of the linear rows: `vi` has no limits on the others."""
    return _distances(vi.A, vi.row_lower, vi.row_upper, np.zeros(game.rows.size))


def _distances_to_curved_limits(game: Compiled, vi: AffineVI, origin: np.ndarray) -> _Functions:
    """Those of the nonlinear rows, made affine."""
    constants, spread = _constant_parts(game, game.terms, game.term_row, game.rows.size, origin)
    constants[~game.curved_rows] = np.nan  # so that `_distances` leaves out the linear rows
    return _distances(vi.A, game.row_lower - constants, game.row_upper - constants, spread)


def _curved_pairs(game: Compiled, origin: np.ndarray) -> _Functions:
    """The functions of the nonlinear complementarity pairs, made affine."""
    pairs = game.pairs
    count = len(pairs.constants)
    constants, spread = _constant_parts(game, pairs, np.arange(count), count, origin)
    return _Functions(pairs.linear, constants, spread)[pairs.curved & np.isfinite(constants)]


@np.errstate(all="ignore")
def _constant_parts(
    game: Compiled, terms: Terms, sums: Indices, count: int, origin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The constant and the spread of each of `count` sums, to which the `terms` belong as `sums` says.

    Nonlinear terms count as a constant: their value at the origin, or else in the middle of the bounds. Their spread is
    their range over three points between the bounds.
    """
    constants = np.bincount(sums, terms.constants, count).astype(float)
    if not terms.nonlinear:
        return constants, np.zeros(count)

    def nonlinear_values(x: np.ndarray) -> np.ndarray:
        return np.bincount(sums, terms.nonlinear.expand(x, len(sums), order=0).values, count)

    x = np.clip(origin, game.lower, game.upper)
    width = game.upper - game.lower
    probes = [np.where(width < np.inf, game.lower + share * width, x) for share in (0.5, 0.1, 0.9)]
    values = np.array([nonlinear_values(probe) for probe in probes])
    spread = np.nan_to_num(np.ptp(values, axis=0), nan=0.0, posinf=0.0)
    at_origin = nonlinear_values(x)
    return constants + np.where(np.isfinite(at_origin), at_origin, values[0]), spread


def _distances(rows: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, spread: np.ndarray) -> _Functions:
    """The functions `rows @ x - limit`, one for each finite limit."""
    sides = _stacked([_Functions(rows, -lower, spread), _Functions(rows, -upper, spread)])
    return sides[np.isfinite(sides.constants)]


def _slopes(game: Compiled, vi: AffineVI) -> _Functions:
    """Each player's slopes along its own columns, M x + q, and the functions of the linear complementarity pairs."""
    slopes = _Functions(vi.M, vi.q, np.zeros(len(vi.q)))
    if not game.pairs.nonlinear:
        return slopes
    return slopes[~np.isin(np.arange(len(vi.q)), game.pair_columns[game.pairs.curved])]


def _arguments(game: Compiled) -> _Functions:
    """The arguments of the nonlinear terms, but the slopes of the constraints' squares and products.

    (x - 1000)^2 may be written x^2 - 2000 x + 1e6. Its argument then hides the origin, but its slope is the same.
    """
    found = []
    constraints = [game.terms.as_quadratic, game.pairs.as_quadratic]
    for terms in game.costs, *constraints:
        constants = terms.nonlinear.constants
        found.append(_Functions(terms.nonlinear.linear, constants, np.zeros(len(constants))))
    return _stacked(found + [_slopes_of_products(terms) for terms in constraints if len(terms.products)])


def _slopes_of_products(terms: Terms) -> _Functions:
    """The slope of each quadratic function along each column that is a factor in it."""
    function, first, second = terms.quadratic.T
    width = terms.linear.shape[1]
    places, rows = distinct(np.tile(function, 2).astype(np.int64) * width + np.concatenate([first, second]))
    slopes = matrix(np.tile(terms.products, 2), rows, np.concatenate([second, first]), (len(places), width))
    return _Functions(slopes, terms.linear[np.divmod(places, width)], np.zeros(len(places)))


def _stacked(parts: list[_Functions]) -> _Functions:
    return _Functions(
        sparse.vstack([part.slopes for part in parts], format="csr"),
        np.concatenate([part.constants for part in parts]),
        np.concatenate([part.spread for part in parts]),
    )


def _lone_zeros(functions: _Functions) -> tuple[Indices, np.ndarray]:
    """The column of each function that has only one, and the value of it at which the function is zero."""
    slopes = functions.slopes
    is_alone = np.diff(slopes.indptr) == 1
    entries = slopes.indptr[:-1][is_alone]
    entries_are_real = slopes.data[entries] != 0
    entries = entries[entries_are_real]
    return slopes.indices[entries], -functions.constants[is_alone][entries_are_real] / slopes.data[entries]


def _zeros_of(functions: _Functions, near: np.ndarray) -> np.ndarray:
    """For each column, the zero nearest to `near` of the functions of it alone; NaN if there is no such function."""
    columns, zeros = _lone_zeros(functions)
    furthest_first = np.argsort(-np.abs(zeros - near[columns]))
    nearest = np.full(len(near), np.nan)
    nearest[columns[furthest_first]] = zeros[furthest_first]
    return nearest


def _takes_part(functions: _Functions, origin: np.ndarray) -> Mask:
    """Whether each column has a term, at the origin, that is not negligible in its function.

    Only such columns are fitted again. Any other could cancel a function's constant only by a huge, spurious move.
    """
    slopes = functions.slopes
    terms = np.abs(slopes.data * origin[slopes.indices])
    is_part = terms > NEGLIGIBLE_TERM_SHARE * functions.gross(origin)[entry_rows(slopes)]
    return np.bincount(slopes.indices[is_part], minlength=len(origin)) > 0


def _least_squares(functions: _Functions, free: Mask, held: np.ndarray) -> np.ndarray:
    """Minimise the sum of (f(x) / f(held))^2 over the `free` columns of x. The others stay as in `held`.

    It solves the normal equations with a ridge term, after scaling the columns so that no entry exceeds 1.
    """
    slopes = functions.slopes[:, free]
    constants = functions(held)
    # Where f(held) is zero, divide by the size of its terms instead, at column sizes that the other functions suggest.
    column_size = _column_sizes(slopes, np.abs(constants))
    size = np.where(constants != 0, np.abs(constants), absolute(slopes) @ column_size)
    weight = np.divide(1.0, size, out=np.zeros(len(size)), where=size > 0)
    unit = _column_sizes(slopes, size)
    if not unit.any():
        return held
    scaled = rescaled(slopes, weight, unit)
    normal = sparse.csr_array(scaled.T @ scaled)
    solve = Factoriser(normal)(normal, np.full(len(unit), RIDGE))
    origin = held.copy()
    for _ in range(2):  # the second step removes the ridge's bias, so that a function which can vanish does
        origin[free] -= np.nan_to_num(unit * solve(scaled.T @ (weight * functions(origin))))
    return origin


def _column_sizes(slopes: sparse.csr_array, sizes: np.ndarray) -> np.ndarray:
    """For each column, the least size / |slope| over its functions with a positive size; or zero if there is none."""
    size = sizes[entry_rows(slopes)]
    is_usable = (size > 0) & (slopes.data != 0)
    reach = np.full(slopes.shape[1], np.inf)
    np.minimum.at(reach, slopes.indices[is_usable], size[is_usable] / np.abs(slopes.data[is_usable]))
    return np.where(reach < np.inf, reach, 0.0)


def _without_harm(functions: _Functions, origin: np.ndarray) -> np.ndarray:
    """Put back to zero all columns of each function whose constant the origin makes much larger, until there is none.

    The new constant is the function's value at the origin. One that is small beside the function's terms is only what
    their cancelling left, and does no harm. Each round resets at least one column, so the loop ends.
    """
    while True:
        constants = np.abs(functions(origin))
        is_harmed = (constants > LARGE_FACTOR * np.abs(functions.constants)) & (
            constants * LARGE_FACTOR > functions.gross(origin)
        )
        if not is_harmed.any():
            return origin
        origin = np.where(absolute(functions.slopes).T @ is_harmed > 0, 0.0, origin)


def _has_evidence(functions: _Functions, origin: np.ndarray, width: np.ndarray, is_anchored: Mask) -> Mask:
    """Whether each column is linked to an anchored one, or to a function that is evidence of a far origin.

    A function is evidence if its value at the origin, plus its known variation, is far smaller than its terms there.
    A function that just vanishes is no evidence: the origin of x in (x - 5)^2 may be 5, but nothing says that 5 is far.
    """
    is_moved = origin != 0
    gross = functions.gross(origin)
    remainder = np.abs(functions(origin))
    remainder[remainder < SOLVER_FEASIBLE * gross] = 0.0
    # Where the other columns are bounded, their ranges say how much the function varies too.
    others = absolute(functions.slopes[:, ~is_moved])
    others.eliminate_zeros()
    variation = others @ width[~is_moved]
    remainder += functions.spread + np.where(variation < np.inf, variation, 0.0)
    is_evidence = (remainder > 0) & (remainder * FAR_ORIGIN_RATIO < gross)

    # In the graph that joins each function to its moved columns, a component with any evidence keeps all its moves.
    rows = entry_rows(functions.slopes)
    columns = functions.slopes.indices
    node_count = len(origin) + len(gross)
    links = matrix(1.0 * is_moved[columns], len(origin) + rows, columns, (node_count, node_count))
    component = connected_components(links, directed=False)[1]
    return np.isin(component[: len(origin)], component[np.append(is_anchored, is_evidence)])
