"""Every docstring's examples run as written. They may take for granted what `given` sets up."""

import doctest
import importlib
import importlib.util
from pathlib import Path

import numpy as np
import pytest

import simselect
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_training.metamodels import families
from tests.support import serving, shop, study_of

PACKAGES = ("simselect", "simselect_core", "simselect_training", "simselect_service")
DOCUMENTED_URL = "http://127.0.0.1:8000"


def modules_with_examples():
    for package in PACKAGES:
        folder = Path(importlib.util.find_spec(package).origin).parent
        for path in sorted(folder.rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                yield ".".join(path.relative_to(folder.parent).with_suffix("").parts)


@pytest.fixture
def given(shop_model, tmp_path, monkeypatch):
    """The starter problem with its model and two files, and a study with a few simulated points."""
    monkeypatch.chdir(tmp_path)
    shop_model.save("models/shop.simselect")
    Path("visits.csv").write_text("demand,store\n110,1\n210,2\n")
    with study_of(shop()) as study:
        rows = study.population.fit_rows(20)
        points = study.simulator.points("design", rows)
        study.simulator.fill(points, 2)
        means = np.array([point.sample_means() for point in points])
        yield {
            **{"simselect": simselect, "families": families, "Policy": Policy, "Neighbours": Neighbours},
            **{"problem": shop(), "model": shop_model, "study": study, "features": study.population.features},
            **{"rows": rows, "points": points, "means": means, "best": means.argmax(axis=1)},
        }


def run_examples(name, given, url=DOCUMENTED_URL):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(importlib.import_module(name), extraglobs=given):
        for example in test.examples:
            example.source = example.source.replace(DOCUMENTED_URL, url)
        runner.run(test)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", [name for name in modules_with_examples() if name != "simselect.client"])
def test_the_examples_of_a_module(name, given):
    run_examples(name, given)


def test_the_clients_example_against_a_real_service(given, shop_file):
    with serving(shop_file) as service:
        run_examples("simselect.client", given, str(service.base_url))
