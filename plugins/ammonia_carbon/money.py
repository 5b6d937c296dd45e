"""Money: the case's currency, and what capital costs a year."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, ValidationInfo, WrapValidator
from pyomo.common.numeric_types import RegisterNumericType

from eqframe import Case, InputError, Parameters

HOURS_PER_YEAR = 8760
COINCIDENCES = 3  # how many amounts in another currency may happen to equal their defaults in CNY


class Amount(float):
    """A number with money in its unit."""

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)  # a worker may read the case before it can import this plugin

    def __deepcopy__(self, _: Any) -> Self:
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        return handler(float)  # so that the JSON Schema shows it as a default


class Default(Amount):
    """A default that holds money. It keeps its value in CNY, so that it can follow the case's exchange rate.

    `power` is that of money in its unit: 1 for CNY/t, and -1 for t/CNY.
    """

    cny: float
    power: int

    def __new__(cls, cny: float, power: int = 1, exchange_rate: float = 1.0) -> Self:
        amount = super().__new__(cls, cny / exchange_rate**power)
        amount.cny, amount.power = cny, power
        return amount


RegisterNumericType(Amount)
RegisterNumericType(Default)


def _in_the_currency(given: Any, validate: Any, info: ValidationInfo) -> float:
    """A number is in the case's currency. A default, or text such as `1.9e6 CNY`, is converted to it."""
    if isinstance(given, str) and given.endswith("CNY"):
        given = Default(validate(given.removesuffix("CNY").strip()))
    if not isinstance(given, Default):
        return Amount(validate(given))
    settings = (info.context or {}).get("settings")
    return Default(given.cny, given.power, getattr(settings, "exchange_rate", None) or 1.0)


Money = Annotated[float, Field(ge=0), WrapValidator(_in_the_currency)]
PositiveMoney = Annotated[float, Field(gt=0), WrapValidator(_in_the_currency)]
SignedMoney = Annotated[float, WrapValidator(_in_the_currency)]


def given_amounts(case: Case) -> dict[str, tuple[float, Any]]:
    """The amounts of money that are neither defaults nor zero, by dotted key, each with its default in CNY."""

    def within(section: Parameters, key: str, defaults: Any) -> Iterator[tuple[str, tuple[float, Any]]]:
        for name, value in section:
            default = getattr(defaults, name, type(section).model_fields[name].default)
            if isinstance(value, Parameters):
                yield from within(value, f"{key}.{name}", default)
            elif type(value) is Amount and value:
                yield f"{key}.{name}", (value, default)

    return dict(each for key, section in entries(case).items() for each in within(section, key, None))


def entries(case: Case) -> dict[str, Parameters]:
    """Each market's and player's parameters, by dotted key."""
    return {f"{part}.{name}": each for part in ("markets", "players") for name, each in getattr(case, part).items()}


def refuse_relabelling(case: Case) -> None:
    """A saved case gives every amount, so a new currency would only put another label on its CNY."""
    if case.settings.exchange_rate in (None, 1):
        return
    same = [key for key, (value, default) in given_amounts(case).items() if value == default]
    if len(same) > COINCIDENCES:
        raise InputError(
            f"The currency is {case.settings.currency}, but these are given at their defaults in CNY, as in a saved "
            f"case.yaml: {', '.join(same)}. Delete them from the file, and they are converted; and give any other "
            f"amount in {case.settings.currency}, or write it as '2000 CNY'."
        )


class Finance(Parameters):
    """What capital costs a year, which is capital x (r / (1 - (1 + r)^-life) + upkeep); and the project's cash flow."""

    discount_rate: float = Field(0.08, ge=0, le=1, description="r, in real terms, a share a year: 0.08 for 8 %.")
    upkeep: NonNegativeFloat = Field(0.02, le=1, description="Fixed upkeep, share of the capital cost a year.")
    project_years: int = Field(20, ge=1, le=100, description="Years of operation in the cash flow.")
    build_years: int = Field(1, ge=1, le=20, description="Years from paying for the plant to its first year's income.")
    income_tax: float = Field(0, ge=0, lt=1, description="Share of the profit after depreciation: 0.25 for 25 %.")

    def annuity(self, life_years: float) -> float:
        """The equal payment at the end of each year that repays one unit of capital in this time."""
        rate = self.discount_rate
        return rate / (1 - (1 + rate) ** -life_years) if rate else 1 / life_years

    def charge(self, life_years: float, hours: float) -> float:
        """The share of an asset's capital cost that these hours bear."""
        return (self.annuity(life_years) + self.upkeep) * hours / HOURS_PER_YEAR
