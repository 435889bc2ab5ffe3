"""Chemoprevention for Barrett's oesophagus: a research example, not medical advice.

The case study of Shen, Hong and Zhang (2021), after Hur et al. (2004) and Choi et al. (2014): a monthly Markov chain
whose output is quality-adjusted life years. Mortality is from the United States Life Tables 2011 (Arias 2015).
"""

import functools
import math
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.problem.problem import Problem

YOUNGEST = 55
# fmt: off
AGE_WEIGHTS = (
    58.0, 58.5, 56.3, 55.7, 54.8, 52.6, 52.0, 49.5, 47.4, 45.5, 43.8, 42.7, 41.2,
    40.6, 42.2, 30.8, 30.1, 29.0, 29.4, 25.3, 22.7, 21.2, 19.7, 18.5, 16.7, 15.5,
)
OTHER_DEATHS_PER_MILLION = (  # at ages 55 to 100; they fall after the sixth month of the year
    7779, 8415, 9074, 9727, 10371, 11034, 11738, 12489, 13335, 14319, 15482, 16824, 18330, 19900, 21539, 23396,
    25476, 27794, 30350, 33204, 36345, 39788, 43720, 48335, 53650, 59565, 65848, 72956, 80741, 89357, 99650, 110901,
    123146, 136412, 150710, 166038, 182374, 199676, 217880, 236903, 256636, 276954, 297713, 318755, 339914, 1000000,
)
# fmt: on
# For each drug: yearly risk of a complication, the chance of surviving one, and of being disabled by it.
DRUGS = {"none": (0.0, 1.0, 0.0), "aspirin": (0.0024, 0.9576, 0.058), "statin": (0.001, 0.998, 0.0)}
DISABLED_QUALITY, ILL_QUALITY, REMISSION_QUALITY = 0.61, 0.5, 0.97
CURED, INCURABLE = 0.8, 0.16  # by surgery; the rest die of it
INCURABLE_HAZARD = -math.log(0.71) / 12


def simulate_batch(x: dict[str, float], drug: str, n: int, rng: np.random.Generator) -> Floats:
    """Each waiting time and branch has its own uniform, so one patient has the same luck under every drug."""
    u_life, u_cancer, u_harm, u_survive, u_disabled, u_later, u_surgery, u_outcome, u_decline = 1 - rng.random((9, n))
    life = 12 * np.searchsorted(1 - _survival(int(x["age"])), u_life) + 6  # months, if nothing else ends it
    cancer_hazard, harm_hazard = _hazards(x, drug)
    to_cancer, to_harm = _wait(u_cancer, cancer_hazard), _wait(u_harm, harm_hazard)
    harmed = to_harm < to_cancer
    off_drug = np.ceil(np.minimum(to_cancer, to_harm)) + harmed  # a complication takes a month
    cancer = off_drug + harmed * np.ceil(_wait(u_later, _hazards(x, "none")[0]))
    operated = u_surgery < _surgery_chance(x["age"] + cancer // 12)
    incurable, killed = operated & (u_outcome > CURED), operated & (u_outcome > CURED + INCURABLE)
    ill_until = cancer + 1 + operated + (incurable & ~killed) * np.ceil(_wait(u_decline, INCURABLE_HAZARD))

    _, survives, disables = DRUGS[drug]
    end = np.where(incurable, np.minimum(life, ill_until), life)
    first, well, ill = np.minimum(off_drug, end), np.minimum(cancer, end), np.minimum(ill_until, end)
    later = (well - first) + ILL_QUALITY * (ill - well) + REMISSION_QUALITY * (end - ill)
    factor = np.where(harmed, (u_survive <= survives) * np.where(u_disabled < disables, DISABLED_QUALITY, 1), 1)
    return (first + factor * later) / 12


def true_mean(x: dict[str, float], drug: str) -> float:
    """The chain's forward recursion. Disability scales all later quality, so it is folded into the flow's weight."""
    cancer_hazard, harm_hazard = _hazards(x, drug)
    leaves = -math.expm1(-cancer_hazard - harm_hazard)
    to_harm = leaves * harm_hazard / (cancer_hazard + harm_hazard) if harm_hazard else 0.0
    falls_ill, declines = -math.expm1(-_hazards(x, "none")[0]), -math.expm1(-INCURABLE_HAZARD)
    _, survives, disables = DRUGS[drug]
    recovers = survives * (1 - disables * (1 - DISABLED_QUALITY))
    alive = [1.0, *_survival(int(x["age"])).tolist()]
    on_drug, harmed, no_drug, cancer, surgery, remission, incurable, total = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for month in range(12 * len(alive) - 18):
        quality = (
            on_drug + harmed + no_drug + ILL_QUALITY * (cancer + surgery + incurable) + REMISSION_QUALITY * remission
        )
        total += alive[(month + 6) // 12] * quality
        operated = cancer * _surgery_chance(x["age"] + month // 12)
        remission += cancer - operated + CURED * surgery
        incurable += INCURABLE * surgery - declines * incurable
        surgery, cancer = operated, (leaves - to_harm) * on_drug + falls_ill * no_drug
        no_drug += recovers * harmed - falls_ill * no_drug
        harmed, on_drug = to_harm * on_drug, (1 - leaves) * on_drug
    return total / 12


def _hazards(x: dict[str, float], drug: str) -> tuple[float, float]:
    """Monthly hazards of cancer and of a complication, while on the drug."""
    risk, harm = x["risk"] * (1 if drug == "none" else 1 - x[f"{drug}_effect"]), DRUGS[drug][0]
    rate = -math.log1p(-risk - harm) / 12 / (risk + harm) if risk + harm else 0.0
    return rate * risk, rate * harm


def _wait(uniform: Floats, hazard: float) -> Floats:
    return (1e-18 - np.log(uniform)) / max(hazard, 1e-30)


def _surgery_chance(age: Any) -> Any:
    return 1.1035 - 0.0023 * age


@functools.cache
def _survival(age: int) -> Floats:
    """The chance of outliving the other causes of death in each year from `age` on."""
    return np.cumprod(1 - np.array(OTHER_DEATHS_PER_MILLION[max(0, age - YOUNGEST) :]) / 1e6)


def build() -> Problem:
    from scipy import stats

    ages = YOUNGEST + np.arange(len(AGE_WEIGHTS))
    return Problem(
        name="barrett",
        covariates={
            "age": stats.rv_discrete(values=(ages, np.array(AGE_WEIGHTS) / sum(AGE_WEIGHTS)))(),
            "risk": stats.uniform(0, 0.1),
            "aspirin_effect": stats.triang(0.59),
            "statin_effect": stats.triang(0.62),
        },
        decisions=list(DRUGS),
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=1 / 6,
    )
