"""Walk Pyomo expressions, once each, into arrays of coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from eqframe.declare.periods import PeriodBlock, showing
from eqframe.errors import InputError

UNREADABLE = (ValueError, ArithmeticError, TypeError, AttributeError, PyomoException)


@dataclass(frozen=True)
class Functions:
    """Scalar functions: constant + linear + quadratic + the rest. Arrays of values have a column a period."""

    variables: list[Any]
    constants: np.ndarray
    linear: np.ndarray  # (function, variable) for each entry
    slopes: np.ndarray
    quadratic: np.ndarray  # (function, variable, variable) for each entry
    products: np.ndarray
    nonlinear: dict[int, tuple[Any, list[int]]]
    describe: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.constants)

    def times(self, factors: np.ndarray) -> "Functions":
        """Each function, none of them quadratic, multiplied by its factor."""
        return replace(
            self,
            constants=self.constants * factors[:, None],
            slopes=self.slopes * factors[self.linear[:, :1]],
            nonlinear={at: (float(factors[at]) * rest, used) for at, (rest, used) in self.nonlinear.items()},
        )

    def user_of(self, variable: int) -> str:
        """The first function that mentions a variable."""
        users = [
            *self.linear[self.linear[:, 1] == variable, 0],
            *self.quadratic[(self.quadratic[:, 1:] == variable).any(axis=1), 0],
            *(function for function, (_, used) in self.nonlinear.items() if variable in used),
        ]
        return self.describe(min(users))


def walk(
    expressions: Sequence[Any],
    describe: Callable[[int], str],
    *,
    quadratic: bool = False,
    blocks: Sequence[PeriodBlock] = (),
) -> Functions:
    """Read expressions. Where they hold the data of period `blocks`, evaluate that for every period."""
    variables: list[Any] = []
    numbers: dict[int, int] = {}

    def number(variable: Any) -> int:
        if (found := numbers.get(id(variable))) is None:
            found = numbers[id(variable)] = len(variables)
            variables.append(variable)
        return found

    constants: list[Any] = []
    linear: list[int] = []
    slopes: list[Any] = []
    pairs: list[int] = []
    products: list[Any] = []
    nonlinear = {}
    for function, expression in enumerate(expressions):
        if expression.__class__ is VarData and not expression.fixed:  # most trades are no more than this
            constants.append(0.0)
            linear += function, number(expression)
            slopes.append(1.0)
            continue
        try:
            parts = generate_standard_repn(expression, compute_values=not blocks, quadratic=quadratic)
        except UNREADABLE as error:
            raise _unreadable(describe(function), error) from error
        constants.append(parts.constant)
        for variable in parts.linear_vars:
            linear += function, number(variable)
        slopes += parts.linear_coefs
        for first, second in parts.quadratic_vars:
            pairs += function, number(first), number(second)
        products += parts.quadratic_coefs
        if parts.nonlinear_expr is not None:
            nonlinear[function] = parts.nonlinear_expr, [number(variable) for variable in parts.nonlinear_vars]

    entries = np.array(linear, dtype=np.int64).reshape(-1, 2)
    triples = np.array(pairs, dtype=np.int64).reshape(-1, 3)
    homes = np.concatenate([np.arange(len(constants)), entries[:, 0], triples[:, 0]])
    values = evaluate([*constants, *slopes, *products], lambda at: describe(homes[at]), blocks)
    if len(bad := homes[~np.isfinite(values).all(axis=1)]):
        raise InputError(f"There is a NaN or infinite number in {describe(bad[0])}. Check the data that goes into it.")
    first, second, third = np.split(values, [len(constants), len(constants) + len(slopes)])
    return Functions(variables, first, entries, second, triples, third, nonlinear, describe)


def evaluate(values: Sequence[Any], describe: Callable[[int], str], blocks: Sequence[PeriodBlock]) -> np.ndarray:
    """Numbers and expressions of parameters as an array, with a column a period if any depends on it."""
    symbolic = [at for at, value in enumerate(values) if value.__class__ not in (float, int)]
    plain = list(values)
    for at in symbolic:
        plain[at] = 0.0
    copies = len(blocks[0]._labels) if symbolic and any(block._inputs for block in blocks) else 1
    result = np.repeat(np.array(plain, dtype=float).reshape(-1, 1), copies, axis=1)
    distinct = {id(values[at]): at for at in symbolic}
    for period in range(copies):
        found = {}
        with showing(blocks if symbolic else (), period), LoggingIntercept(module="pyomo.core"):
            for key, at in distinct.items():
                try:
                    found[key] = float(pyo.value(values[at]))
                except UNREADABLE as error:
                    raise _unreadable(describe(at), error) from error
        result[symbolic, period] = [found[id(values[at])] for at in symbolic]
    return result


def _unreadable(where: str, error: Exception) -> InputError:
    return InputError(
        f"Cannot evaluate {where}. Give every parameter and fixed variable in it a value, keep a period block's data "
        f"inside its periods, and check for a division by zero. Pyomo said: {' '.join(str(error).split())}"
    )
