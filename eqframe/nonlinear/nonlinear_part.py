r"""What a game's nonlinear terms add to the equilibrium conditions, and to their Jacobian.

A nonlinear term is a function of a few *arguments*, each of them affine in the columns. By the chain rule, its part of
F and of the Jacobian is

    left @ values        and        left @ derivatives @ right,

where `left` and `right` are constant matrices. So only `values` and `derivatives` are evaluated at each point.

| An entry of `values` for each | is                                    | and `left` adds it to the F of            |
|-------------------------------|---------------------------------------|-------------------------------------------|
| argument                      | its slope, times its row's multiplier | the owner's columns in that argument      |
| function                      | its nonlinear terms' value            | its row, its pair or its demand curve     |
| seller on a demand curve      | its markup, times its sales           | the columns that make up its sales        |

`right` turns a change of z into that of each argument, of each function's multiplier, of each seller's sales, and of
the total on each seller's demand curve. These are the columns of `derivatives`.
"""

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import View
from eqframe.compile.terms import stack
from eqframe.numerics.affine_vi import NOBODY, Point
from eqframe.numerics.arrays import Indices, Vector
from eqframe.numerics.sparse import entry_rows, matrix, selector, widened, with_data

# The parts of a game that hold functions, in the order in which they are stacked:
COST, ROW_TERM, PAIR, DEMAND_CURVE = range(4)
# and the sign with which the value of each enters an F. A cost enters only by its slopes.
VALUE_SIGNS = np.array([0.0, -1.0, 1.0, -1.0])
NO_ROW = -1  # in place of the row of a function that is in none; it picks the last entry of an array


class NonlinearPart:
    """The nonlinear terms of a game, for unknowns z = `pick @ (x, y)` that move (x, y) by `spread @ dz`."""

    def __init__(self, game: Compiled, pick: sparse.csr_array, spread: sparse.csr_array) -> None:
        n = game.columns.size
        width = n + game.rows.size
        demands = game.demands
        parts = game.costs, game.terms, game.pairs, demands.price
        self._terms = stack(parts)
        self._demands = demands
        arguments = self._terms.nonlinear.linear
        function = self._terms.nonlinear.function

        # For each function: its part, its row if it has one, and the place in (x, y) whose F its value enters.
        part = np.repeat([COST, ROW_TERM, PAIR, DEMAND_CURVE], [len(each.constants) for each in parts])
        row = np.full(len(part), NO_ROW)
        row[part == ROW_TERM] = game.term_row
        nowhere = np.zeros(len(game.costs.player), dtype=int)
        place = np.concatenate([nowhere, n + game.term_row, game.pair_columns, demands.column])

        self._curve = np.flatnonzero(part == DEMAND_CURVE)[demands.demand]  # each seller's function
        self._row = row[function]  # each argument's row
        self._per_total = arguments.sum(axis=1)  # the slope of a demand curve's argument along its one column

        view = View(game)
        player = np.where((part == COST) | (part == ROW_TERM), self._terms.player, NOBODY)
        own_columns = view.faced(view.own(arguments, player[function]), self._row)
        decided_sales = with_data(demands.sales, demands.sales.data * ~game.paired[demands.sales.indices])
        left = [
            widened(own_columns, width),
            selector(place, width, VALUE_SIGNS[part]),
            widened(decided_sales, width),
        ]
        right = [
            widened(arguments, width),
            selector(n + row, width, part == ROW_TERM),
            widened(demands.sales, width),
            selector(place[self._curve], width),
        ]
        self._left = pick @ sparse.csr_array(sparse.vstack(left).T)
        self._right = sparse.vstack(right, format="csr") @ spread
        self._left_magnitudes = abs(self._left)

    def at(self, point: Point) -> tuple[Vector, sparse.csr_array, Vector]:
        """The part of F, its Jacobian, and the sum of its terms without their signs."""
        values, derivatives = self._values_and_derivatives(point)
        jacobian = self._left @ (derivatives @ self._right)
        return self._left @ values, jacobian, self._left_magnitudes @ np.abs(values)

    def _values_and_derivatives(self, point: Point) -> tuple[Vector, sparse.csr_array]:
        near = self._terms.expand(point.x)
        hessian = near.hessian
        multiplier = np.append(point.y, 1.0)[self._row]  # 1 for `NO_ROW`

        # A seller of s on a demand curve P(Q) adds its markup, -conduct * P'(Q), times s to what it pays.
        sales = self._demands.sales @ point.x + self._demands.fixed_sales
        markup = -self._demands.conduct * self._along_total(near.slopes)
        markup_slope = -self._demands.conduct * self._along_total(hessian @ self._per_total)
        values = np.concatenate([near.slopes * multiplier, near.values, markup * sales])

        # Positions in `values`, which are also the first columns of `derivatives`:
        argument = np.arange(len(near.slopes))
        its_function = len(argument) + self._terms.nonlinear.function
        seller = len(argument) + len(near.values) + np.arange(len(sales))
        its_total = seller + len(sales)
        hessian_rows = entry_rows(hessian)
        blocks: list[tuple[Vector, Indices, Indices]] = [
            (hessian.data * multiplier[hessian_rows], hessian_rows, hessian.indices),  # a slope, along an argument
            (near.slopes, argument, its_function),  # a slope, along its row's multiplier
            (near.slopes, its_function, argument),  # a value, along an argument
            (markup, seller, seller),  # a markup term, along the sales
            (markup_slope * sales, seller, its_total),  # a markup term, along the total
        ]
        entries, rows, columns = (np.concatenate(each) for each in zip(*blocks, strict=True))
        return values, matrix(entries, rows, columns, (len(values), self._right.shape[0]))

    def _along_total(self, along_arguments: Vector) -> Vector:
        """From derivatives along the arguments to the derivative along the total, of each seller's demand curve."""
        function = self._terms.nonlinear.function
        by_function = np.bincount(function, self._per_total * along_arguments, len(self._terms.constants))
        return by_function[self._curve].astype(float, copy=False)
