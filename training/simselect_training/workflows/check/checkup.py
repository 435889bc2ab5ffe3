"""What `check` returns."""

from dataclasses import dataclass, field

from simselect_core.terms import LONE_OUTPUT


@dataclass(frozen=True)
class OutputScale:
    """The size of one output, in its own units, over the covariates and a spread of the decisions.

    Attributes
    ----------
    name : str
        The output's name.
    mean : float
        Its mean over those covariates and decisions.
    deviation : float
        The standard deviation of one replication, with the covariates and the decision held fixed.
    low, high : float
        The least and the most that it was seen to be.
    """

    name: str
    mean: float
    deviation: float
    low: float
    high: float


@dataclass(frozen=True)
class Worth:
    """By how much the best decision at each covariate beats the best fixed decision, in the objective's units.

    Both are picked on some replications and measured on others, so lucky means do not inflate it. It tends to err low.

    Attributes
    ----------
    estimate : float
        The mean advantage. Noise can make it negative.
    error : float
        Its standard error.
    fixed : str
        The label of the fixed decision.
    best_mean : float
        The objective's mean under the best decisions.
    covariates : int
        At how many draws of the covariates it was measured.
    """

    estimate: float
    error: float
    fixed: str
    best_mean: float
    covariates: int


@dataclass(frozen=True)
class Forecast:
    """What `train(problem, "auto", target_gap=target_gap)` is expected to take in all.

    Attributes
    ----------
    target_gap : float
        The gap to be certified.
    replications : int
        The forecast, to two digits.
    low, high : int
        A likely range for it. It does not allow for rare events that the trial never saw.
    seconds : float
        The simulator's time for `replications` on one worker.
    certificate : {"audit", "nearby"}
        The kind that it is for.
    """

    target_gap: float
    replications: int
    low: int
    high: int
    seconds: float
    certificate: str = "audit"


@dataclass(frozen=True)
class Checkup:
    """What `check` found. A figure for which there was too little time is None, and `unmeasured` says so.

    Attributes
    ----------
    faults : list of str
        Defects of the simulator to put right before training, each with its remedy.
    cautions : list of str
        What looks suspicious, but may be intended.
    uses_rng : bool
        Whether the simulator drew from the `rng` that it was given.
    repeatable : bool
        Whether the same stream gave the same outputs twice.
    crn_gain : float or None
        How many times smaller common random numbers make the variance of a difference in the objective. None if the
        objective has no noise, or no two decisions were allowed together.
    seconds_per_replication : float
        The mean time of one replication in the trial.
    expected_replications : int or None
        A rough forecast of the replications that training with the default `rcs` takes. None for a problem with
        `constraints` or `allowed`, or a grid of over 100,000, which `rcs` cannot train.
    expected_seconds : float or None
        The time that those take on one worker.
    replications : int
        How many the check itself made.
    goal : {"max", "min"}
        Whether training will maximise or minimise the objective's mean.
    objective : str
        The name of that output.
    limits : list of str
        Each constraint, in words.
    allowed : list of str
        The rules that a decision must obey.
    scales : list of OutputScale
        Of the objective, and then of each limited output. Empty if there was too little time.
    worth : Worth or None
        What choosing by covariate gains over the best fixed decision. None also where no fixed decision will do.
    forecast : Forecast or None
        What `auto` takes to certify the problem's delta: by an audit, or on a large grid against nearby settings.
    forecast_at_twice_delta : Forecast or None
        And to certify twice that, with the margins of any limits as they are.
    nearby_forecast : Forecast or None
        What it takes to certify delta against nearby settings. None unless the decisions have parameters, and some
        are not nearby.
    covariates_tried : int
        At how many draws of the covariates decisions were compared.
    share_of_decisions_tried : float
        Of those allowed there. Under 1, the figures are scaled up from a sample.
    unmeasured : list of str
        Each figure or probe that is missing or rough, with the reason and the `seconds` that would mend it.
    """

    faults: list[str]
    cautions: list[str]
    uses_rng: bool
    repeatable: bool
    crn_gain: float | None
    seconds_per_replication: float
    expected_replications: int | None
    expected_seconds: float | None
    replications: int
    goal: str = "max"
    objective: str = LONE_OUTPUT
    limits: list[str] = field(default_factory=list)
    allowed: list[str] = field(default_factory=list)
    scales: list[OutputScale] = field(default_factory=list)
    worth: Worth | None = None
    forecast: Forecast | None = None
    forecast_at_twice_delta: Forecast | None = None
    covariates_tried: int = 0
    share_of_decisions_tried: float = 1.0
    unmeasured: list[str] = field(default_factory=list)
    nearby_forecast: Forecast | None = None
