"""What training will cost: `auto` with a target, by way of its audit, and `rcs`."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from simselect_core.arrays import Floats
from simselect_training.certification.audit.cost import TrialCost
from simselect_training.certification.fresh_runs.mean_bounds import shrunk
from simselect_training.certification.leave_one_out import least_design_size
from simselect_training.problem.problem import Problem
from simselect_training.procedures.kn import kn_constant
from simselect_training.workflows.check.checkup import Forecast
from simselect_training.workflows.check.trial import Trial

# All that `auto` takes to reach a target, over what `certify` takes for a good policy. It is in the middle of what
# the examples in `benchmarks.forecast` show.
TOTAL_OVER_AUDIT = 1.7

_ERROR = 0.05  # one less the default confidence of `train`
_RCS_FIRST_STAGE = 10  # the default n0 of rcs
_HOPEFUL, _LIKELY, _WARY = 0, 1, 2  # how far noisy deficits are doubted, in standard errors
# The likely range.
_RANGE_QUANTILE = 0.9  # of the error from sampling covariates, on either side
_MODEL_ERROR = 1.4  # the factor by which a run may differ from a forecast made with unlimited time; a rule of thumb
_DIGITS = 2  # more would claim a precision that no forecast has


def forecast_auto(trial: Trial, target: float, alpha: float, pace: float, nearby: Floats | None = None) -> Forecast:
    """Of `train(problem, "auto", target_gap=target)`, at `pace` seconds a replication.

    With the weights of `nearby` settings, it is of the nearby certificate.
    """
    runs = trial.as_audited if nearby is None else replace(trial.as_audited, weights=nearby)
    cost = TrialCost(trial.problem, runs, target, alpha, _ERROR)
    hopeful, likely, wary = (float(cost.by_point(shrinkage).mean()) for shrinkage in (_HOPEFUL, _LIKELY, _WARY))
    error = _standard_error(cost.by_point(_LIKELY))
    sampling = stats.t.ppf(_RANGE_QUANTILE, max(1, len(trial.points) - 1)) * error / likely
    common = math.hypot(sampling, math.log(_MODEL_ERROR))
    under = math.exp(math.hypot(common, math.log(likely / hopeful)))
    over = math.exp(math.hypot(common, math.log(wary / likely)))

    total = TOTAL_OVER_AUDIT * likely
    replications = _rounded(total)
    low, high = _rounded(total / under), _rounded(total * over)
    return Forecast(target, replications, low, high, replications * pace, "audit" if nearby is None else "nearby")


def forecast_rcs(trial: Trial, problem: Problem, alpha: float) -> int:
    """The replications of the default `rcs`, which runs KN at each point of its design.

    After r replications KN's allowance is h² S² / (2 delta r) - delta / 2. It drops a rival about when that has shrunk
    to the rival's deficit, and the leader runs until the last rival goes.
    """
    delta = problem.delta
    h_squared = kn_constant(len(problem.labels), _RCS_FIRST_STAGE, alpha)
    costs = []
    for summary, weights in zip(trial.summaries, trial.weights):
        leads = summary.leads
        variances = leads.squares / np.maximum(leads.counts - 1, 1)
        deficits = shrunk(np.maximum(-leads.means, 0), variances / leads.counts, _LIKELY)
        dropped_after = h_squared * variances / (delta * (delta + 2 * deficits))
        dropped_after = np.maximum(_RCS_FIRST_STAGE, dropped_after)[summary.is_rival]
        costs.append(weights[summary.decisions[summary.is_rival]] @ dropped_after + dropped_after.max())
    return math.ceil(least_design_size(alpha) * np.mean(costs))


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0


def _rounded(replications: float) -> int:
    return round(float(f"{replications:.{_DIGITS}g}"))
