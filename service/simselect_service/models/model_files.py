"""Which model files there are, and which of them are due to be loaded."""

import stat
from dataclasses import dataclass
from pathlib import Path

from simselect_core.storage.model_file import SUFFIX

# Between tries at a file that failed. The wait doubles up to this: a passing fault is soon over, and a large file
# that is bad for good is not read at every poll.
_MOST_POLLS_BETWEEN_TRIES = 16
_UNREADABLE = "unreadable"  # the stamp of a file that may be there, but cannot be looked at


@dataclass
class _Seen:
    """A file as it last stood. `polls_to_retry` is None unless its load failed."""

    stamp: object
    failures: int = 0
    polls_to_retry: int | None = None


class ModelFiles:
    """The one file `root`, or the model files in that folder."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self.is_folder = root.is_dir()
        self._seen: dict[Path, _Seen] = {}
        self._missed: set[Path] = set()

    def poll(self) -> tuple[list[Path], list[Path]]:
        """The files to load, and those that are gone. An OSError if the folder cannot be listed."""
        present = self._stamps()
        due = []
        for path, stamp in present.items():
            seen = self._seen.get(path)
            if seen is None or seen.stamp != stamp:
                self._seen[path] = _Seen(stamp)
                due.append(path)
            elif seen.polls_to_retry is not None:
                seen.polls_to_retry -= 1
                if not seen.polls_to_retry:
                    seen.polls_to_retry = None
                    due.append(path)
        absent = self._seen.keys() - present.keys()
        gone = absent & self._missed  # absent twice running: not just a copy that deletes before it writes
        for path in gone:
            del self._seen[path]
        self._missed = absent
        return due, sorted(gone)

    def retry(self, path: Path) -> bool:
        """Have a file that failed come due again. True if this is its first failure as it now stands."""
        seen = self._seen[path]
        seen.polls_to_retry = min(2**seen.failures, _MOST_POLLS_BETWEEN_TRIES)
        seen.failures += 1
        return seen.failures == 1

    def _stamps(self) -> dict[Path, object]:
        """Each model file that is there now, with a stamp that changes when the file does."""
        stamps: dict[Path, object] = {}
        for path in self._paths():
            try:
                status = path.stat()
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError:
                stamps[path] = _UNREADABLE
                continue
            if stat.S_ISREG(status.st_mode):
                stamps[path] = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return stamps

    def _paths(self) -> list[Path]:
        """Not by `glob`, which takes a folder that it may not read for an empty one."""
        if not self.is_folder:
            return [self._root]
        try:
            return [path for path in self._root.iterdir() if path.match(f"[!.]*{SUFFIX}")]
        except (FileNotFoundError, NotADirectoryError):
            return []
