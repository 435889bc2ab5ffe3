"""Chemoprevention for Barrett's oesophagus: a research example, not medical advice.

The case study of Shen, Hong and Zhang (2021), after Hur et al. (2004) and Choi et al. (2014): a monthly Markov chain
whose output is quality-adjusted life years. Mortality is from the United States Life Tables 2011 (Arias 2015).
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.problem.problem import Problem


class Drug(NamedTuple):
    """A drug's yearly risk of a complication, the chance of surviving one, and a survivor's chance of disability."""

    complication_risk: float
    survival: float
    disability: float


YOUNGEST = 55
# fmt: off
AGE_WEIGHTS = (  # how common each starting age is, from 55 to 80
    58.0, 58.5, 56.3, 55.7, 54.8, 52.6, 52.0, 49.5, 47.4, 45.5, 43.8, 42.7, 41.2,
    40.6, 42.2, 30.8, 30.1, 29.0, 29.4, 25.3, 22.7, 21.2, 19.7, 18.5, 16.7, 15.5,
)
OTHER_DEATHS_PER_MILLION = (  # at ages 55 to 100; they fall after the sixth month of the year
    7779, 8415, 9074, 9727, 10371, 11034, 11738, 12489, 13335, 14319, 15482, 16824, 18330, 19900, 21539, 23396,
    25476, 27794, 30350, 33204, 36345, 39788, 43720, 48335, 53650, 59565, 65848, 72956, 80741, 89357, 99650, 110901,
    123146, 136412, 150710, 166038, 182374, 199676, 217880, 236903, 256636, 276954, 297713, 318755, 339914, 1000000,
)
# fmt: on

# The case study's values.
DRUGS = {
    "none": Drug(0.0, 1.0, 0.0),
    "aspirin": Drug(0.0024, 0.9576, 0.058),
    "statin": Drug(0.001, 0.998, 0.0),
}
DISABLED_QUALITY = 0.61  # a month's worth, where full health is 1
ILL_QUALITY = 0.5
REMISSION_QUALITY = 0.97
CURED = 0.8  # the share of operations that cure
INCURABLE = 0.16  # the share that find the cancer incurable; the rest kill
INCURABLE_HAZARD = -math.log(0.71) / 12  # monthly, from a yearly survival of 0.71

_MID_YEAR = 6  # months into a year at which its other deaths fall
_LEAST_LOG = 1e-18  # keeps a wait above zero when its uniform is exactly 1
_LEAST_HAZARD = 1e-30  # stands in for zero: the wait is then finite, but longer than any life


def simulate_batch(x: dict[str, float], drug: str, n: int, rng: np.random.Generator) -> Floats:
    """The quality-adjusted life years of `n` patients.

    Each waiting time and branch has its own uniform, so one patient has the same luck under every drug.
    Times are in months from the start.
    """
    u_life, u_cancer, u_harm, u_survive, u_disabled, u_later, u_surgery, u_outcome, u_decline = 1 - rng.random((9, n))
    whole_years = np.searchsorted(1 - _survival(int(x["age"])), u_life)
    natural_death = 12 * whole_years + _MID_YEAR

    # The drug is taken until cancer or a complication. After a complication, cancer comes at the untreated rate.
    cancer_hazard, harm_hazard = _hazards(x, drug)
    untreated_hazard, _ = _hazards(x, "none")
    to_cancer = _wait(u_cancer, cancer_hazard)
    to_harm = _wait(u_harm, harm_hazard)
    harmed = to_harm < to_cancer
    off_drug = np.ceil(np.minimum(to_cancer, to_harm)) + harmed  # a complication takes a month
    falls_ill = off_drug + np.where(harmed, np.ceil(_wait(u_later, untreated_hazard)), 0)

    # Cancer takes a month, and surgery another. Remission follows, unless surgery fails.
    operated = u_surgery < _surgery_chance(x["age"] + falls_ill // 12)
    not_cured = operated & (u_outcome > CURED)
    incurable = not_cured & (u_outcome <= CURED + INCURABLE)
    decline = np.where(incurable, np.ceil(_wait(u_decline, INCURABLE_HAZARD)), 0)
    illness_ends = falls_ill + 1 + operated + decline
    death = np.where(not_cured, np.minimum(natural_death, illness_ends), natural_death)

    on_drug_until = np.minimum(off_drug, death)
    well_until = np.minimum(falls_ill, death)
    ill_until = np.minimum(illness_ends, death)
    months_well = well_until - on_drug_until
    months_ill = ill_until - well_until
    months_in_remission = death - ill_until
    after_drug = months_well + ILL_QUALITY * months_ill + REMISSION_QUALITY * months_in_remission

    # A complication that kills or disables scales all the life after it.
    survived = u_survive <= DRUGS[drug].survival
    disabled = u_disabled < DRUGS[drug].disability
    quality_if_harmed = survived * np.where(disabled, DISABLED_QUALITY, 1)
    quality = np.where(harmed, quality_if_harmed, 1)
    return (on_drug_until + quality * after_drug) / 12


def true_mean(x: dict[str, float], drug: str) -> float:
    """The chain's forward recursion. Disability scales all later quality, so it is folded into the flow's weight."""
    cancer_hazard, harm_hazard = _hazards(x, drug)
    untreated_hazard, _ = _hazards(x, "none")

    # Monthly transition probabilities.
    leaves = -math.expm1(-cancer_hazard - harm_hazard)
    to_harm = leaves * harm_hazard / (cancer_hazard + harm_hazard) if harm_hazard else 0.0
    falls_ill = -math.expm1(-untreated_hazard)
    declines = -math.expm1(-INCURABLE_HAZARD)
    recovers = DRUGS[drug].survival * (1 - DRUGS[drug].disability * (1 - DISABLED_QUALITY))

    alive = [1.0, *_survival(int(x["age"])).tolist()]
    last_year = len(alive) - 2  # the year whose other deaths leave nobody
    on_drug = 1.0
    harmed = no_drug = cancer = surgery = remission = incurable = 0.0
    total = 0.0
    for month in range(12 * last_year + _MID_YEAR):
        well = on_drug + harmed + no_drug
        ill = cancer + surgery + incurable
        quality = well + ILL_QUALITY * ill + REMISSION_QUALITY * remission
        total += alive[(month + _MID_YEAR) // 12] * quality

        # Later states move first, so that each reads last month's value of those that feed it.
        operated = cancer * _surgery_chance(x["age"] + month // 12)
        remission += cancer - operated + CURED * surgery
        incurable += INCURABLE * surgery - declines * incurable
        surgery = operated
        cancer = (leaves - to_harm) * on_drug + falls_ill * no_drug
        no_drug += recovers * harmed - falls_ill * no_drug
        harmed = to_harm * on_drug
        on_drug = (1 - leaves) * on_drug
    return total / 12


def _hazards(x: dict[str, float], drug: str) -> tuple[float, float]:
    """Monthly hazards of cancer and of a complication, while on the drug."""
    effect = 0 if drug == "none" else x[f"{drug}_effect"]
    risk = x["risk"] * (1 - effect)
    harm = DRUGS[drug].complication_risk
    hazard_per_risk = -math.log1p(-risk - harm) / 12 / (risk + harm) if risk + harm else 0.0
    return hazard_per_risk * risk, hazard_per_risk * harm


def _wait(uniform: Floats, hazard: float) -> Floats:
    """Exponential waiting times, by inversion."""
    return (_LEAST_LOG - np.log(uniform)) / max(hazard, _LEAST_HAZARD)


def _surgery_chance(age: Any) -> Any:
    """The case study's chance that a cancer is operated on, for one age or an array of them."""
    return 1.1035 - 0.0023 * age


@functools.cache
def _survival(age: int) -> Floats:
    """The chance of outliving the other causes of death in each year from `age` on."""
    deaths = np.array(OTHER_DEATHS_PER_MILLION[max(0, age - YOUNGEST) :])
    return np.cumprod(1 - deaths / 1e6)


def build() -> Problem:
    """The covariates are a patient's age, yearly risk of cancer, and the share of it that each drug removes."""
    from scipy import stats

    ages = YOUNGEST + np.arange(len(AGE_WEIGHTS))
    age_probabilities = np.array(AGE_WEIGHTS) / sum(AGE_WEIGHTS)
    return Problem(
        name="barrett",
        covariates={
            "age": stats.rv_discrete(values=(ages, age_probabilities))(),
            "risk": stats.uniform(0, 0.1),
            "aspirin_effect": stats.triang(0.59),
            "statin_effect": stats.triang(0.62),
        },
        decisions=list(DRUGS),
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=1 / 6,  # two months
    )
