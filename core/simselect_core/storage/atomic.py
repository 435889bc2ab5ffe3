"""Replacing a file whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_DRAFT_NAME_CHARACTERS = 100  # file systems limit a name's length, and the draft adds to it
_DRAFT_RANDOM_BYTES = 4  # enough that two writers do not pick the same draft
# Windows replaces no file that is open. A rule of thumb: the service, or a virus scanner, has read one by then.
_REPLACE_TRIES = 40
_SECONDS_BETWEEN_TRIES = 0.05


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that becomes `path` only if the block ends well. Readers see the old bytes or the new."""
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or device can only be written to
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:_DRAFT_NAME_CHARACTERS]}.{secrets.token_hex(_DRAFT_RANDOM_BYTES)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            draft.chmod(path.stat().st_mode)
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    for _ in range(_REPLACE_TRIES):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_SECONDS_BETWEEN_TRIES)
    draft.replace(path)
