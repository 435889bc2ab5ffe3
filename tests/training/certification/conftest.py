import pytest

import simselect
from benchmarks.limits import GOOD, HOPELESS, LATE, QUALITY, Case
from tests.support import toy


@pytest.fixture(scope="session")
def always_first():
    """On `crossing` its gap is max(0, 4u - 2), whose 95% quantile is 1.8 and whose mean is 0.5."""
    return simselect.train(toy(lambda x, d: -d, noise=0.1))


@pytest.fixture(scope="session")
def middle():
    """It always chooses the middle decision, which is the cheapest to meet the limits."""
    return simselect.train(Case(GOOD, {}, (LATE, QUALITY)).problem(0), budget=400, certificate="none")


@pytest.fixture(scope="session")
def gives_up():
    return simselect.train(Case(HOPELESS, {}).problem(0), budget=400, certificate="none")
