"""Which offsets from UTC fit a table's local times, judged by the hours that its clocks skip and repeat."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import SupportsIndex
from zoneinfo import ZoneInfo

import numpy as np

from eqframe.tables.dates import DAY, WEEK
from eqframe.tables.numerals import split_number
from eqframe.tables.table import Table
from eqframe.tables.time_columns import Times
from eqframe.tables.zones import SUMMER_TIME_RULES, offsets_in, standard_offset

_FIRST_SUNDAY = 3 * DAY  # 1 January 1970 was a Thursday


@dataclass(frozen=True)
class LocalTimes:
    """The rows of a table on the file's own clock.

    Attributes:
        table: The rows.
        times: Its columns of time.
        starts: When each row begins, in minutes since 1970.
        step: The minutes that a row lasts.
        moments: The rival choices of the moment whose offset from UTC holds for each row, such as its start or end.
    """

    table: Table
    times: Times
    starts: np.ndarray
    step: int
    moments: list[np.ndarray]

    def offsets_in_zone(self, zone: tzinfo) -> np.ndarray:
        """The minutes by which each row is ahead of UTC; NaN for a time that the clocks skip."""
        return min((offsets_in(zone, moment) for moment in self.moments), key=self._misfits)

    def summer_time(self) -> np.ndarray:
        """The minutes by which each row is ahead of standard time, under the rule of summer time that fits best."""
        no_changes = np.zeros(len(self.starts))
        if not self._misfits(no_changes) and all(map(self.has_values, self._rows_when_clocks_change())):
            return no_changes
        candidates = [no_changes]
        for rule in map(ZoneInfo, SUMMER_TIME_RULES):
            candidates += [offsets_in(rule, moment) - standard_offset(rule) for moment in self.moments]
        return min(candidates, key=self._misfits)

    def has_values(self, position: SupportsIndex) -> bool:
        """Whether a row holds any number beside its time."""
        _, cells = self.table.rows[position]
        return any(split_number(cell) for column, cell in enumerate(cells) if column not in self.times.columns)

    def _misfits(self, offsets: np.ndarray) -> int:
        """The duplicates, the gaps and the values at times that do not exist, if the rows had these offsets."""
        skipped = np.isnan(offsets)
        starts = (self.starts - offsets)[~skipped]
        order = np.argsort(starts, kind="stable")
        distances = np.diff(starts[order])
        duplicates = distances == 0
        # Many files keep only one of the two hours that the clocks repeat. That gap is not held against the offsets.
        clocks_go_back = np.diff(offsets[~skipped][order]) < 0
        gaps = (distances > max(self.step, 60)) & ~clocks_go_back
        # An empty row for a time that the clocks skip speaks for the offsets, and a value there against them.
        votes = sum(1 if self.has_values(at) else -1 for at in np.flatnonzero(skipped))
        return int(duplicates.sum() + gaps.sum() + votes)

    def _rows_when_clocks_change(self) -> np.ndarray:
        """Those from 1:00 to 4:00 on a Sunday."""
        hours_since_sunday = (self.starts - _FIRST_SUNDAY) % WEEK / 60
        return np.flatnonzero((hours_since_sunday >= 1) & (hours_since_sunday < 4))
