"""From what `train` is given as `reuse` to the points that its fit may learn from."""

import itertools
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.errors import OptionError, shown
from simselect_core.model.model import Model
from simselect_core.tables.reader import Hints
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.reused_rows import ReusedRows
from simselect_training.simulation.point import Point
from simselect_training.simulation.replay.replay import PROBE_PREFIX
from simselect_training.study import Study
from simselect_training.workflows.reuse.from_checkpoint import read_checkpoint
from simselect_training.workflows.reuse.from_table import read_table
from simselect_training.workflows.reuse.source import NotReusable, Source
from simselect_training.workflows.reuse.verification import Verdict, verify
from simselect_training.workflows.simulator_source import digest

_SEED_DIGITS = 15  # hexadecimal, so that the seed fits a signed 64-bit integer
_BEYOND_RANGE = 0.1  # of a covariate's range: runs this little outside it still tell of its edge. A rule of thumb.
log = logging.getLogger("simselect")


@dataclass
class Reuse:
    """The `sources` that could be read at some `paths`. `notes` say what became of them, for the model.

    The fit was given `n_reused` of their replications, and checking the simulator took `n_checks` new ones.
    """

    paths: list[str]
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    n_reused: int = 0
    n_checks: int = 0

    @classmethod
    def read(cls, problem: Problem, given: Any, checkpoint: Any) -> "Reuse":
        """`given` is a path, several, or a mapping of path to an earlier problem, or to `Hints` for a table."""
        wanted = paths_in(given)
        reuse = cls([str(path) for path in wanted])
        for path, aid in wanted.items():
            if not path.exists():
                raise OptionError(f"There is nothing to reuse at {path}. Name a checkpoint, or a filled table of runs.")
            if checkpoint is not None and Path(checkpoint).resolve() == path.resolve():
                raise OptionError(f"{path} is reused, so it is left as it is. Keep this run's work in another folder.")
            try:
                if path.is_dir():
                    earlier = None if aid is None or isinstance(aid, Hints) else checked(aid)
                    reuse.sources.append(read_checkpoint(problem, path, earlier))
                else:
                    reuse.sources.append(read_table(problem, path, aid if isinstance(aid, Hints) else None))
            except NotReusable as reason:
                reuse._warn(f"No run of {path} is reused, since {reason}.")
        return reuse

    def seed_for(self, seed: int) -> int:
        """The run's own, in place of the user's. It follows from the reused outputs, so it did not make any of them.

        Every covariate and stream of the run is then new, although the user's seed is the same as before.
        """
        if not self.paths:
            return seed
        parts = [str(seed).encode()]
        for source in self.sources:
            parts += [point.row.tobytes() + point.packed()[1].tobytes() for point in source.points]
        return int(digest(*parts)[:_SEED_DIGITS], 16)

    @property
    def rows(self) -> list[ReusedRows]:
        """What each source may have seen of a table."""
        return [
            ReusedRows(np.array([point.row for point in source.points]), source.table_use)
            for source in self.sources
            if source.points
        ]

    def informing(self, study: Study) -> Study:
        """`study` with the runs that are near its covariates, and that its simulator still agrees with."""
        reused: list[Point] = []
        is_verified = True
        for number, source in enumerate(self.sources, start=1):
            points = _fit_to_use(study, source.points)
            if not points:
                self._warn(f"No run of {source.name} is reused, since none has today's covariates and decisions.")
                continue
            before = study.simulator.total
            verdict = verify(study, source, points, f"{PROBE_PREFIX} of reuse {number}")
            self.n_checks += study.simulator.total - before
            if verdict.change:
                self._warn(
                    f"No run of {source.name} is reused, since the simulator has changed, or does not repeat itself: "
                    f"{verdict.change}."
                )
                continue
            reused += points
            is_verified &= verdict.is_exact
            size = sum(sum(point.counts) for point in points)
            self.n_reused += size
            self.notes.append(
                f"The fit was given {size:,} of the {source.size:,} runs in {source.name}. {_checks(verdict)}"
            )
        return replace(study, reused=reused, is_reuse_verified=is_verified)

    def recorded_in(self, model: Model, seed: int) -> Model:
        """`model`, with what became of the sources, and with the `seed` that the user gave."""
        if not self.paths:
            return model
        provenance = model.provenance
        findings = provenance.findings | {"reused": self.n_reused, "reuse_checks": self.n_checks}
        changes = {"seed": seed, "notes": [*self.notes, *provenance.notes], "findings": findings}
        return replace(model, provenance=provenance.model_copy(update=changes))

    def _warn(self, warning: str) -> None:
        log.warning(warning)
        self.notes.append(warning)


def paths_in(given: Any) -> dict[Path, Any]:
    """Each path in a value of `reuse`, with what it is mapped to, or None."""
    if given is None:
        return {}
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    named = given if isinstance(given, Mapping) else dict.fromkeys(given if is_several else [given])
    for path in named:
        if not isinstance(path, str | os.PathLike):
            raise OptionError(f"reuse takes checkpoints' folders and filled tables of runs, not {shown(path)}.")
    return {Path(path): aid for path, aid in named.items()}


def _fit_to_use(study: Study, points: list[Point]) -> list[Point]:
    """Runs far from today's covariates would only distract the fit, and those at an audit's rows would flatter it."""
    if not points:
        return []
    reference = study.population.reference
    low, high = reference.min(axis=0), reference.max(axis=0)
    slack = _BEYOND_RANGE * (high - low)
    rows = np.array([point.row for point in points])
    is_near = ((rows >= low - slack) & (rows <= high + slack)).all(axis=1)
    return list(itertools.compress(points, is_near & ~study.population.is_kept_back(rows)))


def _checks(verdict: Verdict) -> str:
    if verdict.is_exact:
        return f"Of {verdict.n_calls} calls that were made again, each gave the same outputs."
    if not verdict.n_calls:
        return "The run's limits left nothing to check that the simulator is still the same."
    return (
        f"Their random numbers could not be repeated. {verdict.n_calls} new runs at the same covariates showed no "
        "change in the simulator, though a small one would not show."
    )
