"""Which of a file's weeks are modelled."""

import numpy as np

from eqframe import InputError

from .profiles import MAX_WEEKS, Profiles

# The means decide the yield, so they count for more than the spread of the weeks.
_WEIGHT_OF_MEANS = 10.0
_DECIMALS = 10  # to which errors are rounded, so that noise in the last digits cannot change the choice
_MOST_LISTED = 12  # weeks in one message


def choose_weeks(means: np.ndarray, profiles: Profiles, shipped: bool, files: str) -> list[int]:
    """The week numbers that the case asks for, given a row of each series' mean for every week."""
    count = len(means)
    weeks = profiles.weeks
    if weeks == "auto" and shipped and profiles.shipped_weeks:
        weeks = tuple(dict.fromkeys(profiles.shipped_weeks))
    if isinstance(weeks, tuple):
        beyond = [str(week) for week in weeks if week > count]
        if beyond:
            listed = ", ".join(beyond[:_MOST_LISTED])
            raise InputError(
                f"The weather in {files} ends with week {count}, so there is no week {listed}. "
                f"Set profiles.weeks to all, to typical or to a list of numbers from 1 to {count}."
            )
        return list(weeks)
    if weeks == "typical" and count > profiles.typical_weeks:
        return [position + 1 for position in typical_weeks(means, profiles.typical_weeks)]
    if count > MAX_WEEKS:
        raise InputError(
            f"The weather in {files} has {count:,} weeks, above the limit of {MAX_WEEKS} for a horizon. "
            "Set profiles.weeks to typical or to a list."
        )
    return list(range(1, count + 1))


def typical_weeks(means: np.ndarray, count: int) -> list[int]:
    """Pick one week from each of `count` equal stretches, so that equal weights are fair and seasons keep their order.

    With x the weekly means of a series relative to its overall mean, the picks minimise, summed over the series,

        10 (mean of picked x - 1)^2 + mean over k of (k-th smallest picked x - mean of the k-th quantile band of x)^2.

    The search starts from the week nearest each stretch's mean and exchanges one week at a time while that helps.
    """
    overall = means.mean(axis=0)
    relative = means / np.where(overall > 0, overall, 1.0)
    edges = np.arange(count + 1) * len(means) // count
    stretches = np.split(np.arange(len(means)), edges[1:-1])
    # Repeating each week `count` times lets the sorted weeks divide into `count` bands of exactly equal size.
    bands = np.sort(relative, axis=0).repeat(count, axis=0).reshape(count, len(means), -1).mean(axis=1)

    def error(picks: list[int]) -> float:
        misses = np.sort(relative[picks], axis=0) - bands
        of_means = misses.mean(axis=0) ** 2
        of_spread = (misses**2).mean(axis=0)
        return round(float((_WEIGHT_OF_MEANS * of_means + of_spread).sum()), _DECIMALS)

    picked = []
    for weeks in stretches:
        distances = ((relative[weeks] - relative[weeks].mean(axis=0)) ** 2).sum(axis=1)
        picked.append(int(weeks[distances.round(_DECIMALS).argmin()]))
    while True:
        before = error(picked)
        for at, weeks in enumerate(stretches):
            exchanges = [[*picked[:at], int(week), *picked[at + 1 :]] for week in weeks]
            picked = min([picked, *exchanges], key=error)
        if error(picked) >= before:
            return picked
