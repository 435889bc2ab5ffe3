"""The files through which several workers act as one service."""

import logging
import zlib
from contextlib import suppress
from pathlib import Path

from simselect_core.errors import ModelFileError
from simselect_core.model.loading import load
from simselect_core.model.model import Model
from simselect_core.storage.model_file import SUFFIX
from simselect_service.models.drift import DriftWindow

_WINDOW_SUFFIX = ".window"
log = logging.getLogger("simselect")


class SharedFolder:
    """For each model being served, its drift window and a copy of it. A fault here never stops a model from serving.

    The copy is for a worker that starts while the model's own file is bad. Workers that load the same version from the
    same `path` name the same files.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._unwanted: set[Path] = set()

    def window(self, path: Path, model: Model, size: int) -> DriftWindow:
        """The window that all workers add to; or, failing that, one for this worker alone."""
        file = self._file(path, model, _WINDOW_SUFFIX)
        self._unwanted.discard(file)
        try:
            return DriftWindow(model, size, file)
        except OSError as error:
            log.warning("Cannot share a drift window (%s), so this worker reads drift from its own requests.", error)
            return DriftWindow(model, size)

    def keep_copy(self, path: Path, model: Model) -> None:
        """Save the model, unless another worker has."""
        file = self._file(path, model, SUFFIX)
        self._unwanted.discard(file)
        try:
            if not file.exists():
                model.save(file)
        except (ModelFileError, OSError) as error:
            log.warning("No copy of %s is kept for workers that start later: %s", path, error)

    def last_good(self, path: Path, max_bytes: int) -> Model | None:
        """The model that other workers last loaded from `path`, if there is one."""
        with suppress(OSError, ModelFileError):
            copies = self._folder.glob(f"{_key(path)}-*{SUFFIX}")
            newest = max(copies, key=lambda copy: copy.stat().st_mtime_ns, default=None)
            if newest is not None:
                return load(newest, max_bytes=max_bytes)
        return None

    def discard(self, path: Path, model: Model) -> None:
        """Mark the model's files for `sweep`."""
        self._unwanted |= {self._file(path, model, suffix) for suffix in (_WINDOW_SUFFIX, SUFFIX)}

    def sweep(self) -> None:
        """Delete what was discarded. Windows refuses while any worker has the file mapped, so that is tried again."""
        for file in list(self._unwanted):
            with suppress(OSError):
                file.unlink(missing_ok=True)
                self._unwanted.remove(file)

    def _file(self, path: Path, model: Model, suffix: str) -> Path:
        return self._folder / f"{_key(path)}-{model.version}{suffix}"


def _key(path: Path) -> int:
    return zlib.crc32(bytes(path))
