"""Which of a file's weeks are modelled."""

import numpy as np

from eqframe import InputError

from .messages import Log, counted, listing
from .profiles import MAX_WEEKS, Profiles

# The means decide the yield, so they count for more than the spread of the weeks.
_WEIGHT_OF_MEANS = 10.0


def choose_weeks(wind: np.ndarray, solar: np.ndarray, profiles: Profiles, files: str, log: Log) -> list[int]:
    """The week numbers that the case asks for, given each series with one row a week."""
    count = len(wind)
    if isinstance(profiles.weeks, tuple):
        if beyond := [week for week in profiles.weeks if week > count]:
            raise InputError(
                f"The weather in {files} has {counted(count, 'whole week')}, so there is no week {listing(beyond)}. "
                f"Set profiles.weeks to `all`, `typical` or a list of numbers from 1 to {count}."
            )
        return list(profiles.weeks)
    if profiles.weeks == "all":
        if count > MAX_WEEKS:
            raise InputError(
                f"The weather in {files} has {count:,} weeks, above the limit of {MAX_WEEKS} for a horizon. "
                "Set profiles.weeks to `typical` or to a list."
            )
        return list(range(1, count + 1))
    if count <= profiles.typical_weeks:
        log.notice(f"The weather in {files} has only {counted(count, 'whole week')}, so all were taken as typical.")
        return list(range(1, count + 1))

    means = np.column_stack([wind.mean(axis=1), solar.mean(axis=1)])
    picked = typical_weeks(means, profiles.typical_weeks)
    weeks = [position + 1 for position in picked]
    errors = [
        f"{name} {part:.4f} against {whole:.4f} ({part / whole - 1 if whole else 0:+.1%})"
        for name, part, whole in zip(("wind", "solar"), means[picked].mean(axis=0), means.mean(axis=0), strict=True)
    ]
    log.notice(
        f"Typical weeks, equally weighted: {listing(weeks, 52)}. "
        f"Mean output, against that of all {count} weeks: {', '.join(errors)}."
    )
    return weeks


def typical_weeks(means: np.ndarray, count: int) -> list[int]:
    """Pick one week from each of `count` equal stretches, so that equal weights are fair and seasons keep their order.

    With x the weekly means of a series relative to its overall mean, the picks minimise, summed over wind and solar,

        10 (mean of picked x - 1)^2 + mean over k of (k-th smallest picked x - mean of the k-th quantile band of x)^2.

    The search starts from the week nearest each stretch's mean and exchanges one week at a time while that helps.
    """
    overall = means.mean(axis=0)
    relative = means / np.where(overall > 0, overall, 1.0)
    edges = np.arange(count + 1) * len(means) // count
    stretches = np.split(np.arange(len(means)), edges[1:-1])
    bands = np.sort(relative, axis=0).repeat(count, axis=0).reshape(count, len(means), -1).mean(axis=1)

    def error(picks: list[int]) -> float:
        misses = np.sort(relative[picks], axis=0) - bands
        # Rounded, so that noise in the last digits cannot change the choice.
        return round(float((_WEIGHT_OF_MEANS * misses.mean(axis=0) ** 2 + (misses**2).mean(axis=0)).sum()), 10)

    picked = [
        int(weeks[((relative[weeks] - relative[weeks].mean(axis=0)) ** 2).sum(axis=1).round(10).argmin()])
        for weeks in stretches
    ]
    while True:
        before = error(picked)
        for at, weeks in enumerate(stretches):
            picked = min([picked, *([*picked[:at], int(week), *picked[at + 1 :]] for week in weeks)], key=error)
        if error(picked) >= before:
            return picked
