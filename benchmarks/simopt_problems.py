"""Two SimOpt models on grids of settings."""

from typing import Any

from scipy import stats
from simopt.models.sscont import SSCont

import simselect


class SSContTotal(SSCont):
    """With the sum of its three costs as one more response."""

    def replicate(self) -> Any:
        responses, gradients = super().replicate()
        costs = ("avg_holding_costs", "avg_order_costs", "avg_backorder_costs")
        return responses | {"total_cost": sum(responses[name] for name in costs)}, gradients


def newsvendor() -> simselect.Problem:
    """50 order quantities. Delta is about a tenth of the best profit."""
    return simselect.from_simopt(
        "CNTNEWS",
        covariates={"purchase_price": stats.uniform(2, 5), "sales_price": stats.uniform(8, 4)},
        decisions={"order_quantity": [k / 100 for k in range(1, 51)]},
        fixed={"salvage_price": 1},
        response="profit",
        delta=0.05,
    )


def stock() -> simselect.Problem:
    """56 (s, S) policies over a month. Delta is about a twentieth of the least cost."""
    return simselect.from_simopt(
        SSContTotal,
        covariates={"demand_mean": stats.uniform(80, 40), "lead_mean": stats.uniform(3, 3)},
        decisions={"s": list(range(100, 701, 100)), "S": list(range(750, 1451, 100))},
        fixed={"n_days": 30, "warmup": 10},
        response="total_cost",
        goal="min",
        delta=30,
    )


PROBLEMS = {"CNTNEWS": newsvendor, "SSCONT": stock}
