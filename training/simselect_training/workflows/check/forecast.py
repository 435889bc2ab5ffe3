"""What training will cost: `auto` with a target, by way of its audit, and `rcs`."""

import math

import numpy as np
from scipy import stats

from simselect_core.arrays import Floats
from simselect_training.certification.audit.plan import usual_miss, usual_stages
from simselect_training.certification.bounds.rare_events import is_bounded
from simselect_training.certification.fresh_runs.pilot import wanted_exposure
from simselect_training.certification.leave_one_out import least_design_size
from simselect_training.problem.problem import Problem
from simselect_training.procedures.kn import kn_constant
from simselect_training.workflows.check.audit_cost import point_costs
from simselect_training.workflows.check.checkup import Forecast
from simselect_training.workflows.check.rivals import HOPEFUL, LIKELY, WARY, Reading, estimate_rivals
from simselect_training.workflows.check.trial import Trial

# All that `auto` takes to reach a target, over what `certify` takes for a good policy. It is in the middle of what
# the examples in `benchmarks.forecast` show.
TOTAL_OVER_AUDIT = 1.7

_ERROR = 0.05  # one less the default confidence of `train`
_RCS_FIRST_STAGE = 10  # the default n0 of rcs
# The likely range.
_RANGE_QUANTILE = 0.9  # of the error from sampling covariates, on either side
_MODEL_ERROR = 1.4  # the factor by which a run may differ from a forecast made with unlimited time; a rule of thumb
_DIGITS = 2  # more would claim a precision that no forecast has


def forecast_auto(trial: Trial, problem: Problem, target: float, alpha: float, pace: float) -> Forecast:
    """Of `train(problem, "auto", target_gap=target)`, at `pace` seconds a replication."""
    likely, error = audit_cost(trial, problem, target, alpha, LIKELY)
    hopeful, _ = audit_cost(trial, problem, target, alpha, HOPEFUL)
    wary, _ = audit_cost(trial, problem, target, alpha, WARY)
    sampling = stats.t.ppf(_RANGE_QUANTILE, max(1, len(trial.points) - 1)) * error / likely
    common = math.hypot(sampling, math.log(_MODEL_ERROR))
    under = math.exp(math.hypot(common, math.log(likely / hopeful)))
    over = math.exp(math.hypot(common, math.log(wary / likely)))

    total = TOTAL_OVER_AUDIT * likely
    replications = _rounded(total)
    return Forecast(target, replications, _rounded(total / under), _rounded(total * over), replications * pace)


def audit_cost(trial: Trial, problem: Problem, target: float, alpha: float, reading: Reading) -> tuple[float, float]:
    """What certifying `target` takes for a good policy, and its standard error from sampling covariates."""
    n_points = usual_stages(problem, alpha, _ERROR)[0].size
    pilot = 0 if is_bounded(problem) else wanted_exposure(problem, alpha, usual_miss(problem, alpha, _ERROR)).total
    costs = n_points * point_costs(trial, problem, target, reading) + pilot * trial.allowed.sum(axis=1)
    return float(costs.mean()), _standard_error(costs)


def forecast_rcs(trial: Trial, problem: Problem, alpha: float) -> int:
    """The replications of the default `rcs`, which runs KN at each point of its design.

    After r replications KN's allowance is h² S² / (2 delta r) - delta / 2. It drops a rival about when that has shrunk
    to the rival's deficit, and the leader runs until the last rival goes.
    """
    delta = problem.delta
    h_squared = kn_constant(len(problem.labels), _RCS_FIRST_STAGE, alpha)
    costs = []
    for standing, rivals, weights in zip(trial.standings, estimate_rivals(trial, LIKELY), trial.weights):
        dropped_after = h_squared * rivals.variances / (delta * (delta + 2 * rivals.deficits))
        dropped_after = np.maximum(_RCS_FIRST_STAGE, dropped_after)[standing.is_rival]
        costs.append(weights[standing.is_rival] @ dropped_after + dropped_after.max())
    return math.ceil(least_design_size(alpha) * np.mean(costs))


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0


def _rounded(replications: float) -> int:
    return round(float(f"{replications:.{_DIGITS}g}"))
