"""Walk Pyomo expressions, once each, into affine parts and nonlinear terms, with their parameters kept symbolic.

A nonlinear term is weight * shape(arguments), and each argument is affine. Squares and products are such terms too.
Pyomo's own walkers will not do: they evaluate parameters, or do not say which named expressions they passed through.

A parameter can switch a part off, as the condition of an `Expr_if` or as a factor of zero. Such a part stays in as a
rule, with a weight of zero. One that could not be used, since it has a kink or a number with no value, is left out. In
its place stands a number that is zero while the switch is off and NaN otherwise, which has the game read again.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, repeat
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import Expr_if
from pyomo.core.expr import MonomialTermExpression, SumExpression

from eqframe.compile.moment import NOW, Assumption, Moment, definition, is_fixed
from eqframe.compile.numbers import (
    UNREADABLE,
    Describe,
    Numbers,
    PeriodData,
    evaluate,
    read_numbers,
    unreadable,
)
from eqframe.errors import InputError
from eqframe.numerics.shapes import LEAVES, SMOOTH, Shape, nodes, operation
from eqframe.tolerances import SUM_ROUNDING


@dataclass(frozen=True)
class Affine:
    """Affine functions. Their entries stand in the order of the functions."""

    constants: Numbers
    function: np.ndarray
    variable: np.ndarray
    slopes: Numbers


@dataclass(frozen=True)
class Functions:
    """Scalar functions of `variables`. `terms` has a row for each nonlinear term: function, weight, arguments."""

    variables: list[Any]
    affine: Affine
    arguments: Affine
    terms: dict[Shape, np.ndarray]
    describe: Describe
    assumed: list[Assumption]

    def __len__(self) -> int:
        return len(self.affine.constants)

    def users(self, variable: int) -> list[int]:
        """The functions that mention a variable."""
        arguments = self.arguments.function[self.arguments.variable == variable]
        nested = (rows[np.isin(rows[:, 1:], arguments).any(axis=1), 0] for rows in self.terms.values())
        return np.unique(np.concatenate([self.affine.function[self.affine.variable == variable], *nested])).tolist()


def walk(
    expressions: Sequence[Any],
    describe: Describe,
    data: PeriodData,
    factors: Sequence[float] | None = None,
    moment: Moment = NOW,
) -> Functions:
    """Read expressions, each times its factor."""
    return Walker(data, moment).walk(expressions, describe, factors)


class _Sum:
    """constant + slopes by variable's number + (weight, tree) terms. A tree is an operation and its `_Sum`s."""

    __slots__ = ("constant", "slopes", "terms")

    def __init__(self, constant: Any = 0.0) -> None:
        self.constant = constant
        self.slopes: dict[int, Any] = {}
        self.terms: list[tuple[Any, tuple[Any, ...]]] = []

    @property
    def varies(self) -> bool:
        return bool(self.slopes or self.terms)

    @property
    def is_plainly_affine(self) -> bool:
        """Whether it has no nonlinear term, and no formula among its numbers."""
        if self.terms or type(self.constant) not in native_types:
            return False
        return native_types.issuperset(map(type, self.slopes.values()))

    def numbers(self) -> list[Any]:
        """The constant, the slopes and the weights: if all are zero, so is the sum."""
        return [self.constant, *self.slopes.values(), *(weight for weight, _ in self.terms)]

    def changed(self, change: Callable[[Any], Any]) -> "_Sum":
        """A copy with each formula of parameters changed, inside the terms too."""

        def new(number: Any) -> Any:
            return change(number) if _is_formula(number) else number

        copy = _Sum(new(self.constant))
        copy.slopes = {variable: new(slope) for variable, slope in self.slopes.items()}
        for weight, (name, *operands) in self.terms:
            copy.terms.append((new(weight), (name, *(operand.changed(change) for operand in operands))))
        return copy

    def shift(self, value: Any, factor: Any) -> None:
        """Add factor * value to the constant."""
        value = value if _is(factor, 1) else factor * value  # a condition of `Expr_if` takes no arithmetic
        self.constant = value if _is(self.constant, 0) else self.constant + value

    def add(self, other: "_Sum", factor: Any) -> None:
        """Add factor * other."""
        if not _is(factor, 0):
            self.shift(other.constant, factor)
            for number, slope in other.slopes.items():
                self.slopes[number] = _plus(self.slopes.get(number, 0.0), factor * slope)
            self.terms += [(factor * weight, tree) for weight, tree in other.terms]


class Walker:
    """Collects expressions into `_Sum`s. It numbers the variables that it meets, and notes what it relies on.

    A named expression is read once, however many of this walker's expressions mention it. A risk-averse player's
    profit, for one, is in its objective and in its constraints.
    """

    def __init__(self, data: PeriodData, moment: Moment = NOW) -> None:
        self._moment = moment
        self.data = data
        self._numbers: dict[int, int] = {}  # of the variables, by id
        self._variables: list[Any] = []
        self._named: dict[int, _Sum] = {}  # by id
        self._assumed: dict[int, Assumption] = {}

    def walk(self, expressions: Sequence[Any], describe: Describe, factors: Sequence[float] | None = None) -> Functions:
        """Read expressions, each times its factor. The result's `assumed` includes that of any earlier walk."""
        sums: list[_Sum] = []
        arguments: list[_Sum] = []  # of all the nonlinear terms: each term's weight, and then its leaves
        homes: list[int] = []  # the function of each argument
        starts: defaultdict[Shape, list[int]] = defaultdict(list)  # where each term's arguments begin
        for function, (expression, factor) in enumerate(zip(expressions, factors or repeat(1.0), strict=False)):
            total = _Sum()
            sums.append(total)
            try:
                self._collect(expression, factor, total)
                for weight, tree in total.terms:
                    leaves: list[_Sum] = []
                    starts[_shape(tree, leaves)].append(len(arguments))
                    arguments.append(_Sum(weight))
                    arguments += leaves
            except RecursionError:
                raise InputError(f"{describe(function)} is nested too deeply. Give its stages variables.") from None
            except UNREADABLE as error:
                raise unreadable(describe(function)) from error
            homes += [function] * (len(arguments) - len(homes))

        affine = _affine(sums, describe, self.data)
        inner = _affine(arguments, partial(_through, homes, describe), self.data)
        # The functions number only the variables that they have, and not all that this walker has met.
        is_used = np.zeros(len(self._variables), dtype=bool)
        is_used[affine.variable] = True
        is_used[inner.variable] = True
        new_number = np.cumsum(is_used) - 1
        return Functions(
            variables=list(compress(self._variables, is_used.tolist())),
            affine=replace(affine, variable=new_number[affine.variable]),
            arguments=replace(inner, variable=new_number[inner.variable]),
            terms={shape: _term_rows(shape, first, homes) for shape, first in starts.items()},
            describe=describe,
            assumed=list(self._assumed.values()),
        )

    def _collect(self, node: Any, factor: Any, total: _Sum) -> None:
        """Add factor * node to the total."""
        if node.__class__ is MonomialTermExpression:  # by far the commonest
            coefficient, variable = node.args
            if coefficient.__class__ in native_types and coefficient != 0:
                node = variable
                factor = factor * coefficient
        number = self._numbers.get(id(node))
        if number is not None:  # a variable that has been met before
            total.slopes[number] = _plus(total.slopes[number], factor) if number in total.slopes else factor
        elif node.__class__ in native_types or not node.is_potentially_variable():
            total.shift(node, factor)
        elif node.is_variable_type():
            self._add_new_variable(node, factor, total)
        elif isinstance(node, SumExpression):
            for term in node.args:
                self._collect(term, factor, total)
        elif (name := operation(node)) == "product":
            self._multiply(node, factor, total)
        elif name == "negate":
            self._collect(node.args[0], -factor, total)
        elif node.is_named_expression_type():
            if id(node) not in self._named:
                body = self._moment.definition(node)
                self._assumed[id(node)] = Assumption(node, definition, body)
                whole = _Sum()
                self._collect(body, 1.0, whole)
                self._named[id(node)] = whole
            total.add(self._named[id(node)], factor)
        else:
            self._combine(name, node, factor, total)

    def _add_new_variable(self, variable: Any, factor: Any, total: _Sum) -> None:
        """A fixed variable is a parameter, and gets no number."""
        if self._moment.is_fixed(variable):
            self._assumed[id(variable)] = Assumption(variable, is_fixed, True)
            total.shift(variable, factor)
        else:
            number = len(self._variables)
            self._numbers[id(variable)] = number
            self._variables.append(variable)
            total.slopes[number] = factor

    def _multiply(self, node: Any, factor: Any, total: _Sum) -> None:
        """Add factor * node for a product. It is a nonlinear term if both its operands vary."""
        left, right = node.args
        first = _Sum()
        self._collect(left, 1.0, first)
        first_varies = first.varies
        if not first_varies and not _is_formula(first.constant):
            if first.constant != 0:
                self._collect(right, factor * first.constant, total)
            return
        last = _Sum()
        self._collect(right, 1.0, last)
        if not first_varies and not last.varies:
            total.shift(node.create_node_with_local_data([first.constant, last.constant]), factor)
        elif self._switches_off(first, last):
            total.shift(_zero_while_off(first), factor)
        elif self._switches_off(last, first):
            total.shift(_zero_while_off(last), factor)
        elif not first_varies:
            total.add(last, factor * first.constant)
        elif not last.varies:
            total.add(first, factor * last.constant)
        else:
            total.terms.append((factor, ("product", first, last)))

    def _combine(self, name: str | None, node: Any, factor: Any, total: _Sum) -> None:
        """Add factor * node for any other operation. It is a nonlinear term, unless its operands make it affine."""
        parts = [_Sum() for _ in node.args]
        for argument, part in zip(node.args, parts, strict=True):
            self._collect(argument, 1.0, part)
        first = parts[0]
        last = parts[-1]
        if not any(part.varies for part in parts):
            total.shift(node.create_node_with_local_data([part.constant for part in parts]), factor)
        elif name == "divide" and not last.varies:
            total.add(first, factor / last.constant)
        elif name == "power" and not last.varies and _is(last.constant, 1):
            total.add(first, factor)
        elif name == "if" and not first.varies:
            self._add_branch(first.constant, True, parts[1], factor, total)
            self._add_branch(first.constant, False, parts[2], factor, total)
        else:
            total.terms.append((factor, (name or type(node).__name__, *parts)))

    def _add_branch(self, condition: Any, taken_if: bool, branch: _Sum, factor: Any, total: _Sum) -> None:
        """Add one branch of an `Expr_if` whose condition depends on parameters alone."""

        def choose(taken: Any, otherwise: Any) -> Any:
            return Expr_if(condition, taken, otherwise) if taken_if else Expr_if(condition, otherwise, taken)

        weight = choose(1.0, 0.0)
        if self._is_zero(weight) and not self._is_usable(branch):
            total.shift(choose(math.nan, 0.0), factor)
        else:
            # Period data can take the branch in some periods only. In the others, 0 times infinity would be NaN.
            total.add(branch.changed(lambda number: choose(number, 1.0)), factor * weight)

    def _switches_off(self, switch: _Sum, other: _Sum) -> bool:
        """Whether one factor of a product is zero at present, and the other cannot be used."""
        if other.is_plainly_affine or not other.varies:
            return False  # the common case, which needs no evaluation
        return all(map(self._is_zero, switch.numbers())) and not self._is_usable(other)

    def _is_zero(self, number: Any) -> bool:
        value = self._evaluate(number)
        return not (value.any() if isinstance(value, np.ndarray) else value)

    def _is_usable(self, part: _Sum) -> bool:
        """Whether it is smooth, and all its numbers have values at present."""
        if not all(np.isfinite(self._evaluate(number)).all() for number in part.numbers()):
            return False
        return all(name in SMOOTH and all(map(self._is_usable, operands)) for _, (name, *operands) in part.terms)

    def _evaluate(self, number: Any) -> Any:
        if number.__class__ in native_types:
            return number
        return evaluate(number, self._value) if number.is_expression_type() else self._value(number)

    def _value(self, parameter: Any) -> Any:
        return self.data[id(parameter)] if id(parameter) in self.data else self._moment.value(parameter)


def _plus(first: Any, second: Any) -> Any:
    """The sum of two slopes, with zero where only rounding is left.

    A number is multiplied into a sum term by term, and a parameter only once the sum is added up. Without this, one
    order could leave an entry of 1e-16 where the other has none.
    """
    total = first + second
    return 0.0 if isinstance(total, float) and abs(total) < SUM_ROUNDING * abs(first) else total


def _zero_while_off(switch: _Sum) -> Any:
    """A formula that is zero while all the numbers of `switch` are, and NaN otherwise."""
    guards = (Expr_if(number == 0, 0.0, math.nan) for number in switch.numbers() if not _is(number, 0))
    return sum(guards)


def _is_formula(number: Any) -> bool:
    return number.__class__ not in native_types


def _is(value: Any, number: float) -> bool:
    """Whether `value` is this plain number, and no formula that happens to equal it."""
    return value.__class__ in native_types and value == number


def _shape(tree: tuple[Any, ...], leaves: list[_Sum]) -> Shape:
    """The shape of a nonlinear term. The affine part of each operand is a leaf, and is appended to `leaves`."""
    shape = [tree[0]]
    for part in tree[1:]:
        shape.append(_shape_of_sum(part, leaves) if part.terms else _leaf(part, leaves))
    return tuple(shape)


def _shape_of_sum(part: _Sum, leaves: list[_Sum]) -> Shape:
    """The shape of an operand that has nonlinear terms of its own."""
    has_affine_part = bool(part.slopes) or not _is(part.constant, 0)
    summands = [_leaf(part, leaves)] if has_affine_part else []
    for weight, inner in part.terms:
        if _is(weight, 1):
            summands.append(_shape(inner, leaves))
        else:
            summands.append(("product", _leaf(_Sum(weight), leaves), _shape(inner, leaves)))
    return summands[0] if len(summands) == 1 else ("sum", *summands)


def _leaf(part: _Sum, leaves: list[_Sum]) -> Shape:
    leaves.append(part)
    return "arg" if part.slopes else "const", len(leaves) - 1


def _term_rows(shape: Shape, starts: list[int], homes: list[int]) -> np.ndarray:
    """The rows of `Functions.terms` for one shape, given where each term's arguments begin."""
    leaf_count = sum(node[0] in LEAVES for node in nodes(shape))
    functions = [homes[start] for start in starts]
    return np.column_stack([functions, np.add.outer(starts, np.arange(1 + leaf_count))])


def _affine(sums: list[_Sum], describe: Describe, data: PeriodData) -> Affine:
    by_function = [each.slopes for each in sums]
    function = np.repeat(np.arange(len(sums)), np.fromiter(map(len, by_function), int))
    slopes = list(chain.from_iterable(map(dict.values, by_function)))
    return Affine(
        read_numbers([each.constant for each in sums], describe, data),
        function,
        np.fromiter(chain.from_iterable(by_function), int),
        read_numbers(slopes, partial(_through, function, describe), data),
    )


def _through(homes: Sequence[int] | np.ndarray, describe: Describe, at: int) -> str:
    return describe(homes[at])
