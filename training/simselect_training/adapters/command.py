"""A simulator in any language: a long-lived process that answers one JSON line with one JSON line."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, SimulatorError, shown
from simselect_training.adapters.process import NoAnswer, Process
from simselect_training.inputs.arguments import positive, whole_number
from simselect_training.problem.decisions import stored_value
from simselect_training.simulation.engine.streams import program_seed

_LONGEST_PATH = 250  # file systems refuse a name much longer than this, and such an argument is likely inline code
_LARGEST_SOURCE = 2**26  # bytes; a rule of thumb: a larger file is data, and too slow to digest on every run
log = logging.getLogger("simselect")


class Command:
    """A simulator that is a program in any language, for a `Problem`'s `simulate`.

    The program is started once for each worker, without a shell. For each replication it reads one line::

        {"id": 1, "covariates": {...}, "decision": <value>, "seed": <31-bit integer>}

    and writes one of these, flushing after it::

        {"id": 1, "output": <number>}
        {"id": 1, "output": {"cost": <number>, "late": <number>}}
        {"id": 1, "error": "why"}

    The second is for a problem with an `objective`, and may say "outputs" in place of "output".

    If it exits, hangs or writes anything else, it is restarted and asked again with the same seed. A replication is
    never dropped or given a new seed: that would bias the means. Whatever the program starts is ended with it.

    Parameters
    ----------
    argv : sequence of str or path
        The program and its arguments. A program with none may be given alone; a string is never split into words.
    timeout : float, default 600
        The seconds to wait for each reply.
    retries : int, default 2
        How many times to restart the program for one replication.
    cwd : str or path, optional
        The folder to run it in; by default, the current one.
    env : mapping of str to str, optional
        Variables to add to its environment.
    own_folder : bool, default False
        Whether each worker's program runs in a temporary folder of its own, so that their scratch files stay apart.
        That is a copy of `cwd` if one is given. Otherwise it has copies of the files that the arguments name.

    Raises
    ------
    ProblemError
        If `argv` is empty, or is a whole command line in one string.
    OptionError
        If `timeout` is not positive, or `retries` is not a whole number of zero or more.

    Examples
    --------
    >>> simulate = simselect.Command(["./sim", "--fast"], timeout=30)
    """

    def __init__(
        self,
        argv: Sequence[str | os.PathLike[str]] | str | os.PathLike[str],
        *,
        timeout: float = 600,
        retries: int = 2,
        cwd: str | os.PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
        own_folder: bool = False,
    ) -> None:
        if isinstance(argv, str | os.PathLike):
            argv = [_lone_program(argv, cwd)]
        if isinstance(argv, bytes) or not isinstance(argv, Sequence) or not argv:
            raise ProblemError(
                f'Command takes a list such as ["python", "sim.py"], since no shell is used; not {shown(argv)}.'
            )
        self.argv = [str(word) for word in argv]
        self.timeout = positive("timeout", timeout)
        self.retries = whole_number("retries", retries, 0)
        self.cwd = cwd
        self.env = dict(env or {})
        self.own_folder = bool(own_folder)
        self._process: Process | None = None

    def __call__(self, x: dict[str, Any], decision: Any, rng: np.random.Generator) -> Any:
        """Ask the program for one replication, starting it if need be.

        Parameters
        ----------
        x : dict
            The covariates, by name.
        decision : JSON data, dataclass or enum
            The decision's value. A dataclass is sent as an object, and an enum's member as its value.
        rng : numpy.random.Generator
            The source of the program's seed.

        Returns
        -------
        float or dict
            The "output" of its reply, as it was written.

        Raises
        ------
        SimulatorError
            If the program cannot start, reports an error or gives no answer in any attempt, or if `decision` is not
            JSON data.
        """
        value = stored_value(decision)
        if value is None and decision is not None:
            raise SimulatorError(f"A Command's decisions must be JSON data, and {shown(decision)} is not.")
        seed = program_seed(rng)
        request = {"covariates": x, "decision": value, "seed": seed}
        for attempt in range(self.retries + 1):
            if self._process is None:
                self._process = Process(self.argv, self.cwd, self.env, self.own_folder)
            try:
                reply = self._process.ask(request, self.timeout)
            except NoAnswer as failure:
                fault = f"{self.argv[0]} {failure} on seed {seed}"
                stderr = self.end_process()
                if attempt < self.retries:
                    log.warning("%s; trying the same seed again.%s", fault, stderr)
                continue
            except BaseException:  # Ctrl-C, say; the reply that is due must not be taken for the next call's
                self._process.kill()
                self._process = None
                raise
            if reply.get("error") or "output" not in reply:
                stderr = self.end_process()
                raise SimulatorError(f"{self.argv[0]} reported, on seed {seed}: {reply['error']}{stderr}")
            return reply["output"]
        raise SimulatorError(f"{fault} ({self.retries + 1} attempts).{stderr}")

    def end_process(self) -> str:
        """Stop the program, if it runs. A run does so when it ends, and the next call starts it again.

        Returns
        -------
        str
            The end of its standard error, worded for a message; empty if there was none.
        """
        process = self._process
        self._process = None
        return process.end() if process else ""

    def files(self) -> list[Path]:
        """The program's source, as far as can be told. A checkpoint notices when it changes.

        Returns
        -------
        list of Path
            The words of `argv` that name files, other than very large ones.
        """
        paths = [Path(self.cwd or "", word) for word in self.argv if len(word) < _LONGEST_PATH]
        return [path for path in paths if path.is_file() and path.stat().st_size < _LARGEST_SOURCE]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}


def _lone_program(program: str | os.PathLike[str], cwd: str | os.PathLike[str] | None) -> str:
    """`program` as it is, unless it seems to have arguments: where its words end would depend on the shell."""
    text = os.fspath(program)
    is_one_word = len(text.split()) == 1
    is_file = os.path.isfile(Path(cwd or "", text))  # noqa: PTH113 never raises, however long the text
    if is_one_word or is_file or not isinstance(program, str):
        return text
    raise ProblemError(
        f'Command takes a list such as ["python", "sim.py"], since no shell is used; and there is no file "{text}".'
    )
