"""One stored policy under constraints, with each kind of certificate that it might have."""

import dataclasses

import simselect
from simselect_core.certificates.findings import LimitsKept, MeanGap
from tests.support import stored

_STORED = simselect.load(stored(2, "network"))
_AUDIT = _STORED.certificate.model_copy(update={"pilot_size": 40, "warnings": []})
_GAIN = _AUDIT.gain.model_copy(update={"estimate": 90.0, "lower_bound": 70.0})
LIMITS = "unmet at most 15 and sold at least 50"
EASY, TOO_BUSY = [160, "north"], [300, "north"]  # the first is answered "feasible", and the second is not


def _kept(low, high):
    return LimitsKept(low=low, high=high, infeasible=0.1, confidence=0.95, required=0.95)


def _of_limits(low, high, limits=_AUDIT.limits):
    return simselect.Certificate(
        kind="limits", confidence=0.95, limits=limits, limits_kept=_kept(low, high), gain=_GAIN, pilot_size=40
    )


_CERTIFICATES = {
    "audit": _AUDIT.model_copy(update={"limits_kept": _kept(0.96, 1)}),
    "kept": _of_limits(0.96, 1),
    "unsettled": _of_limits(0.8, 0.99),
    "refuted": _of_limits(0.1, 0.4),
    "other": _of_limits(0.96, 1, ["unmet at most 90"]),
    # As format 2 holds an audit of a policy that misses its limits everywhere.
    "failed": _AUDIT.model_copy(update={"gap_bound": None, "gain": _GAIN, "mean_gap": MeanGap(estimate=0, error=0)}),
    "gain": simselect.Certificate(kind="gain", confidence=0.95, gain=_GAIN, pilot_size=40),
    "none": simselect.Certificate(kind="none"),
}
MODELS = {name: dataclasses.replace(_STORED, certificate=each) for name, each in _CERTIFICATES.items()}

_ESTIMATE = '"Feasible" is only the model\'s estimate'
_UNCERTIFIED = [f"{_ESTIMATE}: its limits ({LIMITS}) are not certified."]
# What goes with each model's answer at EASY.
WARNINGS = {
    "audit": [],
    "kept": [],
    "unsettled": _UNCERTIFIED,
    "refuted": [f"{_ESTIMATE}: the certificate shows that too many such answers miss the limits ({LIMITS})."],
    "other": [f"{_ESTIMATE}: the certificate is about other limits than the model's own ({LIMITS})."],
    "failed": _UNCERTIFIED,
    "gain": _UNCERTIFIED,
    "none": _UNCERTIFIED,
}
