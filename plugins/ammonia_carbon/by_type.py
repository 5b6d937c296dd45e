"""A case's players and markets, by their types."""

from eqframe import Case


def of_type(case: Case, kind: str, section: str = "players") -> list[str]:
    """The names of the case's players, or markets, of one type."""
    return [name for name in getattr(case, section) if case.get(f"{section}.{name}.type") == kind]
