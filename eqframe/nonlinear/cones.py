r"""A game whose nonlinear rows are second-order cones, as one conic program that minimises its potential.

With affine u_i and r, and each row written as "... <= 0", three kinds of row are cones |v| <= t:

    rotated    sum u_i^2 <= r            v = (u, (r/k - k) / 2),  t = (r/k + k) / 2,  for any k > 0
    radius     sum u_i^2 <= r^2          v = u,  t = r,  if the bounds keep r from being negative
    norm       sqrt(sum u_i^2) <= r      v = u,  t = r

If z is the multiplier of t in its cone, the row's multiplier is z for a norm and z / 2t for the others.
An affine function is stored as a row of a matrix that multiplies (x, 1).

Source: M. S. Lobo, L. Vandenberghe, S. Boyd and H. Lebret, Applications of second-order cone programming, Linear
Algebra and its Applications 284 (1998), 193-228.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.terms import Terms
from eqframe.nonlinear import squares
from eqframe.nonlinear.squares import Squares, affine, refuse
from eqframe.numerics.affine_vi import Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.far_limits import opened
from eqframe.numerics.sparse import matrix, rescaled
from eqframe.problem.problem import Problem
from eqframe.solvers.program import Cones, Program, Solution


class ConicGame:
    """The parts of the program, in the game's units. Raises `NotConic` if a nonlinear row is no cone."""

    def __init__(self, problem: Problem) -> None:
        game = problem.game
        self._vi = problem.linear_vi
        self._rows = np.flatnonzero(game.curved_rows)

        # A cone has one limit. Its row is turned so that this is an upper one: squares, or their root, <= room.
        has_upper = np.isfinite(game.row_upper)
        has_lower = np.isfinite(game.row_lower)
        refuse(game, np.flatnonzero(game.curved_rows & (has_upper == has_lower)))
        self._sign = np.where(has_upper, 1.0, -1.0)
        terms = game.terms.as_quadratic
        self._room = _room(game, terms, self._sign)
        found, self._is_norm = _squares(game, terms, self._sign)

        # With its weight taken inside, a positive square is a u, and a negative one must be a radius.
        functions = rescaled(found.functions, np.sqrt(np.abs(found.weight)), np.ones(game.columns.size + 1))
        positive = found.weight > 0
        negative = found.weight < 0
        self._u = functions[positive]
        self._u_row = found.row[positive]
        self._radius = _radii(game, functions[negative], found.row[negative], self._room)
        has_radius = np.bincount(found.row[negative], minlength=game.rows.size) > 0
        self._is_rotated = ~(has_radius | self._is_norm)

    def scaled(self, size: Vector, money: float) -> "ScaledCones":
        """The program for columns of these typical sizes, with its objective in units of `money`."""
        vi = self._vi
        cones, k = self._cones(size)
        row_size = abs(vi.A) @ size
        row_size[row_size == 0] = 1.0
        row_lower, row_upper = opened(vi.row_lower / row_size, vi.row_upper / row_size)
        lower, upper = opened(vi.lower / size, vi.upper / size)
        program = Program(
            vi.q * size / money,
            rescaled(vi.A, 1 / row_size, size),
            row_lower,
            row_upper,
            lower,
            upper,
            P=rescaled(sparse.csr_array(vi.M + vi.M.T), size / money / 2, size),
            cones=cones,
        )
        is_norm = self._is_norm[self._rows]
        cone_dual = self._sign[self._rows] * money / np.where(is_norm, k, 2 * k**2)
        return ScaledCones(program, cones, size, money / row_size, self._rows, cone_dual, is_norm)

    def _cones(self, size: Vector) -> tuple[Cones, Vector]:
        """The cones, each divided by its k, and k itself: the typical length of the cone's u."""
        rows = self._rows
        is_rotated = self._is_rotated[rows]
        size_with_one = np.append(size, 1.0)
        u_size = abs(self._u) @ size_with_one
        k = np.sqrt(np.bincount(self._u_row, u_size**2, len(self._sign)))[rows]
        k[k == 0] = 1.0

        # A row has either room or a radius, so one sum gives t for all three kinds.
        room = rescaled(self._room[rows], np.where(is_rotated, 0.5 / k, 1.0), np.ones(len(size_with_one)))
        half_k = affine(sparse.csr_array((len(rows), len(size))), is_rotated * k / 2)
        t = room + half_k + self._radius[rows]
        last_of_v = (room - half_k)[is_rotated]

        # The entries of each cone must stand together, with its t first.
        entries = sparse.vstack([t, last_of_v, self._u], format="csr")
        cone = np.concatenate([np.arange(len(rows)), np.flatnonzero(is_rotated), np.searchsorted(rows, self._u_row)])
        order = np.argsort(cone, kind="stable")
        entries = rescaled(entries[order], 1 / k[cone[order]], size_with_one)
        return Cones(entries[:, :-1], entries[:, [-1]].toarray().ravel(), np.bincount(cone).tolist()), k


@dataclass(frozen=True, eq=False)
class ScaledCones:
    """A program, and the way back from its solution."""

    program: Program
    cones: Cones
    size: Vector  # the unit of each column
    dual: Vector  # the unit of each linear row's multiplier
    rows: Indices  # the game's row for each cone
    cone_dual: Vector  # the unit of its multiplier
    is_norm: Mask

    @property
    def _t_places(self) -> Indices:
        """Where each cone's t stands among the entries of all cones."""
        return np.cumsum(self.cones.sizes) - self.cones.sizes

    def point(self, solution: Solution) -> Point:
        y = solution.y * self.dual
        if solution.z is not None:
            t = (self.cones.G @ solution.x + self.cones.h)[self._t_places]
            y[self.rows] = self.cone_dual * solution.z[self._t_places] / np.where(self.is_norm | (t <= 0), 1.0, t)
        return Point(solution.x * self.size, y)

    def supported(self, z: Vector) -> Program:
        """The LP with each cone's row replaced by the half-space z'(Gx + h) >= 0.

        A second-order cone is its own dual, so that half-space contains the cone if z lies in the cone.
        """
        program = self.program
        cones = self.cones
        first = self._t_places
        cone = np.repeat(np.arange(len(first)), cones.sizes)
        # A solver's z may lie just outside the cone. Raising its first entry brings it inside.
        rest_squared = np.bincount(cone, z**2) - z[first] ** 2
        z = z.copy()
        z[first] = np.maximum(z[first], np.sqrt(np.maximum(rest_squared, 0.0)))

        row_count = len(program.row_lower)
        weights = matrix(z / z[first][cone], self.rows[cone], np.arange(len(z)), (row_count, len(z)))
        is_linear = ~np.isin(np.arange(row_count), self.rows)
        A = rescaled(program.A, is_linear.astype(float), np.ones(len(program.c))) + weights @ cones.G
        row_lower = np.where(is_linear, program.row_lower, -(weights @ cones.h))
        return replace(program, A=A, row_lower=row_lower, cones=None)


def _room(game: Compiled, terms: Terms, sign: Vector) -> sparse.csr_array:
    """Each row's limit less its affine part, times its `sign`."""
    term_count = len(game.term_row)
    row_sums = matrix(sign[game.term_row], game.term_row, np.arange(term_count), (game.rows.size, term_count))
    limit = np.where(sign > 0, game.row_upper, -game.row_lower)
    limit = np.where(game.curved_rows, limit, 0.0)
    return affine(-(row_sums @ terms.linear), limit - row_sums @ terms.constants)


def _squares(game: Compiled, terms: Terms, sign: Vector) -> tuple[Squares, Mask]:
    """The squares in all rows, and whether each row has its squares under a root."""
    groups = terms.nonlinear.groups
    quadratics = squares.of_quadratics(game, terms, sign)
    has_quadratic = np.bincount(quadratics.row, minlength=game.rows.size) > 0
    root_terms = [term for group in groups for term in group.function]
    root_count = np.bincount(game.term_row[root_terms], minlength=game.rows.size)
    refuse(game, np.flatnonzero(root_count + has_quadratic > 1))  # a root must stand alone
    parts = [quadratics]
    for group in groups:
        parts.extend(squares.under_roots(game, terms, group, sign))
    return squares.joined(parts), root_count > 0


def _radii(game: Compiled, functions: sparse.csr_array, row: Indices, room: sparse.csr_array) -> sparse.csr_array:
    """The radius r >= 0 of each of the game's rows, from the `functions` whose squares are negative in a `row`.

    Such a square must be all that stands on its side of the row, and its function must keep one sign.
    """
    sign = _sign_within_bounds(game, functions)
    is_one_of_several = np.bincount(row, minlength=game.rows.size)[row] > 1
    has_room = np.diff(room.indptr)[row] > 0
    refuse(game, row[(sign == 0) | is_one_of_several | has_room])
    return matrix(sign, row, np.arange(len(row)), (game.rows.size, len(row))) @ functions


def _sign_within_bounds(game: Compiled, functions: sparse.csr_array) -> Vector:
    """1 or -1, or zero for a function that can take both signs."""
    lower = np.append(game.lower, 1.0)
    upper = np.append(game.upper, 1.0)
    rising = functions.maximum(0)
    falling = functions.minimum(0)
    least = rising @ lower + falling @ upper
    most = rising @ upper + falling @ lower
    return np.select([least >= 0, most <= 0], [1.0, -1.0], 0.0)
