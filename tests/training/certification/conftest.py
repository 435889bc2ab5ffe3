import pytest

import simselect
from tests.support import toy


@pytest.fixture(scope="session")
def always_first():
    """On `crossing` its gap is max(0, 4u - 2), whose 95% quantile is 1.8 and whose mean is 0.5."""
    return simselect.train(toy(lambda x, d: -d, noise=0.1))
