"""Field types that the parameters share."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from eqframe import DataFile, Parameters

from .inputs import read_records

Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
CHAIN = Field("chain", description="The name of the chain, under `markets`, that the player belongs to.")


class Limits(Parameters):
    """Parameters in which no `min_x` may be above its `max_x`."""

    @model_validator(mode="after")
    def _minimum_below_maximum(self) -> Self:
        for low in (name for name in type(self).model_fields if name.startswith("min_")):
            high = low.replace("min_", "max_", 1)
            if getattr(self, low) > getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g}); "
                    "lower the one or raise the other"
                )
        return self


def or_file(record: type[Parameters]) -> BeforeValidator:
    """Let a list of records also be given as the path of a table with a row for each."""

    def read(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return given
        return read_records(TypeAdapter(DataFile).validate_python(given), record)

    return BeforeValidator(read, json_schema_input_type=tuple[record, ...] | str)  # type: ignore[valid-type]
