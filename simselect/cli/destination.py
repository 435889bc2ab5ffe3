"""Whether a command's result can be written where it is meant to go."""

import os
import re
import secrets
import sys
from pathlib import Path, PureWindowsPath

from simselect_core.errors import OptionError

_TRIAL_RANDOM_BYTES = 4  # enough that two commands do not pick the same name
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)


def check_destination(path: Path, *inputs: Path | str | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that holds one of the command's inputs."""
    if path.is_dir():
        raise OptionError(f"{path} is a folder. Name a file inside it.")
    for source in inputs:
        if source is not None and is_same_file(Path(source), path):
            raise OptionError(f"{path} is an input of this command. Write to another file.")
    if path.exists() and not path.is_file():  # a device or a pipe needs no new file beside it
        return
    if sys.platform == "win32":
        _check_windows_names(path)
    nearest_folder = next((parent for parent in path.resolve().parents if parent.exists()), None)
    if nearest_folder is None:
        raise OptionError(f"Cannot write {path}: there is no such drive or share.")
    # On Windows, `tempfile` would try two billion names in a folder that it may not write to.
    trial = nearest_folder / f".simselect-{secrets.token_hex(_TRIAL_RANDOM_BYTES)}.tmp"
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror} ({nearest_folder}).") from None


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, as they may although they differ in case, or in the drive's letter."""
    if os.path.isfile(first) and os.path.isfile(second):  # noqa: PTH113 never raises, however long a PROBLEM is
        return first.samefile(second)
    return first.resolve() == second.resolve()


def is_device_name(name: str) -> bool:
    """Whether this system takes a file of that name for a device, as Windows does with aux.simselect."""
    return sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(name) is not None


def _check_windows_names(path: Path) -> None:
    parsed = PureWindowsPath(path)
    for name in parsed.parts[1:] if parsed.anchor else parsed.parts:
        if forbidden := _FORBIDDEN_ON_WINDOWS.search(name):
            raise OptionError(f"Cannot write {path}: Windows allows no {forbidden[0]!r} in a name. Choose another.")
        if is_device_name(name):
            raise OptionError(f"Cannot write {path}: Windows keeps the name {name} for a device. Choose another.")
