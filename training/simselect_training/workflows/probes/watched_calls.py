"""Calling the simulator anew on a chosen stream, and seeing what the call does besides giving its output."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from types import CodeType, FrameType
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.inputs.user_code import is_user_file
from simselect_training.simulation.replay.global_generators import Twister, global_states, globally_seeded
from simselect_training.simulation.sampler import Sampler
from simselect_training.simulation.simulator import Simulator
from simselect_training.workflows.probes.cases import LABEL, Case

_GENERATOR_MAKERS = frozenset({"default_rng", "RandomState", "Generator", "Random"})


@dataclass(frozen=True)
class WatchedCall:
    """One replication of a case, to be made with the global generators seeded by `global_seed`."""

    case: Case
    replication: int
    global_seed: int


@dataclass(frozen=True)
class Observation:
    """What a call did."""

    outputs: Floats  # a column of the objective, then each limited output, in the user's units
    used_rng: bool  # known only for a first replication
    globals_seeded_or_used: dict[str, Twister]  # the state in which each such generator was left
    names_a_generator: bool  # whether the user's code that ran can make one of its own; False unless asked about

    @property
    def globals_used(self) -> list[str]:
        """The global generators that were drawn from, and not merely seeded."""
        return [name for name, state in self.globals_seeded_or_used.items() if not state.is_freshly_seeded]


def watch(simulator: Simulator, calls: Sequence[WatchedCall], *, read_code: bool = False) -> list[Observation]:
    """Make the calls in order, in one process. They are counted, but no checkpoint supplies or keeps them.

    `read_code` asks for `names_a_generator`, which slows the calls down.
    """
    ledger = replace(calls[0].case.point.blank(), stage="watched calls", index=0)
    return simulator.run(_watch_all, [ledger], LABEL, [(calls, read_code)], may_pause=False)[0]


def _watch_all(sampler: Sampler, calls: Sequence[WatchedCall], read_code: bool) -> list[Observation]:
    return [_watch_one(sampler, call, read_code) for call in calls]


def _watch_one(sampler: Sampler, call: WatchedCall, read_code: bool) -> Observation:
    sampler.require_time(1)
    engine = sampler.engine  # a sampler's own methods never make a replication twice
    decision = call.case.decision
    point = call.case.point.blank()
    point.known[decision] = np.zeros(call.replication)  # stands in for the replications before this one
    x = engine.schema.decode(point.row)
    code_run: set[CodeType] = set()
    sampler.point.counts[decision] += 1
    with globally_seeded(call.global_seed):
        before = global_states()
        with _recording(code_run) if read_code else nullcontext():
            signed = engine.replicate(point, x, decision, call.replication, call.replication + 1)
        after = global_states()
    point.known[decision] = np.append(point.known[decision], signed)
    names = {name for code in code_run if is_user_file(code.co_filename) for name in code.co_names}
    return Observation(
        outputs=engine.outputs.known_at(point, decision)[:, -1:],
        used_rng=point.used_rng,
        globals_seeded_or_used={name: state for name, state in after.items() if state != before.get(name)},
        names_a_generator=not _GENERATOR_MAKERS.isdisjoint(names),
    )


@contextmanager
def _recording(code_run: set[CodeType]) -> Iterator[None]:
    """Add to `code_run` every Python function that is called within the `with` block."""

    def record(frame: FrameType, event: str, _: Any) -> None:
        if event == "call":
            code_run.add(frame.f_code)

    if sys.getprofile() is not None:  # the user's profiler could not be put back
        yield
        return
    sys.setprofile(record)
    try:
        yield
    finally:
        sys.setprofile(None)
