"""`train`: from a problem to a certified model."""

from typing import Any

from simselect_core.certificate import Certificate
from simselect_core.model import Model
from simselect_training.assembly import assemble
from simselect_training.checks import probability, whole_number
from simselect_training.execution import Execution, open_study
from simselect_training.methods import configure
from simselect_training.population import Population
from simselect_training.problem import Problem, checked
from simselect_training.study import Certified


def train(
    problem: Problem,
    method: str = "rcs",
    *,
    seed: int = 0,
    alpha: float = 0.05,
    certificate: str | None = None,
    budget: float | None = None,
    max_replications: int | None = None,
    crn: bool = True,
    workers: int | None = None,
    progress: bool | None = None,
    **method_options: Any,
) -> Model:
    problem = checked(problem)
    seed, alpha = whole_number("seed", seed, 0), probability("alpha", alpha, 0, 0.5, 0.05)
    chosen = configure(method, method_options | {"budget": budget})
    population = Population(problem.distribution, seed)
    with open_study(problem, population, alpha, crn, Execution(workers, progress=progress)) as study:
        if certificate is None:
            chosen.check_own_certificate(study)
        fit = chosen.fit(study)
        study.simulator.account = "certify"
        own = certificate is None and chosen.certifies_itself
        certified = fit.certify() if own and fit.certify else Certified(Certificate(kind="none"))
        return assemble(study, fit, certified, method, method_options | {"alpha": alpha, "crn": crn})
