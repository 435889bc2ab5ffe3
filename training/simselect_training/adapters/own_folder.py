"""A temporary folder for one worker's program, so that no other sees the files that it writes."""

import os
import shutil
import tempfile
from pathlib import Path

from simselect_core.errors import SimulatorError
from simselect_training.simulation.workers.local_pool import new_mark

_TEMPORARY_VARIABLES = ("TMPDIR", "TEMP", "TMP")


class OwnFolder:
    """A copy of the folder `source`, or else an empty one. It lasts until `remove`, or the end of its pool."""

    def __init__(self, source: str | os.PathLike[str] | None) -> None:
        self._is_copy = source is not None
        self._folder = tempfile.TemporaryDirectory(prefix=new_mark(), ignore_cleanup_errors=True)
        self.path = Path(self._folder.name)
        if source is not None:
            try:
                shutil.copytree(source, self.path, dirs_exist_ok=True)
            except OSError as error:
                raise SimulatorError(f"Cannot copy the Command's cwd, {source}, for own_folder: {error}.") from None

    @property
    def env(self) -> dict[str, str]:
        """The variables that send a program's temporary files here too."""
        return dict.fromkeys(_TEMPORARY_VARIABLES, str(self.path))

    def argv(self, given: list[str]) -> list[str]:
        """`given`, with the files that it names still found from here."""
        if self._is_copy:
            return given
        program, *arguments = given
        is_on_path = not os.path.dirname(program)  # noqa: PTH120 keeps the folder of "./sim"
        return [program if is_on_path else _found(program), *map(_found, arguments)]

    def remove(self) -> None:
        """Delete the folder."""
        self._folder.cleanup()


def _found(word: str) -> str:
    return str(Path(word).absolute()) if os.path.isfile(word) else word  # noqa: PTH113 never raises
