"""The plugin object, which the other modules register with."""

from pydantic import Field

from eqframe import Parameters, Plugin

from .inputs import Profiles


class Settings(Parameters):
    """The sections of a case other than markets and players."""

    profiles: Profiles = Field(Profiles(), description="The weather, and which weeks of it are modelled.")


plugin = Plugin(
    "ammonia_carbon",
    __file__,
    description="Renewable and gray ammonia in coupled ammonia and carbon markets.",
    settings=Settings,
)
