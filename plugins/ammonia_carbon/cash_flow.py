"""A plant's yearly cash flow in real money, and what follows from it: present value, return and payback.

Cash moves at the end of a year. Everything is bought in year 0, the first year of building, and each year after the
building earns the same margin. An item is bought again when its life ends within the project. One that
outlasts the project is credited at the end with the value of its remaining annuities. So, with no tax and one year of
building, owning an item is worth exactly its annuity each year, and the break-even price is the levelised cost.

Tax is paid on the margin less straight-line depreciation, with losses carried forward. The final credit is not taxed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .money import Finance

HALVINGS = 60  # of a root's bracket, which leaves the last digits of a float
SAME_YEAR = 1e-9  # years; three lives of 10/3 years end in year 10, whatever the rounding


@dataclass(frozen=True)
class Purchase:
    """Something that is bought at the start, and again whenever it wears out."""

    cost: float
    life_years: float


@dataclass(frozen=True)
class Venture:
    """What an owner buys, and a year of its operation.

    Attributes:
        output: What it sells in a year, at the price that each method is given.
        running_costs: A year's, net of any power sold. Upkeep comes on top.
        other_income: A year's subsidy and allowances.
    """

    finance: Finance
    purchases: tuple[Purchase, ...]
    output: float
    running_costs: float
    other_income: float = 0.0

    @property
    def investment(self) -> float:
        return sum(purchase.cost for purchase in self.purchases)

    def table(self, price: float) -> pd.DataFrame:
        """A row for each year. What is paid is negative, and the items from `sales` to `tax` add up to `net`."""
        in_operation = self._in_operation
        net = self._net(price)
        discounted = net * self._discount(self.finance.discount_rate)
        columns = {
            "year": np.arange(len(net)),
            "sales": price * self.output * in_operation,
            "other_income": self.other_income * in_operation,
            "running_costs": -self.running_costs * in_operation,
            "upkeep": -self.finance.upkeep * self.investment * in_operation,
            "investment": -self._outlay,
            "residual_value": self._residual_value,
            "tax": -self._tax(price),
            "net": net,
            "cumulative": np.cumsum(net),
            "discounted": discounted,
            "cumulative_discounted": np.cumsum(discounted),
            "depreciation": self._depreciation * in_operation,
        }
        return pd.DataFrame(columns) + 0  # no negative zeros

    def npv(self, price: float) -> float:
        """The net present value, in year 0."""
        return float(self._net(price) @ self._discount(self.finance.discount_rate))

    def break_even_price(self, forgone: float = 0.0) -> float | None:
        """The price at which the net present value is zero, or equals one `forgone`. None if nothing is sold."""
        if self.output <= 0:
            return None

        def gain(price: float) -> float:
            return self.npv(price) - forgone

        reach = 1.0
        while not gain(-reach) < 0 < gain(reach):
            reach *= 16
        return _root(gain, -reach, reach)

    def irr(self, price: float) -> float | None:
        """The rate at which the net present value is zero. None if nothing is invested, or less than that comes back.

        Replacements can give several such rates. The one returned is above the discount rate just if the venture pays.
        """
        net = self._net(price)
        if self.investment <= 0 or net.sum() < 0:
            return None

        def loss(rate: float) -> float:
            return -float(net @ self._discount(rate))

        usual = self.finance.discount_rate
        if loss(usual) > 0:
            return _root(loss, 0.0, usual)
        high = 2.0
        while loss(high) <= 0:
            high *= 16
        return _root(loss, usual, high)

    def payback_years(self, price: float) -> float | None:
        """The years from year 0 after which the undiscounted total stays at or above zero. None if it never does.

        The final credit does not count, since it is no cash.
        """
        net = self._net(price) - self._residual_value
        total = np.cumsum(net)
        if self.investment <= 0 or total[-1] < 0:
            return None
        last_short = np.flatnonzero(total < 0)[-1]
        return float(last_short - total[last_short] / net[last_short + 1])

    def _net(self, price: float) -> np.ndarray:
        return self._margin(price) * self._in_operation - self._tax(price) - self._outlay + self._residual_value

    def _margin(self, price: float) -> float:
        return price * self.output + self.other_income - self.running_costs - self.finance.upkeep * self.investment

    def _tax(self, price: float) -> np.ndarray:
        # Every year has the same profit, so a loss that is carried forward never meets a profit to be set against.
        return self.finance.income_tax * max(self._margin(price) - self._depreciation, 0.0) * self._in_operation

    def _discount(self, rate: float) -> np.ndarray:
        return (1.0 + rate) ** -np.arange(len(self._in_operation))

    @cached_property
    def _in_operation(self) -> np.ndarray:
        """For each year, 1 if the plant runs."""
        return np.repeat([0.0, 1.0], [self.finance.build_years, self.finance.project_years])

    @cached_property
    def _depreciation(self) -> float:
        return sum(purchase.cost / purchase.life_years for purchase in self.purchases)

    @cached_property
    def _outlay(self) -> np.ndarray:
        """What is paid for equipment in each year. A purchase within a year is booked at its end, with interest."""
        finance = self.finance
        outlay = np.zeros(len(self._in_operation))
        outlay[0] = self.investment
        for purchase in self.purchases:
            times = self._replacements(purchase)
            years = np.ceil(times - SAME_YEAR).astype(int)
            paid = purchase.cost * (1 + finance.discount_rate) ** (years - times).round(9)
            np.add.at(outlay, finance.build_years - 1 + years, paid)
        return outlay

    @cached_property
    def _residual_value(self) -> np.ndarray:
        """In the last year: each item's annuity, over the rest of its life."""
        finance = self.finance
        credit = np.zeros(len(self._in_operation))
        for purchase in self.purchases:
            years_left = (len(self._replacements(purchase)) + 1) * purchase.life_years - finance.project_years
            if years_left > SAME_YEAR:
                credit[-1] += purchase.cost * finance.annuity(purchase.life_years) / finance.annuity(years_left)
        return credit

    def _replacements(self, purchase: Purchase) -> np.ndarray:
        """When it is bought again, in years of operation."""
        return np.arange(purchase.life_years, self.finance.project_years - SAME_YEAR, purchase.life_years)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """By bisection. Every run calls this, and importing SciPy's root finders would take a hundred times as long."""
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if rising(middle) < 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2
