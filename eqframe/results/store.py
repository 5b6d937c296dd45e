"""Save a result as a folder, and read it back."""

import errno
import os
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from eqframe.errors import InputError, listing
from eqframe.results import swap
from eqframe.results.csv_tables import to_csv
from eqframe.results.manifest import FORMAT, VERSION, describe, rebuild, sha256
from eqframe.results.names import CASE, MANIFEST, SUMMARY, stays_inside
from eqframe.results.plain import from_json, to_json, to_yaml
from eqframe.results.result import Result

# A folder that holds only these looks empty to its owner.
_UNSEEN = {".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", swap.STAGED_INSIDE}
_RESTORE = "Restore it from a copy, or run the case again."
_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose a folder on another disk.",
    errno.EDQUOT: "Free some space, or choose a folder on another disk.",
    errno.EACCES: "Choose a folder that you may write to, or close any program that has its files open.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


def check_folder(folder: Path) -> None:
    """Make sure that a result could be saved here, before time is spent on solving. Nothing is created.

    Raises:
        InputError: If it is a file, holds something other than a result, or cannot be written.
    """
    target = _resolve(folder)
    try:
        with swap.locked(target):
            swap.settle(target)
            _check_target(target, folder)
    except OSError as error:
        raise _cannot_write(folder, error) from None


def write_result(result: Result, folder: Path, extras: Mapping[str, bytes] = {}) -> None:
    """Save a result in place of any earlier one. If this is cut short, one of the two is left whole.

    Args:
        result: What to save.
        folder: A new or empty folder, or an earlier result. Files that the user added to it are kept.
        extras: More files, by relative path.

    Raises:
        InputError: If `check_folder` refuses the folder, or writing fails.
    """
    files = _files(result, extras)
    target = _resolve(folder)
    try:
        if not target.parent.is_dir():
            _check_target(target, folder)
            target.parent.mkdir(parents=True, exist_ok=True)
        with swap.locked(target):
            swap.settle(target)
            _check_target(target, folder)
            swap.replace(target, files)
    except OSError as error:
        raise _cannot_write(folder, error) from None


def load_result(folder: str | Path) -> Result:
    """Read back a saved run, study or sweep.

    Nothing is solved, and the plugin that made the result need not be installed.

    Example:
        ```python
        result = eqframe.load_result("results/base")
        result.certified, result.summary, result.profits, result.tables
        ```

    Args:
        folder: The folder that `--out` or `save_result` wrote.

    Returns:
        The result as it was saved, with every table's values and types intact.

    Raises:
        InputError: If the folder is not a result, was written by a newer eqframe, or has a table or an
            input that is missing or has changed.
    """
    target = _resolve(folder)
    try:
        with swap.locked(target):
            swap.settle(target)
            return _load(target, Path(folder))
    except OSError as error:
        path = error.filename or folder
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check its permissions.") from None


def _resolve(folder: str | Path) -> Path:
    # Links are followed, so that the swap replaces the folder and not the link to it.
    try:
        return Path(folder).expanduser().resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{str(folder)!r} is not a usable path: {error}. Choose another folder.") from None


def _cannot_write(folder: Path, error: OSError) -> InputError:
    remedy = _REMEDIES.get(error.errno or 0, "Choose another folder.")
    return InputError(f"The result cannot be saved in {folder}: {error.strerror or error}. {remedy}")


def _check_target(target: Path, shown: Path) -> None:
    nearest = next(path for path in (target, *target.parents) if path.exists())
    if not nearest.is_dir():
        culprit = shown if nearest == target else nearest
        raise InputError(f"{culprit} is a file, so it cannot hold a result. Choose a new or empty folder.")
    if nearest == target and (names := sorted({path.name for path in target.iterdir()} - _UNSEEN)):
        if MANIFEST not in names:
            raise InputError(
                f"{shown} is not empty and is not an eqframe result: it holds {listing(names, 3)}. "
                "Choose a new or empty folder."
            )
        _read_manifest(target, Path(shown), "It will not be overwritten: choose a new or empty folder.")
    # Only a real write tells: permission bits say nothing of quotas, ACLs or read-only mounts.
    with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
        probe.write(b"\0")


def _files(result: Result, extras: Mapping[str, bytes]) -> dict[str, bytes]:
    manifest, tables = describe(result)
    paths = [MANIFEST, CASE, SUMMARY, *tables, *result.inputs, *extras]
    if outside := [repr(path) for path in paths if not stays_inside(path)]:
        raise InputError(f"A result cannot hold {listing(outside)}. Use a relative path inside its folder.")
    if twice := [path for path, times in Counter(map(str.casefold, paths)).items() if times > 1]:
        raise InputError(f"A result cannot hold two files named {listing(twice)}. Rename one of them.")
    return {
        CASE: to_yaml(result.case),
        SUMMARY: to_csv(_summary(result))[0],
        **tables,
        **result.inputs,
        **extras,
        MANIFEST: to_json(manifest | {"files": paths}),
    }


def _summary(result: Result) -> pd.DataFrame:
    rows = [
        (key, number.value, number.unit, number.label or key, section)
        for section, part in result.sections.items()
        for key, number in part.summary.items()
    ]
    return pd.DataFrame(rows, columns=["name", "value", "unit", "label", "section"])


def _read_manifest(target: Path, shown: Path, remedy: str) -> dict[str, Any]:
    path = shown / MANIFEST
    try:
        manifest = from_json((target / MANIFEST).read_bytes())
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: it is not valid JSON ({error}). {remedy}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{shown} is not an eqframe result: another program wrote its {MANIFEST}. {remedy}")
    version, files = manifest.get("format_version"), manifest.get("files")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{shown} was written by a newer eqframe, in format version {version}; this one reads up to "
            f"version {VERSION}. Upgrade with `pip install --upgrade eqframe`."
        )
    if version != VERSION or not isinstance(files, list) or not all(isinstance(file, str) for file in files):
        raise InputError(f"{path} is damaged: it lacks its format version or its list of files. {remedy}")
    if outside := [repr(file) for file in files if not stays_inside(file)]:
        raise InputError(f"{path} names {listing(outside)}, outside its folder. {remedy}")
    return manifest


def _load(target: Path, shown: Path) -> Result:
    remedy = "Give the folder that a run, study or sweep was saved in."
    if not target.is_dir():
        fault = f"{shown} is a file, not a folder" if target.exists() else f"There is no folder {shown}"
        raise InputError(f"{fault}. {remedy}")
    if not (target / MANIFEST).is_file():
        raise InputError(f"{shown} is not an eqframe result: it has no {MANIFEST}. {remedy}")
    manifest = _read_manifest(target, shown, _RESTORE)

    def read(path: str, digest: str) -> bytes:
        if not stays_inside(path) or not Path(os.path.realpath(target / path)).is_relative_to(target):
            raise InputError(f"{shown / MANIFEST} names {path!r}, which leads outside its folder. {_RESTORE}")
        if not (target / path).is_file():
            raise InputError(f"{shown / path} is missing. {_RESTORE}")
        content = (target / path).read_bytes()
        if sha256(content) != digest:
            raise InputError(f"{shown / path} is damaged, or was edited after it was saved. {_RESTORE}")
        return content

    try:
        return rebuild(manifest, read)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{shown / MANIFEST} is damaged: {fault}. {_RESTORE}") from None
