"""Players: Pyomo blocks with an objective."""

from typing import Any

from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr import RelationalExpression

from eqframe.errors import InputError


class Decisions(ScalarBlock):
    """A Pyomo block that belongs to one player and adds to its objective."""

    def __init__(self, name: str) -> None:
        super().__init__(concrete=True, name=name)
        self._costs: dict[str, Any] = {}

    @property
    def name(self) -> str:
        """The name that results and messages use."""
        return self._name

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, RelationalExpression):
            raise InputError(f"'{self.name}.{name}' is a bare relation. Wrap it: pyo.Constraint(expr=...).")
        super().__setattr__(name, value)

    def minimize(self, cost: Any, name: str = "cost") -> None:
        """Add a cost to the objective. Leave out market payments: the markets add them.

        Args:
            cost: A Pyomo expression. It may mention rivals' variables and `market.price`.
            name: Its column in `Equilibrium.accounts`. Terms with different names add up.
        """
        if name in self._costs:
            raise InputError(
                f"'{self.name}' already has an objective term named '{name}'. "
                "Add the two up in one call, or give each its own name=."
            )
        self._costs[name] = self._scalar(cost)

    def maximize(self, benefit: Any, name: str = "benefit") -> None:
        """Add a benefit to the objective: the same as `minimize(-benefit)`."""
        self.minimize(-self._scalar(benefit), name)

    def _scalar(self, term: Any) -> Any:
        if not is_number_or_expression(term):
            raise InputError(
                f"The objective of '{self.name}' must be one number or Pyomo expression, not {type(term).__name__}. "
                "Add up indexed terms with sum(...)."
            )
        return term


class Player(Decisions):
    """One decision maker, made by `Game.player`.

    It is a Pyomo block, and owns every variable and constraint declared on it or on its sub-blocks.
    A constraint that mentions a rival's variable binds this player alone.
    """

    def __init__(self, name: str, payments: bool = True) -> None:
        super().__init__(name)
        self._payments = payments


def is_number_or_expression(value: Any) -> bool:
    """Whether `value` can stand as one term of a sum."""
    if callable(is_numeric := getattr(value, "is_numeric_type", None)):
        return bool(is_numeric())
    return isinstance(value, int | float) or getattr(value, "ndim", None) == 0
