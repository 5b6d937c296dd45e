"""What the readers tell the user: faults, which are gathered and raised together, and notices."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from eqframe import InputError

MOST_PLACES = 5
MOST_KINDS = 10


@dataclass
class Log:
    """Faults grouped by their remedy, so that one common fault cannot crowd out a rare one."""

    faults: dict[str, dict[str, None]] = field(default_factory=dict)
    notices: dict[str, None] = field(default_factory=dict)

    def fault(self, places: Iterable[str], remedy: str = "") -> None:
        """Record faults that one remedy mends. Wind and solar often share a time column: repeats count once."""
        if found := dict.fromkeys(places):
            self.faults.setdefault(remedy, {}).update(found)

    def notice(self, text: str) -> None:
        """Record something that was done to the data, once."""
        self.notices[text] = None

    def raise_faults(self) -> None:
        """Raise one InputError for everything recorded, if there is anything."""
        lines = []
        for remedy, places in list(self.faults.items())[:MOST_KINDS]:
            shown = list(places)[:MOST_PLACES]
            if len(places) > len(shown):
                shown.append(f"... and {len(places) - len(shown):,} more like these.")
            lines.append("\n".join(shown) + (f"\n  {remedy}" if remedy else ""))
        if rest := sum(len(places) for places in list(self.faults.values())[MOST_KINDS:]):
            lines.append(f"... and {rest:,} other faults.")
        if lines:
            raise InputError("\n".join(lines))


def quoted(text: object) -> str:
    """A cell's text on one line and of a readable length."""
    line = " ".join(str(text).split())
    return f"'{line[:57]}...'" if len(line) > 60 else f"'{line}'"


def counted(count: float, noun: str) -> str:
    """`1 hour`, `2 hours`."""
    number = f"{count:,.2f}".rstrip("0").rstrip(".")
    return f"{number} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    texts = [str(item)[:62] for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """A sentence that offers the nearest valid name, with a leading space; nothing if none is near."""
    options = {option.lower(): option for option in known}
    matches = get_close_matches(name.lower()[:100], options, n=1, cutoff=cutoff)
    return f" Did you mean {quoted(options[matches[0]])}?" if matches else ""
