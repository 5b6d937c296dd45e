"""File names that are safe on every system, whatever a table or a chart is called."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import PureWindowsPath

from eqframe.results.result import Result

MANIFEST = "result.json"
CASE = "case.yaml"
SUMMARY = "summary.csv"

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_MOST_BYTES = 120


def safe_stem(name: str) -> str:
    """A name cut down to letters of any script, digits, `_` and `-`."""
    stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKC", name)).strip("_-")
    stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore") or "unnamed"
    return f"{stem}_" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def unique_stems(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A safe stem for each name. No two differ only in case, which some file systems ignore."""
    used = {stem.casefold() for stem in taken}
    stems = []
    for name in names:
        stem = base = safe_stem(name)
        count = 1
        while stem.casefold() in used:
            count += 1
            stem = f"{base}-{count}"
        used.add(stem.casefold())
        stems.append(stem)
    return stems


def table_files(result: Result) -> dict[tuple[str, str], str]:
    """The CSV file of each table, by its section's key and its own."""
    places = [(section, key) for section, part in result.sections.items() for key in part.tables]
    taken = [path.removesuffix(".csv") for path in (SUMMARY, *result.inputs)]
    stems = unique_stems((key for _, key in places), taken)
    return {place: f"{stem}.csv" for place, stem in zip(places, stems, strict=True)}


def stays_inside(path: str) -> bool:
    """Whether a relative path names a file inside its folder, on POSIX and on Windows."""
    parts = re.split(r"[/\\]", path)
    return not (PureWindowsPath(path).drive or "\0" in path or {"", ".", ".."}.intersection(parts))
