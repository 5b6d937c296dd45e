"""The solved points of a sweep, on disk, so that an interrupted sweep resumes."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from eqframe.certify.certificate import Certificate
from eqframe.errors import InputError
from eqframe.results.findings import Number
from eqframe.results.manifest import rebuild_certificate
from eqframe.results.swap import hidden_file


@dataclass(frozen=True)
class Outcome:
    """What became of one point. It has an error unless it is certified, and a certificate if it has numbers."""

    summary: dict[str, Number] = field(default_factory=dict)
    profits: dict[str, float] = field(default_factory=dict)
    certificate: Certificate | None = None
    error: str = ""
    notices: Sequence[str] = ()
    routine: Sequence[str] = ()


class Journal:
    """One line of JSON a point, in a hidden file. A line cut short by a kill is passed over.

    Sweeps may share a journal, since a point's key stands for all that it depends on.
    """

    def __init__(self, folder: Path) -> None:
        self._file = hidden_file(folder.expanduser().resolve(), "journal")
        self._solved = self._read()
        self._used: set[str] = set()

    def get(self, key: str) -> Outcome | None:
        self._used.add(key)
        return self._solved.get(key)

    def add(self, key: str, outcome: Outcome) -> None:
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a", encoding="utf-8") as file:
                file.write(f"\n{json.dumps([key, asdict(outcome)], default=float)}")
        except OSError as error:
            raise InputError(
                f"Cannot write {self._file}: {error.strerror}. Make room, then run the sweep again."
            ) from None

    def discard(self) -> None:
        """Forget this sweep's points, and keep those of any other that is unfinished."""
        others = {key: outcome for key, outcome in self._read().items() if key not in self._used}
        self._file.unlink(missing_ok=True)
        for key, outcome in others.items():
            self.add(key, outcome)

    def _read(self) -> dict[str, Outcome]:
        solved = {}
        for line in self._file.read_bytes().splitlines() if self._file.is_file() else ():
            with suppress(ValueError, KeyError, TypeError):
                key, entry = json.loads(line)
                entry["summary"] = {name: Number(**number) for name, number in entry["summary"].items()}
                solved[key] = Outcome(**entry | {"certificate": rebuild_certificate(entry["certificate"])})
        return solved
