"""The solved points of a sweep, on disk, so that an interrupted sweep resumes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from eqframe.certify.certificate import Certificate, Check
from eqframe.errors import InputError
from eqframe.results.findings import Number


@dataclass(frozen=True)
class Outcome:
    """What became of one point. It has a certificate or an error."""

    summary: dict[str, Number] = field(default_factory=dict)
    profits: dict[str, float] = field(default_factory=dict)
    certificate: Certificate | None = None
    error: str = ""
    notices: Sequence[str] = ()


class Journal:
    """One line of JSON a point, beside the sweep's folder. A line cut short by a kill is passed over."""

    def __init__(self, folder: Path) -> None:
        folder = folder.resolve()
        self._file = folder.with_name(f".{folder.name}.journal")
        self.solved: dict[str, Outcome] = {}
        for line in self._file.read_bytes().splitlines() if self._file.is_file() else ():
            try:
                key, entry = json.loads(line)
                checks = tuple(Check(**check) for check in entry["certificate"].pop("checks"))
                summary = {name: Number(**number) for name, number in entry["summary"].items()}
                certificate = Certificate(checks, **entry["certificate"])
                self.solved[key] = Outcome(summary, entry["profits"], certificate, notices=entry["notices"])
            except (ValueError, KeyError, TypeError):
                continue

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
        self._file.unlink(missing_ok=True)
