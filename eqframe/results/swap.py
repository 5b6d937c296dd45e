"""Replace the files of a result folder all at once, and mend a replacement that was cut short.

The new files are written to a hidden folder beside the target, and two renames swap them in:

    out -> .out.eqframe-old,    .out.eqframe-new -> out

The user's own files then move across from the old folder. A folder that cannot be renamed (the current
directory, a mount point, one in a read-only parent) is staged inside itself instead: renaming
`.eqframe-new` to `.eqframe-ready` commits the write, and the files then move up one by one.

`settle` takes any state that these steps can leave to a whole result, either the earlier one or the new.
"""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from eqframe.results.manifest import sha256
from eqframe.results.names import MANIFEST
from eqframe.results.plain import from_json

STAGED_INSIDE = ".eqframe-new"
_READY = ".eqframe-ready"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out, so that none mistakes a write in progress for one that was cut short."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            # The parent is locked because it outlasts the swap. Some network drives have no locks.
            with suppress(OSError):
                descriptor = os.open(folder.parent, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def replace(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put these files in place of the earlier result's. The folder must be resolved, locked and settled."""
    inside = folder.exists() and not _can_rename(folder)
    staged = folder / STAGED_INSIDE if inside else _sibling(folder, "new")
    try:
        staged.mkdir()
        if folder.exists():
            with suppress(OSError):  # not every file system has permissions
                shutil.copymode(folder, staged)
        for path, content in files.items():
            (staged / path).parent.mkdir(parents=True, exist_ok=True)
            (staged / path).write_bytes(content)
        if inside:
            staged.rename(folder / _READY)
        else:
            if folder.exists():
                folder.rename(_sibling(folder, "old"))
            staged.rename(folder)
    finally:
        settle(folder)


def settle(folder: Path) -> None:
    """Finish or undo a replacement, and clear away what it left. Safe to interrupt and to repeat."""
    old, new = _sibling(folder, "old"), _sibling(folder, "new")
    if _is_folder(old):
        if _is_folder(new) and folder.is_dir():
            # The swap never finished, so someone has made the folder anew. It gives way only if it is empty.
            with suppress(OSError):
                folder.rmdir()
        if folder.exists():
            _retire(old, folder)
        else:
            old.rename(folder)
    if _is_folder(folder / _READY):
        _move_up(folder / _READY, folder)
    for staged in (new, folder / STAGED_INSIDE):
        shutil.rmtree(staged, ignore_errors=True)


def _sibling(folder: Path, role: str) -> Path:
    name = os.fsencode(folder.name)
    stem = folder.name if len(name) <= 200 else sha256(name)  # a name may have 255 bytes at most
    return folder.parent / f".{stem}.eqframe-{role}"


def _can_rename(folder: Path) -> bool:
    # Renaming the current directory would leave the user's shell in a deleted folder.
    with suppress(FileNotFoundError):
        if Path.cwd().is_relative_to(folder):
            return False
    return not os.path.ismount(folder) and os.access(folder.parent, os.W_OK)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _listed(folder: Path) -> set[Path]:
    """The files that the folder's manifest says are ours, but for the manifest itself."""
    try:
        return {Path(path) for path in from_json((folder / MANIFEST).read_bytes())["files"]} - {Path(MANIFEST)}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return set()


def _delete(folder: Path, paths: set[Path]) -> None:
    """Delete these files and the folders that they leave empty.

    It goes by what the folder holds and follows no link, so no path can lead it outside.
    """
    for entry in list(folder.iterdir()):
        if not _is_folder(entry):
            if Path(entry.name) in paths:
                entry.unlink()
        elif below := {path.relative_to(entry.name) for path in paths if path.parts[:1] == (entry.name,)}:
            _delete(entry, below)
            if not any(entry.iterdir()):
                entry.rmdir()


def _retire(old: Path, folder: Path) -> None:
    """Delete the earlier result, and hand whatever else its folder holds to the new one."""
    _delete(old, _listed(old))
    (old / MANIFEST).unlink(missing_ok=True)
    _carry(old, folder)


def _carry(source: Path, target: Path) -> None:
    for entry in list(source.iterdir()):
        place = target / entry.name
        if _is_folder(entry) and _is_folder(place):
            _carry(entry, place)
        else:
            entry.rename(_spare_name(place) if os.path.lexists(place) else place)
    source.rmdir()


def _move_up(ready: Path, folder: Path) -> None:
    """Move a committed result into place. Its manifest goes last, since the earlier one says what is ours."""
    if (ready / MANIFEST).exists():
        earlier, new = _listed(folder), _listed(ready)
        _delete(folder, earlier - new)
        for path in sorted(new):
            if not path.is_absolute() and ".." not in path.parts and (ready / path).is_file():
                _make_way(folder, path, ours=path in earlier)
                (ready / path).replace(folder / path)
        (ready / MANIFEST).replace(folder / MANIFEST)
    shutil.rmtree(ready)


def _make_way(folder: Path, path: Path, ours: bool) -> None:
    """Make the folders that lead to a file of ours, and rename anything of the user's that is in the way."""
    for parent in reversed(path.parents[:-1]):
        place = folder / parent
        if os.path.lexists(place) and not _is_folder(place):
            place.rename(_spare_name(place))
        place.mkdir(exist_ok=True)
    place = folder / path
    if os.path.lexists(place) and (not ours or _is_folder(place)):
        place.rename(_spare_name(place))


def _spare_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
