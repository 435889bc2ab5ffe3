"""SimOpt's three facilities: the least capacity with at most a 5% chance of a stock-out. Needs the simopt extra."""

from scipy import stats

import simselect

problem = simselect.from_simopt(
    "FACSIZE",
    covariates={"demand": stats.uniform(100, 80)},
    decisions={"capacity": [[each] * 3 for each in range(180, 361, 20)]},
    factors=lambda x, setting: {"mean_vec": [x["demand"]] * 3},
    response=lambda responses, factors: sum(factors["capacity"]),
    objective="total_capacity",
    goal="min",
    delta=75,  # about a tenth of the total, and a little over one step of 60
    constraints=simselect.AtMost("stockout_flag", 0.05, margin=0.04),  # a run shows only 0 or 1, so less is dear
    output_range={"stockout_flag": (0, 1)},
)
