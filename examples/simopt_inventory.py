"""SimOpt's (s, S) inventory: the least daily cost at which 90% of demand is met from stock. Needs the simopt extra."""

from scipy import stats

import simselect

problem = simselect.from_simopt(
    "SSCONT",
    covariates={"demand_mean": stats.uniform(80, 40), "lead_mean": stats.uniform(3, 3)},
    decisions=simselect.Grid(s=range(400, 1301, 100), S=range(600, 1601, 200)),
    where=lambda setting: setting["s"] < setting["S"] <= setting["s"] + 400,
    response=["avg_holding_costs", "avg_order_costs"],  # the limit takes the place of a cost for backorders
    objective="cost",
    goal="min",
    delta=50,  # about a tenth of the cost
    constraints=simselect.AtLeast("on_time_rate", 0.9, margin=0.04),
    output_range={"on_time_rate": (0, 1)},
)
