"""The largest files that are read. Ten years of 15-minute rows are about a third of each limit or less."""

from eqframe import InputError

MAX_ROWS = 1_100_000
MAX_CELLS = 10_000_000
MAX_UNPACKED_BYTES = 256 * 2**20


def too_large(name: str, excess: str) -> InputError:
    """The refusal of a file that has `excess`."""
    return InputError(f"{name} has {excess}, which is the limit. Keep only the rows and columns that the case needs.")
