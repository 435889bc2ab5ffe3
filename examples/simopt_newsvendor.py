"""SimOpt's continuous newsvendor, with the day's prices as covariates. Needs the simopt extra."""

from scipy import stats

import simselect

problem = simselect.from_simopt(
    "CNTNEWS",
    covariates={"purchase_price": stats.uniform(2, 5), "sales_price": stats.uniform(8, 4)},
    decisions={"order_quantity": [0.1, 0.2, 0.3, 0.4]},
    fixed={"salvage_price": 1},
    response="profit",
    delta=0.1,
)
