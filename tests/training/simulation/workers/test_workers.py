import pytest

import simselect
from tests.support import shop


def test_a_worker_that_dies_is_reported():
    def simulate(x, decision, rng):
        import os

        os._exit(1)

    with pytest.raises(simselect.SimulatorError, match="worker process died"):
        simselect.train(shop(simulate=simulate), workers=2)
