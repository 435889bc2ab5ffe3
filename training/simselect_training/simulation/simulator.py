"""The simulator layer's front: what a method calls to get points, outputs at them, and what it may still spend."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import BudgetError
from simselect_core.grids.axes import Positions
from simselect_training.simulation.checkpoint.checkpoint import Checkpoint
from simselect_training.simulation.dispatch import Dispatcher
from simselect_training.simulation.ledger import Account, Ledger
from simselect_training.simulation.point import Point, site_of
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.replay.interference import InterferenceCheck
from simselect_training.simulation.replay.replay import Replayer
from simselect_training.simulation.requests import Runner
from simselect_training.simulation.sampler import Job

_WORTH_SAYING = 10**6  # replications in one step; a rule of thumb for a wait that the user should hear of
_MOST_AT_ONCE = 2 * 10**9  # replications in one step; outputs are held in memory, and these would take 16 GB
Result = TypeVar("Result")


class Simulator:
    """A method's only way to outputs. It finds the run's own at `study.simulator`.

    Parameters
    ----------
    runner : Runner
        Where outputs come from, and until when.
    n_decisions : int
        How many decisions the problem has; 0 for a large grid, whose points all have slates.
    crn : bool
        Whether the decisions at a point share random numbers.
    progress : Progress
        Where to show how the work is going.
    checkpoint : Checkpoint, optional
        Where outputs are kept, and found again.
    replayer : Replayer, optional
        What checks the outputs that `checkpoint` supplies.
    interference : InterferenceCheck, optional
        What checks the outputs that workers make side by side.

    Attributes
    ----------
    spent : dict of str to ndarray
        `total` by account, "fit" or "certify", and then by decision, or in one sum for a large grid. "certify" also has
        the replays of a checkpoint's outputs. Those stay out of `total`, so that a resumed run plans as an unbroken one
        does. If the run goes on to use all of its outermost cap, a replay counts once only, as the stored replication
        that it repeats.
    deadline : Deadline
        The run's time limit, which may be none. Work that it stops raises `OutOfTime`, a kind of `BudgetError`.
    trip : RoundTrip or None
        None unless runs are made by hand. Each `fill` then costs a person a round trip, so steps should be few.

    Examples
    --------
    >>> points = study.simulator.points("design", rows)
    >>> study.simulator.fill(points, 10, "Simulating")
    >>> means = study.simulator.run(lambda sampler: sampler.first(20).mean(axis=1), points, "Simulating more")
    """

    def __init__(
        self,
        runner: Runner,
        n_decisions: int,
        crn: bool,
        progress: Progress,
        checkpoint: Checkpoint | None = None,
        replayer: Replayer | None = None,
        interference: InterferenceCheck | None = None,
    ) -> None:
        self.n_decisions = n_decisions
        self.crn = crn
        self.progress = progress
        self.checkpoint = checkpoint
        self.deadline = runner.deadline
        self.trip = runner.trip
        self._ledger = Ledger(n_decisions)
        self._dispatcher = Dispatcher(runner, self._ledger, progress, checkpoint, replayer, interference)
        self._cached = self._dispatcher.cached
        self._points: dict[tuple[str, int, bytes], Point] = {}
        self._fit_stages: set[str] = set()
        self._is_saving_up = False
        self.spent = self._ledger.spent
        self._doubts = [] if interference is None else interference.warnings
        self._ended_calls = runner.ended_calls

    @property
    def warnings(self) -> list[str]:
        """Doubts about the outputs, for the certificate."""
        return [*self._doubts, *self._ended_calls]

    @property
    def all_points(self) -> list[Point]:
        """Those of every stage that has not been forgotten."""
        return list(self._points.values())

    @property
    def total(self) -> int:
        """The replications asked for so far, including any that a checkpoint supplied, or that are awaited."""
        return self._ledger.total + (0 if self.trip is None else len(self.trip.runs))

    @property
    def account(self) -> Account:
        """The account that new replications are charged to: "fit" or "certify". It may be set."""
        return self._dispatcher.account

    @account.setter
    def account(self, account: Account) -> None:
        self._dispatcher.account = account

    @property
    def remaining(self) -> float:
        """How many more replications the cap and the time limit allow; infinity when there is neither.

        The time limit's part is an estimate, which falls as time passes. A step that was planned from it is not
        refused, but raises `OutOfTime` part of the way through if the estimate was too high.
        """
        return self._remaining(self._cached.ahead)

    @property
    def remaining_under_cap(self) -> float:
        """As `remaining`, by the cap alone."""
        return self._ledger.cap.replications - self.total

    @property
    def remaining_in_time_to_fit(self) -> float:
        """How many more replications the fit's part of the time limit allows, with those stored for it."""
        return self.deadline.affordable_in(self.deadline.seconds_to_fit) + self._cached.ahead_of_fit

    @property
    def is_resumed(self) -> bool:
        """Whether a run with a time limit found outputs in its checkpoint."""
        return not self._cached.was_empty

    def stored_for(self, stage: str, *others: str) -> int:
        """How many outputs the checkpoint can still supply in a few stages; 0 without a time limit.

        Parameters
        ----------
        stage, *others : str
            The names that `points` is given.

        Returns
        -------
        int
            A number of replications.
        """
        return sum(self._cached.of(name) for name in (stage, *others))

    def remaining_for(self, stage: str, *others: str) -> float:
        """As `remaining`, for work that is all in a few stages, and so has no use for a checkpoint's other outputs.

        Parameters
        ----------
        stage, *others : str
            The names that `points` is given.

        Returns
        -------
        float
            A number of replications.
        """
        return self._remaining(self.stored_for(stage, *others))

    @property
    def is_short_of_time(self) -> bool:
        """Whether the time limit allows fewer replications than the cap does."""
        return self.deadline.affordable < self.remaining_under_cap

    @property
    def limit(self) -> str:
        """The argument to name when `remaining` is too few: "max_seconds" or "max_replications"."""
        return "max_seconds" if self.is_short_of_time else "max_replications"

    @property
    def fit_points(self) -> list[Point]:
        """The points of every stage that was begun on the account "fit", in order, whether simulated or not."""
        return [point for point in self._points.values() if point.stage in self._fit_stages]

    def require(self, replications: int, purpose: str, stage: str, *others: str) -> None:
        """Refuse work that is more than `remaining_for` its stages.

        Parameters
        ----------
        replications : int
            The least that the work needs.
        purpose : str
            What a message calls it, such as "an audit".
        stage, *others : str
            The names that `points` is given for it.

        Raises
        ------
        BudgetError
            If the cap is too low; or its kind `OutOfTime`, if the time is too short.
        """
        if replications > self.remaining_under_cap:
            raise BudgetError(
                f"max_replications leaves {self.remaining_under_cap:,.0f} for {purpose} that needs {replications:,}."
            )
        if replications > self.remaining_for(stage, *others) and not self._is_saving_up:
            raise self.deadline.too_long(replications, purpose.capitalize())

    @contextmanager
    def precomputing(self) -> Iterator[None]:
        """Within a `with` block, work that cannot end in time is begun all the same, for the checkpoint to keep."""
        self._is_saving_up = True
        try:
            yield
        finally:
            self._is_saving_up = False

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Allow a `with` block only part of what the cap and the time limit leave.

        Parameters
        ----------
        share : float
            Between 0 and 1.
        """
        with self.capped(self.total + share * self.remaining_under_cap, ""), self.deadline.within(share):
            yield

    def capped(self, replications: float | None, refusal: str) -> AbstractContextManager[None]:
        """Limit `total` within a `with` block. A tighter cap that is already in force stays so.

        Parameters
        ----------
        replications : float or None
            The most that `total` may reach; None adds no limit.
        refusal : str
            The first sentence of the BudgetError that work past the limit raises.
        """
        return self._ledger.capped(replications, refusal)

    def points(
        self, stage: str, rows: Floats, start: int = 0, *, independent: bool = False, slates: Positions | None = None
    ) -> list[Point]:
        """A point for each row, with its own random streams. Nothing is simulated yet.

        Parameters
        ----------
        stage : str
            A name for this part of the run. Different stages have independent streams.
        rows : ndarray of shape (n, covariates)
            Encoded covariates.
        start : int, default 0
            The index of the first point, for adding to a stage.
        independent : bool, default False
            Whether to give each decision its own random numbers, even in a run with common ones.
        slates : ndarray of shape (n, columns), optional
            For each row, the positions of the only decisions that may be simulated there. See `Point.slate`.

        Returns
        -------
        list of Point
            One asked for again, by the same stage, index, row and slate, is the same point, with its outputs.
        """
        if self.account == "fit":
            self._fit_stages.add(stage)
        common = self.crn and not independent
        points = []
        for index, row in enumerate(rows, start):
            slate = None if slates is None else slates[index - start]
            key = (stage, index, site_of(row, slate))
            if key not in self._points:
                if slate is None:
                    self._points[key] = Point.fresh(stage, index, row, common, self.n_decisions)
                else:
                    self._points[key] = Point.with_slate(stage, index, row, common, slate)
                if self.checkpoint is not None:
                    self.checkpoint.restore(self._points[key])
            points.append(self._points[key])
        return points

    def forget(self, stage: str) -> None:
        """Free the outputs of a stage that will not be visited again. They stay counted.

        Parameters
        ----------
        stage : str
            The name that `points` was given.
        """
        self._points = {key: point for key, point in self._points.items() if point.stage != stage}

    def fill(self, points: Sequence[Point], counts: int | Indices, label: str | None = None) -> None:
        """Simulate until every decision at every point has a given number of replications.

        Parameters
        ----------
        points : sequence of Point
            Where to simulate. They hold the outputs afterwards.
        counts : int or ndarray
            The replications wanted in all, counting those already made. It is broadcast to points by decisions.
        label : str, optional
            What progress calls this step. Without one, the current step goes on.

        Raises
        ------
        BudgetError
            If the whole step is unaffordable. Nothing is simulated then.
        OutOfTime
            A kind of BudgetError, if the step clearly cannot end in time, or turns out not to. In the second case
            some of the points have some of their outputs.
        SimulatorError
            If the user's simulator fails or returns an unusable output.
        """
        width = len(points[0].counts) if points else np.atleast_1d(counts).shape[-1]
        wanted = np.broadcast_to(counts, (len(points), width))
        made = np.array([point.counts for point in points]).reshape(wanted.shape)
        extra = np.maximum(0, wanted - made).sum(axis=1)
        if extra.sum() > self.remaining_under_cap:
            raise self._over_cap(f"The next step alone needs {extra.sum():,}, after {self.total:,}.")
        size = extra.sum(dtype=float)
        if size > _MOST_AT_ONCE:
            raise BudgetError(f"The next step needs {size:.3g} replications. Is delta in the outputs' own units?")
        if self.deadline.is_set and size and not self._is_saving_up:
            self._dispatcher.refuse_if_hopeless(points, wanted)
        if size >= _WORTH_SAYING:
            self.progress.say(f"The next step is {size:,.0f} replications.")
        self.progress.expect_at_most(self._ledger.outermost_cap)
        if label is not None:
            self.progress.begin(label, int(np.count_nonzero(extra)), size)
        self._dispatcher.fill(points, wanted, steps_per_job=0 if label is None else 1)

    def together(self, *works: Callable[[], Any]) -> list[Any]:
        """Do pieces of work in turn. If runs are made by hand, they share a round trip.

        Parameters
        ----------
        *works : callable
            Each takes no argument. What one asks for must not depend on the outputs that another gets.

        Returns
        -------
        list
            Their results.
        """
        return [work() for work in works] if self.trip is None else self.trip.together(*works)

    def take_stored(self, points: Sequence[Point]) -> None:
        """Use every output that the checkpoint has at some points, if the cap allows. That takes no time.

        Parameters
        ----------
        points : sequence of Point
            They hold the outputs afterwards.
        """
        self._dispatcher.take_stored(points)

    def run(
        self,
        task: Callable[..., Result],
        points: Sequence[Point],
        label: str,
        arguments: Sequence[tuple[Any, ...]] | None = None,
        *,
        may_pause: bool = True,
    ) -> list[Result]:
        """Run a task at each point, on the workers: for work that decides as it goes how much to simulate.

        Under a cap, points get equal allowances; those that run out are run again, from their known outputs, on
        what the others left. So the cap is never passed, and the outcome does not depend on the workers. A
        time limit is shared out in the same way.

        Parameters
        ----------
        task : callable
            `task(sampler, *arguments[i])` takes the outputs at point i from a `Sampler`. It may be run more than once,
            and in another process, so it must act only through its result.
        points : sequence of Point
            Where to run it. They hold the outputs afterwards.
        label : str
            What progress calls this step.
        arguments : sequence of tuple, optional
            The task's further arguments at each point.
        may_pause : bool, default True
            Whether a long task may be ended every few seconds, for its outputs to be counted and kept, and then run
            again. False suits one that has randomness or state of its own.

        Returns
        -------
        list
            The task's result at each point, in order.

        Raises
        ------
        BudgetError
            If the cap is reached before every point is finished; or its kind `OutOfTime`, if the time limit is.
        SimulatorError
            If the user's simulator fails or returns an unusable output.
        """
        results: dict[int, Result] = {}
        pending = list(range(len(points)))
        stalled = False  # whether equal allowances were too small for any point to take a step
        self.progress.begin(label, len(points))
        while pending:
            batch = pending[:1] if stalled else pending
            # A lone point goes on until the clock stops it, and not just until the estimate would.
            allowance = self.remaining / len(batch) if len(batch) > 1 else self.remaining_under_cap
            total_before = self.total
            jobs = [Job(i, points[i], arguments[i] if arguments else (), allowance, may_pause) for i in batch]
            finished = self._dispatcher.perform(task, jobs, points, steps_per_job=1)
            if not finished and len(batch) == 1:
                raise self._over_cap(f"After {self.total:,}, {len(pending)} points are unfinished.")
            results |= finished
            pending = [i for i in pending if i not in finished]
            stalled = not finished and self.total == total_before
        return [results[i] for i in range(len(points))]

    def _remaining(self, stored: int) -> float:
        """Once the time is up even `stored` outputs are not offered, since using them takes computing."""
        if self.trip is not None:
            return 0 if self.trip.is_closed else self.remaining_under_cap
        in_time = self.deadline.affordable + stored if self.deadline.seconds_left else 0
        return min(self.remaining_under_cap, in_time)

    def _over_cap(self, detail: str) -> BudgetError:
        return BudgetError(f"{self._ledger.cap.refusal} {detail}")
