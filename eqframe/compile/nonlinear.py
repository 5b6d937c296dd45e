"""Nonlinear terms, evaluated in bulk.

A term is weight * shape(arguments), with arguments that are affine in the columns. CasADi differentiates each shape
once along its arguments, and the callers apply the chain rule. CasADi is imported only if there is such a term.

J. A. E. Andersson, J. Gillis, G. Horn, J. B. Rawlings and M. Diehl, "CasADi: a software framework for nonlinear
optimization and optimal control", Mathematical Programming Computation 11(1), 2019, 1-36.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from eqframe.numerics.shapes import FUNCTIONS, Shape, interpret, nodes
from eqframe.tolerances import SUM_ROUNDING

# x^1.5 has no Hessian at zero, nor x log x a value, so such a term is evaluated at this argument instead. A smaller one
# would be nearer the limit, but give steeper slopes for the linear algebra to cope with.
BESIDE_ZERO = 1e-13
KEPT_KERNELS = 512  # many more shapes than a game has, so that the games of one process share them; a bound on memory
KEPT_BATCH_SIZES = 8  # for each kernel: a solve evaluates a shape for a few different numbers of terms


class UndefinedError(ArithmeticError):
    """A nonlinear term has no finite value or derivative at a point. The text names the term."""


@dataclass(frozen=True)
class Group:
    """Terms of one shape. Each adds weight * shape(arguments) to a function; its weight is an argument too."""

    shape: Shape
    function: np.ndarray
    arguments: np.ndarray  # a row for each term
    weight: np.ndarray

    def only(self, terms: np.ndarray) -> "Group":
        return Group(self.shape, self.function[terms], self.arguments[terms], self.weight[terms])


@dataclass(frozen=True)
class Expansion:
    """Each function's nonlinear part near a point, with its derivatives along the arguments."""

    values: np.ndarray
    slopes: np.ndarray
    hessian: sparse.csr_array


@dataclass(frozen=True)
class Nonlinear:
    """Groups of terms, whose arguments are `linear @ x + constants`. No two terms share an argument."""

    linear: sparse.csr_array
    constants: np.ndarray
    groups: list[Group]

    def __bool__(self) -> bool:
        return bool(self.groups)

    @cached_property
    def function(self) -> np.ndarray:
        """The function that each argument goes into."""
        function = np.zeros(len(self.constants), dtype=int)
        for group in self.groups:
            function[group.arguments] = group.function[:, None]
            function[group.weight] = group.function
        return function

    def only(self, groups: list[Group]) -> "Nonlinear":
        """Some of the terms, with just their arguments."""
        groups = [group for group in groups if len(group.function)]
        used = np.zeros(len(self.constants), dtype=bool)
        for group in groups:
            used[group.arguments] = True
            used[group.weight] = True
        number = np.cumsum(used) - 1
        renumbered = [replace(g, arguments=number[g.arguments], weight=number[g.weight]) for g in groups]
        return Nonlinear(self.linear[used], self.constants[used], renumbered)

    def expand(self, x: np.ndarray, functions: int, order: int) -> Expansion:
        """Values, and derivatives up to `order`. What is undefined comes back as NaN or infinite."""
        u = self.linear @ x + self.constants
        values = np.zeros(functions)
        slopes = np.zeros(len(u))
        entries = [np.zeros(0)]  # of the Hessian, with their rows and columns
        rows = [np.zeros(0, dtype=int)]
        columns = [np.zeros(0, dtype=int)]
        for group in self.groups:
            kernel = _kernel(group.shape, group.arguments.shape[1], order)
            found = self._evaluate(kernel, u, group.arguments)
            found *= u[group.weight, None]
            values += np.bincount(group.function, found[:, 0], functions)
            if order:
                hessian_start = 1 + len(kernel.varying)
                slopes[group.arguments[:, kernel.varying]] = found[:, 1:hessian_start]
                entries.append(found[:, hessian_start:].ravel())
                rows.append(group.arguments[:, kernel.rows].ravel())
                columns.append(group.arguments[:, kernel.columns].ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        hessian = sparse.csr_array((np.concatenate(entries), places), shape=(len(u), len(u)))
        return Expansion(values, slopes, hessian)

    def _evaluate(self, kernel: "_Kernel", u: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The kernel's results. A term that is undefined at an argument of zero is evaluated just beside it.

        An argument such as 0.1 x - 0.3 counts as zero there if it is no more than the rounding of its constant.
        """
        arguments = u[positions]
        found = kernel(arguments)
        undefined = ~np.isfinite(found).all(axis=1)
        if undefined.any():
            varying = arguments[:, kernel.varying]
            is_zero = np.abs(varying) <= SUM_ROUNDING * np.abs(self.constants[positions[:, kernel.varying]])
            # A value that exists at zero stays, since BESIDE_ZERO^0.1 is far from zero.
            exact = found[:, 0].copy()
            if varying[is_zero].any():
                arguments[:, kernel.varying] = np.where(is_zero, 0.0, varying)
                exact[undefined] = kernel(arguments)[undefined, 0]
            # All of a term's derivatives are replaced, so that they belong to one tangent plane.
            arguments[:, kernel.varying] = np.where(is_zero, BESIDE_ZERO, varying)
            found[undefined] = kernel(arguments)[undefined]
            found[:, 0] = np.where(np.isfinite(exact), exact, found[:, 0])
        return found


class _Kernel:
    """A shape's value, its slopes along the `varying` arguments, and its Hessian's entries at (`rows`, `columns`)."""

    def __init__(self, shape: Shape, count: int, order: int) -> None:
        casadi: Any = import_module("casadi")

        u = casadi.SX.sym("u", count)
        value = casadi.SX(interpret(shape, casadi.vertsplit(u), _operations(casadi)))
        self.varying = np.unique([node[1] for node in nodes(shape) if node[0] == "arg"]).astype(int)
        self.rows = self.columns = self.varying[:0]
        outputs = [value]
        if order:
            outputs.append(casadi.gradient(value, u[self.varying.tolist()]))
        if order > 1:
            hessian = casadi.jacobian(outputs[1], u[self.varying.tolist()], {"symmetric": True})
            rows, columns = hessian.sparsity().get_triplet()
            self.rows = self.varying[np.array(rows, dtype=int)]
            self.columns = self.varying[np.array(columns, dtype=int)]
            outputs += hessian.nonzeros()
        self._function = casadi.Function("term", [u], [casadi.densify(casadi.vertcat(*outputs))])
        self._repeated = lru_cache(maxsize=KEPT_BATCH_SIZES)(self._function.map)

    def __call__(self, arguments: np.ndarray) -> np.ndarray:
        """A row of results for each row of arguments."""
        arguments = np.ascontiguousarray(arguments)
        found = np.empty((len(arguments), self._function.numel_out(0)))
        # A buffer lets CasADi read and write NumPy's memory, where a plain call would copy both ways.
        buffer, evaluate = self._repeated(len(arguments)).buffer()
        buffer.set_arg(0, arguments.data)
        buffer.set_res(0, found.data)
        evaluate()
        return found


_kernel = lru_cache(maxsize=KEPT_KERNELS)(_Kernel)


def _operations(casadi: Any) -> dict[str, Callable[..., Any]]:
    def tangent(value: Any, *moves: Any) -> Any:
        """To first order, the value when each of some arguments moves: they alternate with their moves."""
        return value + sum(casadi.jacobian(value, at) * by for at, by in zip(moves[::2], moves[1::2], strict=True))

    return {
        **{name: getattr(casadi, name) for name in (*FUNCTIONS, "floor", "ceil")},
        "sum": lambda *terms: sum(terms),
        "product": operator.mul,
        "divide": operator.truediv,
        "power": operator.pow,
        "negate": operator.neg,
        "abs": casadi.fabs,
        "max": lambda *values: reduce(casadi.fmax, values),
        "min": lambda *values: reduce(casadi.fmin, values),
        "if": casadi.if_else,
        "<": operator.lt,
        "<=": operator.le,
        "==": operator.eq,
        "tangent": tangent,
    }
