"""What `validate` found."""

from dataclasses import dataclass, field
from typing import Literal

from simselect_core.text.figures import estimated, percent

CANNOT_SHOW = (
    "This cannot show how other decisions would have done: only those that were taken were observed. A simulator that "
    "is right for them may still be wrong for the others, and so about which is best."
)


@dataclass(frozen=True)
class Difference:
    """Observed less expected, for one output on average over some rows.

    Attributes
    ----------
    output : str
        The output's name.
    by : str or None
        "decision", or a covariate's name. None for all rows.
    where : str
        Which rows, in words.
    n : int
        How many.
    mean, low, high : float
        The mean difference, and its interval. All of a validation's intervals hold together.
    differs : bool
        Whether the interval leaves out 0, and the mean is not negligible beside delta or the limit's margin.
    """

    output: str
    by: str | None
    where: str
    n: int
    mean: float
    low: float
    high: float
    differs: bool

    def __str__(self) -> str:
        interval = f"{estimated(self.low)} to {estimated(self.high)}"
        remark = ", and too small to matter" * (not self.differs and (self.low > 0 or self.high < 0))
        return f"{self.output}, {self.where}: {estimated(self.mean)} ({interval}), from {self.n:,} rows{remark}"


@dataclass(frozen=True)
class LimitCheck:
    """A limited output in real life, leaving out rows that the model answers "not feasible".

    Attributes
    ----------
    limit : str
        The limit, in words.
    n : int
        How many rows.
    mean, low, high : float
        The output's observed mean, and its interval.
    missed_where : list of str
        The groups of rows in which its mean is clearly beyond the limit.
    verdict : {"kept", "missed", "unclear"}
        "missed" if it clearly is so on average or in some group, and "kept" if instead the whole interval meets it,
        and the output has varied often enough for that interval to be trusted.
    """

    limit: str
    n: int
    mean: float
    low: float
    high: float
    missed_where: list[str]
    verdict: Literal["kept", "missed", "unclear"]

    def __str__(self) -> str:
        verdict = {"kept": "was kept on average", "missed": "was missed", "unclear": "is not shown either way"}[
            self.verdict
        ]
        where = f" It was clearly missed for {'; '.join(self.missed_where)}." if self.missed_where else ""
        interval = f"{estimated(self.low)} to {estimated(self.high)}"
        return f"The limit {self.limit} {verdict}: the mean was {estimated(self.mean)} ({interval}).{where}"


@dataclass(frozen=True)
class Validation:
    """Observed outcomes beside expected ones. It prints as a short report.

    Attributes
    ----------
    against : {"simulator", "estimates"}
        What the expected outcomes came from.
    n_rows : int
        The observed rows.
    replications : int
        Those that were simulated.
    confidence : float
        The least chance that outcomes which follow the simulator raise no alarm.
    outputs : dict of str to Difference
        For each output, over all rows.
    groups : list of Difference
        By decision, and along each covariate.
    limits : list of LimitCheck
        One for each constraint whose output was observed.
    notes : list of str
        What the comparison cannot show, and any rows that it lacks.
    """

    against: Literal["simulator", "estimates"]
    n_rows: int
    replications: int
    confidence: float
    outputs: dict[str, Difference]
    groups: list[Difference]
    limits: list[LimitCheck] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        """Whether no difference was found. With few rows a large one may be missed, as the intervals show."""
        return not any(each.differs for each in [*self.outputs.values(), *self.groups])

    def __str__(self) -> str:
        rival = "the simulator" if self.against == "simulator" else "the model's estimates"
        verdict = f"show no difference that matters from {rival}" if self.agrees else f"differ from {rival}"
        lines = [f"The {self.n_rows:,} observed rows {verdict}.", ""]
        lines.append(f"Observed less expected, with intervals that hold together at {percent(self.confidence)}:")
        for overall in self.outputs.values():
            groups = [group for group in self.groups if group.output == overall.output]
            lines.append(f"  {overall}{' DIFFERS' * overall.differs}")
            lines += [f"    {group} DIFFERS" for group in groups if group.differs]
            if n_alike := sum(not group.differs for group in groups):
                lines.append(f"    No difference shows in {n_alike} groups, by decision and along the covariates.")
        return "\n".join([*lines, "", *map(str, self.limits), *self.notes])
