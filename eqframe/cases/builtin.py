"""The market types that every plugin has."""

from typing import Any

from pydantic import Field, NonNegativeFloat

from eqframe.cases.parameters import Parameters
from eqframe.cases.plugin import Plugin

builtin = Plugin("eqframe", __file__)
Intercepts = float | tuple[float, ...] | dict[str, float]
Slopes = NonNegativeFloat | tuple[NonNegativeFloat, ...] | dict[str, NonNegativeFloat]
Keys = tuple[int | str, ...] | None
INDEX = Field(None, description="Hours, nodes or the like, for one price each.")


class Clearing(Parameters):
    """A market that clears among price takers."""

    index: Keys = INDEX
    free_disposal: bool = Field(False, description="Allow a surplus, at a price of zero.")


class Cournot(Parameters):
    """A market with the demand curve: price = intercept - slope * total."""

    index: Keys = INDEX
    intercept: Intercepts = Field(description="The price when nothing is sold: one, a list, or one by each element.")
    slope: Slopes = Field(description="The fall in price for each unit sold, given in the same way.")


@builtin.market("clearing", Clearing)
def clearing(name: str, parameters: Clearing, model: Any) -> Any:
    return model.game.market(name, index=parameters.index, free_disposal=parameters.free_disposal)


@builtin.market("cournot", Cournot)
def cournot(name: str, parameters: Cournot, model: Any) -> Any:
    keys = {str(key): key for key in parameters.index or ()}  # a case's keys are text
    intercept, slope = (
        {keys.get(key, key): value for key, value in given.items()} if isinstance(given, dict) else given
        for given in (parameters.intercept, parameters.slope)
    )
    return model.game.cournot_market(name, index=parameters.index, intercept=intercept, slope=slope)
