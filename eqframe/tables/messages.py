"""What the readers tell the user: faults, which are gathered and raised together, and notices."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from eqframe.errors import InputError

MOST_PLACES = 5  # of the faults with one remedy, enough to show their pattern
_LONGEST_QUOTE = 60  # characters, so that a message fits on a line or two
# Ten years of 15-minute rows are about a third of each limit.
MAX_ROWS = 1_100_000
MAX_CELLS = 10_000_000


@dataclass
class Log:
    """Faults are grouped by their remedy, so that one common fault cannot crowd out a rare one."""

    faults: dict[str, list[str]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, notice: str) -> None:
        """Record a notice of something that may change an answer."""
        self.notices.append(notice)
        self.warnings.append(notice)

    def fault(self, places: Iterable[str], remedy: str) -> bool:
        """Record the faults that one remedy mends, and say whether there were any."""
        found = list(places)
        if found:
            self.faults.setdefault(remedy, []).extend(found)
        return bool(found)

    def raise_faults(self) -> None:
        """Raise one InputError for everything recorded, if there is anything."""
        lines = []
        for remedy, places in self.faults.items():
            lines += places[:MOST_PLACES]
            if len(places) > MOST_PLACES:
                lines.append(f"... and {len(places) - MOST_PLACES:,} more like these.")
            lines.append(f"  {remedy}")
        if lines:
            raise InputError("\n".join(lines))


def too_large(name: str, excess: str) -> InputError:
    """The refusal of a file that has `excess`."""
    return InputError(f"{name} has {excess}, which is the limit. Keep only the rows and columns that the case needs.")


def quoted(text: object) -> str:
    """A cell's text on one line and of a readable length."""
    line = " ".join(str(text).split())
    if len(line) > _LONGEST_QUOTE:
        line = line[: _LONGEST_QUOTE - len("...")] + "..."
    return f"'{line}'"


def counted(count: float, noun: str) -> str:
    """`1 hour`, `2 hours`."""
    return f"{round(count, 2):,.10g} {noun}{'' if count == 1 else 's'}"


def duration(minutes: float) -> str:
    """`15 minutes`, `1.5 hours`."""
    return counted(minutes, "minute") if minutes < 60 else counted(minutes / 60, "hour")
