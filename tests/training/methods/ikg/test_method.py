import numpy as np

import simselect
from simselect_training.examples import griewank


def test_it_beats_the_published_figure_for_random_sampling():
    problem = simselect.examples.load("griewank")
    models = [
        simselect.train(problem, "ikg", seed=s, budget=50, certificate="none", **griewank.paper_prior(1))
        for s in range(3)
    ]
    assert np.mean([simselect.evaluate(model, problem).mean_gap for model in models]) < 0.071 / 2


def test_the_budget_is_in_cost_units_and_cheap_decisions_get_more():
    problem = simselect.examples.load("griewank", cost=True)
    model = simselect.train(problem, "ikg", budget=60, certificate="none", **griewank.paper_prior(1))
    spent = (problem.tabulate("cost", model.evidence.design) * model.evidence.counts).sum()
    assert 45 < spent <= 60 and model.evidence.fit_by_decision[4] > model.evidence.fit_by_decision[0]
