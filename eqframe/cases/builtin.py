"""The market types that every plugin has."""

from typing import Any

from pydantic import Field, NonNegativeFloat

from eqframe.cases.parameters import Parameters
from eqframe.cases.plugin import Plugin

builtin = Plugin("eqframe", __file__)
Keys = tuple[int | str, ...] | None
INDEX = Field(None, description="Hours, nodes or the like, for one price each.")


class Clearing(Parameters):
    """A market that clears among price takers."""

    index: Keys = INDEX
    free_disposal: bool = Field(False, description="Allow a surplus, at a price of zero.")


class Cournot(Parameters):
    """A market with the demand curve: price = intercept - slope * total."""

    index: Keys = INDEX
    intercept: float | tuple[float, ...] = Field(description="The price when nothing is sold: one, or one an element.")
    slope: NonNegativeFloat | tuple[NonNegativeFloat, ...] = Field(description="The fall in price for each unit sold.")


@builtin.market("clearing", Clearing)
def clearing(name: str, parameters: Clearing, model: Any) -> Any:
    return model.game.market(name, index=parameters.index, free_disposal=parameters.free_disposal)


@builtin.market("cournot", Cournot)
def cournot(name: str, parameters: Cournot, model: Any) -> Any:
    return model.game.cournot_market(
        name, index=parameters.index, intercept=parameters.intercept, slope=parameters.slope
    )
