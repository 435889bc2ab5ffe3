import pytest

import simselect
from tests.support import crossing, toy


@pytest.mark.parametrize(
    ("problem", "method", "words"),
    [
        (toy(lambda x, d: d * 8 * (x["u"] - 0.5) ** 2), "ts-plus", "Linearity is rejected for decision 1"),
        (simselect.examples.load("linear", noise="heteroscedastic"), "ts", "Equal variance is rejected"),
        (toy(crossing, noise=0), "ts", "barely vary"),
    ],
)
def test_a_broken_condition_puts_a_warning_on_the_certificate(problem, method, words):
    assert words in " ".join(simselect.train(problem, method).certificate.warnings)


def test_met_conditions_rarely_raise_a_warning():
    assert sum(bool(simselect.train(toy(crossing), "ts", seed=s).certificate.warnings) for s in range(60)) <= 4
