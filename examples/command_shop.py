"""A simulator in another language: shop.pl, beside this file. Needs Perl."""

from pathlib import Path

from scipy import stats

import simselect

problem = simselect.Problem(
    name="perl-shop",
    covariates={"demand": stats.norm(195, 40)},
    decisions={"small": 150, "large": 250},
    simulate=simselect.Command(["perl", Path(__file__).with_name("shop.pl")], timeout=10),
    delta=50,
)
