"""Nonlinear terms, with their first and second derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    AbsExpression,
    Expr_ifExpression,
    identify_mutable_parameters,
    identify_variables,
    replace_expressions,
)
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad, reverse_sd

from eqframe.errors import InputError

NUDGE = 1e-13
Found = TypeVar("Found")


class UndefinedError(ArithmeticError):
    """A nonlinear term has no finite value or derivative at a point. The text names the term."""


@dataclass(frozen=True)
class Expansion:
    """A curve near a point. `bends` are the Hessian's entries, at (`first`, `second`)."""

    value: float
    slopes: np.ndarray
    first: np.ndarray
    second: np.ndarray
    bends: np.ndarray


class Curve:
    """A smooth function of some columns. It works on its own copies of the variables, so the game stays as it is."""

    def __init__(self, expression: Any, variables: Sequence[Any], columns: np.ndarray, name: str) -> None:
        self.name = name
        self.columns = columns
        self._copies = pyo.Var(range(len(variables)), initialize=1.0)
        self._copies.construct()
        frozen = [*identify_mutable_parameters(expression), *(v for v in identify_variables(expression) if v.fixed)]
        swaps = {id(constant): pyo.value(constant) for constant in frozen}
        swaps |= {id(variable): self._copies[at] for at, variable in enumerate(variables)}
        self._function = replace_expressions(expression, swaps, remove_named_expressions=True)

    def differentiate(self) -> None:
        """Prepare for `expand`, or refuse a function that is not smooth."""
        try:
            _refuse_kinks(self._function)
            derivatives = reverse_sd(self._function)
        except DifferentiationException as error:
            raise InputError(
                f"There is a term that is not smooth in {self.name} ({error}). Replace abs, min, max or a condition "
                "by an extra variable with inequalities."
            ) from error
        self._gradient = [derivatives.get(copy, 0.0) for copy in self._copies.values()]
        self._mentions = [list(identify_variables(slope)) for slope in self._gradient]

    def value(self, x: np.ndarray) -> float:
        """The function alone."""
        return self._beside(x, lambda: float(self._function()), lambda value: [value])

    def expand(self, x: np.ndarray) -> Expansion:
        """Value, gradient and Hessian."""
        return self._beside(x, self._expand, lambda near: [near.value, *near.slopes, *near.bends])

    def _beside(self, x: np.ndarray, work: Callable[[], Found], numbers: Callable[[Found], list[float]]) -> Found:
        """A power such as x^1.5 has no Hessian at zero, nor x log x a value, so look just beside it."""
        at = x[self.columns]
        for values in (at, np.where(at == 0, NUDGE, at)):
            self._move(values)
            try:
                found = work()
            except (ValueError, ArithmeticError, TypeError):
                continue
            if np.isfinite(numbers(found)).all():
                return found
        raise UndefinedError(self.name)

    def _move(self, values: np.ndarray) -> None:
        for copy, value in zip(self._copies.values(), values.tolist(), strict=True):
            copy.set_value(value, skip_validation=True)

    def _expand(self) -> Expansion:
        value = float(self._function())
        slopes, first, second, bends = [], [], [], []
        for row, (slope, mentioned) in enumerate(zip(self._gradient, self._mentions, strict=True)):
            slopes.append(float(slope() if callable(slope) else slope))
            derivatives = reverse_ad(slope) if mentioned else {}
            for copy in mentioned:
                first.append(row)
                second.append(copy.index())
                bends.append(float(derivatives[copy]))
        return Expansion(value, np.array(slopes), self.columns[first], self.columns[second], np.array(bends))


def _refuse_kinks(expression: Any) -> None:
    pending = [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, AbsExpression | Expr_ifExpression):
            raise DifferentiationException(node.getname())
        pending += getattr(node, "args", ())
