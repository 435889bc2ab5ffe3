"""The models being served, kept in step with a file or a folder."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simselect_core.errors import ModelFileError, ServiceError, listed, shown
from simselect_core.model.loading import load
from simselect_core.model.model import Model
from simselect_service.models.drift import DriftWindow
from simselect_service.models.model_files import ModelFiles
from simselect_service.models.served import Served
from simselect_service.models.shared_folder import SharedFolder
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings

log = logging.getLogger("simselect")


class Store:
    """In a folder, a model is named by its file; a lone file goes by its problem's name, or by the file's.

    `shared` is given to each of several workers. If `strict`, a lone file must load at the start.
    """

    def __init__(self, settings: Settings, shared: SharedFolder | None = None, *, strict: bool = True) -> None:
        self._settings = settings
        self._shared = shared
        self._files = ModelFiles(settings.models)
        self._served: dict[Path, Served] = {}
        self.default = settings.default_model
        # These two are replaced whole, and never changed: requests read them without a lock.
        self.faults: Mapping[Path, str] = {}
        self.models: Mapping[str, Served] = {}
        if strict and not settings.models.exists():
            raise ServiceError(f"There is no model file or folder at {settings.models}. Train a model first.")
        must_load = strict and not self._files.is_folder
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
        """Load what changed, and return the files that newly failed.

        Those leave their last good model serving, and are tried again.
        """
        root = self._settings.models
        try:
            due, gone = self._files.poll()
        except OSError as error:
            self._note_fault(root, f"Cannot read the folder {root}: {error.strerror}.", quiet=quiet)
            return []
        if self._files.is_folder:
            self._clear_fault(root)
        failed = []
        for path in due:
            fault = self._load(path)
            if fault is None:
                self._clear_fault(path)
                continue
            if self._files.retry(path):
                failed.append(path)
            self._note_fault(path, fault, quiet=quiet)
        for path in gone:
            self._remove(path)
        if self._shared is not None:
            self._shared.sweep()
        return failed

    def share(self, shared: SharedFolder) -> None:
        """Leave a copy of each model for workers that are yet to start."""
        for path, served in self._served.items():
            shared.keep_copy(path, served.model)

    def _is_lone_file(self, name: str) -> bool:
        return not self._files.is_folder and name == self._settings.models.stem

    def _load(self, path: Path) -> str | None:
        """Serve the file, or else say why not."""
        max_bytes = self._settings.max_model_bytes
        try:
            self._serve(path, load(path, max_bytes=max_bytes))
            return None
        except ModelFileError as error:
            fault = str(error)
        except Exception as error:  # too little memory, say; the other files must still be followed
            fault = f"Cannot load {path}: {error!r}."
        if path not in self._served and self._shared is not None:
            with suppress(Exception):
                if (model := self._shared.last_good(path, max_bytes)) is not None:
                    self._serve(path, model)
        return fault

    def _serve(self, path: Path, model: Model) -> None:
        name = path.stem if self._files.is_folder else model.name
        old = self._served.get(path)
        is_same = old is not None and old.model.version == model.version
        window = old.window if old is not None and is_same else self._new_window(path, model)
        self._served[path] = Served(name, model, window)
        self._publish()
        log.info("Serving %s, version %s.", name, model.version)
        if self._shared is not None and not is_same:
            self._shared.keep_copy(path, model)
            if old is not None:
                self._shared.discard(path, old.model)

    def _new_window(self, path: Path, model: Model) -> DriftWindow:
        if self._shared is None:
            return DriftWindow(model, self._settings.drift_window)
        return self._shared.window(path, model, self._settings.drift_window)

    def _remove(self, path: Path) -> None:
        self._clear_fault(path)
        removed = self._served.pop(path, None)
        if removed is None:
            return
        self._publish()
        if self._shared is not None:
            self._shared.discard(path, removed.model)
        log.info("No longer serving %s: its file is gone.", removed.name)

    def _publish(self) -> None:
        self.models = {served.name: served for _, served in sorted(self._served.items())}

    def _note_fault(self, path: Path, fault: str, *, quiet: bool) -> None:
        """A fault that lasts is logged once."""
        if self.faults.get(path) != fault and not quiet:
            log.error("%s%s", fault, " The last good model stays." if path in self._served else "")
        self.faults = {**self.faults, path: fault}

    def _clear_fault(self, path: Path) -> None:
        self.faults = {other: fault for other, fault in self.faults.items() if other != path}
