"""An ammonia synthesis loop."""

from typing import Any

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ..fields import Limits, Share
from ..hours import HOURS, before


class Synthesis(Limits):
    capacity_t_per_h: PositiveFloat = Field(description="Capacity, t of ammonia an hour.")
    min_load: Share = Field(0.3, description="Lowest rate, share of capacity.")
    max_load: Share = Field(1.0, description="Highest rate, share of capacity.")
    ramp: NonNegativeFloat = Field(0.2, description="Most change in the rate, share of capacity an hour.")

    @property
    def rates(self) -> tuple[float, float]:
        """The lowest and the highest rate, t/h."""
        return self.min_load * self.capacity_t_per_h, self.max_load * self.capacity_t_per_h


def add_synthesis(owner: Any, spec: Synthesis) -> Any:
    """Add `owner.synthesis`."""
    synthesis = owner.synthesis = pyo.Block()
    step = spec.ramp * spec.capacity_t_per_h
    rate = synthesis.rate = pyo.Var(HOURS, bounds=spec.rates)
    synthesis.ramp = pyo.Constraint(HOURS, rule=lambda _, t: (-step, rate[t] - rate[before(t)], step))
    return synthesis
