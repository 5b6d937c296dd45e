"""Which solvers a solve has used, so that a user who names one is told of any work that went to another."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from eqframe.solvers.table import IN_WORDS, SOLVERS, Feature, in_words


class Usage:
    """The solvers that have been given programs, in order, each with all that its programs needed."""

    def __init__(self) -> None:
        self.needs: dict[str, Feature] = {}

    def note(self, chosen: str | None) -> str | None:
        """What the user who has chosen this solver must be told; or None if it alone was used, or none was chosen."""
        others = [name for name in self.needs if name != chosen]
        is_used = chosen in self.needs
        if chosen is None or (is_used and not others):
            return None
        if not others:
            return f"The solver {chosen} was not used: this solve gave no program to any solver."

        went_to = in_words(others, "and")
        if is_used:
            fact = f"The solver {chosen} did not take every program: some went to {went_to}."
        else:
            fact = f"The solver {chosen} was not used: every program went to {went_to}."
        lacking = [
            words
            for feature, words in IN_WORDS.items()
            if feature not in SOLVERS[chosen].features and any(feature in self.needs[name] for name in others)
        ]
        if lacking:
            return f"{fact} In eqframe, {chosen} offers no {in_words(lacking)}."
        return f"{fact} Some steps choose their own solver, such as the LPs of periods, checks and second opinions."


_usage: ContextVar[Usage | None] = ContextVar("usage", default=None)


@contextmanager
def noting_usage() -> Iterator[Usage]:
    """Note the solvers that are used inside."""
    usage = Usage()
    token = _usage.set(usage)
    try:
        yield usage
    finally:
        _usage.reset(token)


def report_use(name: str, needs: Feature) -> None:
    """Say that a solver is given a program with these needs."""
    if usage := _usage.get():
        usage.needs[name] = usage.needs.get(name, needs) | needs
