"""Each chain's allowance income, split among its members against what they would earn under M2."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from eqframe import Equilibrium, Model, NoEquilibriumError

from ..allocation import Allocation, allocate
from ..equipment.capacity import assets
from ..markets.carbon import CAPPED
from ..players.regulator import regulator_of, without_regulator


@dataclass(frozen=True)
class Split:
    """One chain's split. Profits are those that its members maximise: after the capital of what they chose to build.

    Attributes:
        rule: The case's; or cam2, where that is pcam and there is no baseline.
        baseline: The members' profits under M2, if that has an equilibrium.
    """

    rule: str
    before: pd.Series
    baseline: pd.Series | None
    allocation: Allocation


def split_income(model: Model, equilibrium: Equilibrium, accounts: pd.DataFrame) -> tuple[dict[str, Split], list[str]]:
    """Move each chain's allowance income in `accounts` to where the allocation rule puts it."""
    carbon, money, splits, notices = model.markets["carbon"], model.case.settings.currency, {}, []
    several = {name: [member.name for member in chain] for name, chain in carbon.chains.items() if len(chain) > 1}
    if not (carbon.trading and carbon.mechanism in CAPPED and several):
        return {}, []
    rule, baselines = carbon.parameters.allocation, None
    try:
        if model.detailed or rule == "pcam":
            baselines = _baseline(model, equilibrium)
    except NoEquilibriumError as error:
        instead = " PCAM needs it, so the allowance income is split equally (CAM2)." * (rule == "pcam")
        rule = "cam2" if rule == "pcam" else rule
        notices.append(
            "Profits are not compared with a cap with no trade (M2), because that has no equilibrium to compare "
            f"with.{instead} Under M2: {' '.join(str(error).split())}"
        )
    for chain, members in several.items():
        own, baseline = accounts.loc[members], None if baselines is None else baselines[members]
        before = own.drop(columns="carbon").sum(axis=1)
        split = allocate(rule, before, before if baseline is None else baseline, max(float(own["carbon"].sum()), 0.0))
        accounts.loc[members, "carbon"] = split.income
        splits[chain] = Split(rule, before, baseline, split)
        if baseline is not None and not split.relative:
            notices.append(
                f"A member of '{chain}' earns nothing or less under M2, so its gains are in {money}, not per cent."
            )
        if baseline is not None and split.shortfall > 1e-6 * accounts.abs().to_numpy().max():
            notices.append(
                f"No split of the allowance income leaves every member of '{chain}' as well off as under M2: "
                f"it falls {split.shortfall:,.0f} {money} short."
            )
    return splits, notices


def _baseline(model: Model, equilibrium: Equilibrium) -> pd.Series:
    """Profits under M2, at the same cap."""
    carbon, regulator = model.markets["carbon"], regulator_of(model)
    # A regulator would choose again, the paper's recipe is not exact, and a market with no supply stalls a large QP.
    if regulator or equilibrium.method == "hierarchical" or any(asset.chosen for asset in assets(model)):
        changes: dict[str, Any] = {"markets.carbon": {"mechanism": "m2", "cap_t": equilibrium.value(carbon.cap)}}
        changes |= without_regulator(model)
        return model.variant(changes).solve().accounts().sum(axis=1)
    carbon.on_offer.set_value(0.0)
    try:
        return model.solve().accounts().sum(axis=1)
    finally:
        carbon.on_offer.set_value(1.0)
