"""The keys of a case that name a file of prices."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from eqframe import DataFile, Parameters

from .units import unit_in


class PriceFile(Parameters):
    """Hourly prices in a file: price = the file's, per MWh, x factor + adder. A path alone stands for `file`."""

    file: DataFile = Field(description="CSV, Excel, JSON or zip file of prices, as an exchange publishes it.")
    column: str | None = Field(None, description="Header of the prices, or their zone or node, if there are several.")
    timezone: str | None = Field(
        None, description="Time zone of the time stamps, such as `America/Chicago`, if the file states none."
    )
    unit: str | None = Field(
        None, description="Unit of the prices if the file states none, such as `EUR/MWh`, `per kWh` or `ct/kWh`."
    )
    factor: float = Field(1.0, gt=0, description="Multiplies the file's prices, as an exchange rate does.")
    adder: float = Field(0.0, description="Added to each price, such as grid fees, in the case's currency per MWh.")
    fill_gaps: bool = Field(False, description="Fill gaps of up to 168 hours. Those of up to 3 are always filled.")
    sheet: str | None = Field(None, description="Name of the worksheet, if several hold prices for the same hours.")
    time_column: str | None = Field(None, description="Header of the time column, if the wrong one is found.")
    day_first: bool | None = Field(
        None, description="Whether 01/02/2024 is 1 February (true) or 2 January (false), if the dates cannot tell."
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark of numbers such as 1.234 or 1,234, if the file's other numbers cannot tell."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path | DataFile) else given

    @field_validator("unit")
    @classmethod
    def _per_some_energy(cls, given: str | None) -> str | None:
        if given is not None and unit_in(given).energy is None:
            raise ValueError(f"'{given}' is no unit of a price of power; write it as EUR/MWh, per kWh or ct/kWh")
        return given
