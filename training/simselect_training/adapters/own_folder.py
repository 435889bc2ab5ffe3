"""A temporary folder for one worker's program, so that no other sees the files that it writes."""

import os
import shutil
import tempfile
from pathlib import Path

from simselect_core.errors import SimulatorError
from simselect_training.simulation.workers.local_pool import new_mark

_TEMPORARY_VARIABLES = ("TMPDIR", "TEMP", "TMP")


class OwnFolder:
    """For the program `argv`: a copy of its `cwd` or, without one, of the files and folders that its arguments name.

    It lasts until `remove`, or the end of its pool of workers. `argv` is the command to start in it.
    """

    def __init__(self, argv: list[str], cwd: str | os.PathLike[str] | None) -> None:
        self._source = Path(cwd or "").absolute()
        self._folder = tempfile.TemporaryDirectory(prefix=new_mark(), ignore_cleanup_errors=True)
        self.path = Path(self._folder.name)
        program, *arguments = argv
        is_on_path = not os.path.dirname(program)  # noqa: PTH120 keeps the folder of "./sim"
        self.argv = [program if is_on_path else str(self._source / program), *map(self._from_anywhere, arguments)]
        try:
            for name in ["."] if cwd is not None else filter(self._is_inside, arguments):
                self._copy(name)
        except OSError as error:
            raise SimulatorError(f"Cannot copy the Command's files for own_folder: {error}.") from None

    @property
    def env(self) -> dict[str, str]:
        """The variables that send a program's temporary files here too."""
        return dict.fromkeys(_TEMPORARY_VARIABLES, str(self.path))

    def remove(self) -> None:
        """Delete the folder."""
        self._folder.cleanup()

    def _is_inside(self, word: str) -> bool:
        """Whether an argument is a relative path to something in the source folder."""
        is_relative = bool(word) and not Path(word).is_absolute() and os.pardir not in Path(word).parts
        return is_relative and os.path.exists(self._source / word)  # noqa: PTH110 never raises

    def _from_anywhere(self, word: str) -> str:
        """A path that leads out of the source folder is not copied, and so must still be found."""
        return str(self._source / word) if Path(word).parts[:1] == (os.pardir,) else word

    def _copy(self, name: str) -> None:
        original, copy = self._source / name, self.path / name
        if original.is_dir():
            shutil.copytree(original, copy, dirs_exist_ok=True)
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(original, copy)
