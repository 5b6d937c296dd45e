"""What a chain asks of the weather's files."""

from dataclasses import dataclass

from .profiles import Sources


@dataclass(frozen=True)
class Site:
    """A chain's need of weather.

    Attributes:
        chain: The chain's name.
        sources: Its own weather; None for the case's `profiles`.
        generator: The name of its generator, for advice.
        series: Those that its farms need. Another may be missing from the files.
    """

    chain: str = "chain"
    sources: Sources | None = None
    generator: str = "rg"
    series: tuple[str, ...] = ("wind", "solar")
