"""The models being served, kept in step with a file or a folder."""

import logging
import zlib
from collections.abc import Mapping
from pathlib import Path

from simselect_core.errors import ModelFileError, ServiceError, listed, shown
from simselect_core.loading import load
from simselect_core.model import Model
from simselect_core.model_file import SUFFIX
from simselect_service.drift import DriftWindow
from simselect_service.refusals import Refusal
from simselect_service.served import Served
from simselect_service.settings import Settings

log = logging.getLogger("simselect")


class Store:
    """In a folder, a model is named by its file; a lone file goes by its problem's name, or by the file's.

    `shared` is a folder for the drift windows of several workers. If `strict`, a lone file must load at the start.
    """

    def __init__(self, settings: Settings, shared: Path | None = None, *, strict: bool = True) -> None:
        self._settings = settings
        self._shared = shared
        self._is_folder = settings.models.is_dir()
        self._stamps: dict[Path, object] = {}
        self._files: dict[Path, Served] = {}
        self._missed: set[Path] = set()
        self.default = settings.default_model
        self.faults: Mapping[Path, str] = {}
        self.models: Mapping[str, Served] = {}  # replaced whole, never changed: requests read it without a lock
        if strict and not settings.models.exists():
            raise ServiceError(f"There is no model file or folder at {settings.models}. Train a model first.")
        must_load = strict and not self._is_folder
        self.refresh(quiet=must_load)
        if must_load and self.faults:
            raise ModelFileError(self.faults[settings.models])

    def find(self, name: str | None) -> Served:
        """The named model; without a name, the default or only one."""
        models = self.models
        wanted = name or self.default
        if wanted is not None and wanted in models:
            return models[wanted]
        if len(models) == 1 and (wanted is None or self._is_lone_file(wanted)):
            return next(iter(models.values()))
        if name is not None:
            raise Refusal(404, f"There is no model {shown(name)}. Serving: {listed(models) or 'none'}.")
        if wanted:
            raise Refusal(503, f"The default model {wanted!r} is not loaded.")
        if wanted is not None or not models:
            raise Refusal(503, "No model is loaded yet.")
        raise Refusal(
            404,
            f"Several models are served ({listed(models)}): use /models/NAME/select, or set SIMSELECT_DEFAULT_MODEL.",
        )

    def refresh(self, *, quiet: bool = False) -> list[Path]:
        """Load what changed, and return the files that newly failed. Those leave their last good model serving."""
        present = self._scan()
        faults = dict(self.faults)
        failed = []
        for path, stamp in present.items():
            if self._stamps.get(path) == stamp:
                continue
            self._stamps[path] = stamp
            try:
                model = load(path, max_bytes=self._settings.max_model_bytes)
            except ModelFileError as error:
                faults[path] = str(error)
                failed.append(path)
                if not quiet:
                    log.error("%s%s", error, " The last good model stays." if path in self._files else "")
                continue
            faults.pop(path, None)
            self._serve(path, model)
        absent = self._stamps.keys() - present.keys()
        for path in absent & self._missed:  # absent twice running: not just a copy that deletes before it writes
            del self._stamps[path]
            faults.pop(path, None)
            removed = self._files.pop(path, None)
            if removed is not None:
                removed.window.discard()
                log.info("No longer serving %s: its file is gone.", removed.name)
        self._missed = absent
        self.faults = faults
        self.models = {served.name: served for _, served in sorted(self._files.items())}
        return failed

    def _is_lone_file(self, name: str) -> bool:
        return not self._is_folder and name == self._settings.models.stem

    def _serve(self, path: Path, model: Model) -> None:
        name = path.stem if self._is_folder else model.name
        old = self._files.get(path)
        if old is not None and old.model.version == model.version:
            window = old.window
        else:
            window = self._new_window(path, model)
            if old is not None:
                old.window.discard()
        self._files[path] = Served(name, model, window)
        log.info("Serving %s, version %s.", name, model.version)

    def _new_window(self, path: Path, model: Model) -> DriftWindow:
        """Workers that load the same version from the same path name the same file, and so share the window."""
        file = None
        if self._shared is not None:
            file = self._shared / f"{zlib.crc32(bytes(path))}-{model.version}.window"
        return DriftWindow(model, self._settings.drift_window, file)

    def _scan(self) -> dict[Path, object]:
        """Each model file that is there now, with a stamp that changes when the file does."""
        root = self._settings.models
        paths = root.glob(f"[!.]*{SUFFIX}") if self._is_folder else [root]
        stamps: dict[Path, object] = {}
        for path in paths:
            try:
                status = path.stat()
            except OSError:
                continue
            if path.is_file():
                stamps[path] = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return stamps
