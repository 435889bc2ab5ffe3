"""Exit code 3 of `train` and `certify`: the model was saved, but its certificate is less than was asked for."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING

from typer import Exit

from simselect_core.errors import OptionError, shown

if TYPE_CHECKING:
    from simselect_core.model.model import Model

NOT_MET = 3  # the exit code; 1 is an error, and 2 is wrong usage


@dataclass(frozen=True)
class Request:
    """The values of the flags that decide which certificate a run can earn."""

    certificate: str | None
    max_replications: int | None
    max_time: str | None

    @property
    def caps(self) -> str:
        """The flags that capped the run, as in "--max-replications or --max-time"; empty if none did."""
        values = {"--max-replications": self.max_replications, "--max-time": self.max_time}
        return " or ".join(flag for flag, value in values.items() if value is not None)


def check_kind(required: str | None) -> None:
    """Refuse an unknown value of --require, before any long work."""
    from simselect_core.certificates.certificate import CHEAPEST_FIRST

    if required is not None and required not in CHEAPEST_FIRST:
        raise OptionError(f"--require must be gain, limits, nearby or audit, not {shown(required)}.")


def is_cheaper(kind: str, than: str) -> bool:
    """Whether `kind` claims less than the other, which rests on fresh runs. A method's own bound does."""
    from simselect_core.certificates.certificate import CHEAPEST_FIRST

    return kind not in CHEAPEST_FIRST[CHEAPEST_FIRST.index(than) :]


def enforce(model: "Model", required: str | None, request: Request) -> None:
    """Exit with 3, saying why, if the model lacks the `required` kind, or a cap on replications left it with none."""
    certificate = model.certificate
    has_lost_certificate = certificate.kind == "none" and request.certificate != "none"
    if required is not None and not certificate.gives(required):
        reason = f"it does not meet --require {required}. {_shortfall(model, required, request)}"
    elif has_lost_certificate and request.max_replications is not None:
        reason = f"it has no certificate: the run reached {request.caps} first. Allow more, and run it again."
    else:
        return
    sys.stdout.flush()  # so that the reason comes last where both streams go to one log
    print(f"The model was saved, but {reason}", file=sys.stderr)
    raise Exit(NOT_MET)


def _shortfall(model: "Model", required: str, request: Request) -> str:
    """Why the certificate does not give the `required` kind, and what to do."""
    certificate = model.certificate
    kept = certificate.limits_kept
    allow_more = f"Allow more with {request.caps or '--max-replications'}."
    if required == "limits" and not model.terms.constraints and not certificate.limits:
        return "The problem has no constraints. State some, or require gain or audit."
    if kept is not None and kept.is_refuted:
        return "It misses its limits too often. Train again with a larger --budget, or with wider margins."
    if required == "gain" and certificate.gain is not None:
        return "It is not shown to beat its baseline. Train again with a larger --budget, or keep to the baseline."
    if required == "audit" and model.axes is not None:
        return "Its grid is too large to audit every setting. Require nearby, or take coarser steps."
    if is_cheaper(certificate.kind, than=required):
        remedy = f"Ask for --certificate {required}, in `simselect train` or `simselect certify`."
        if request.caps and request.certificate is None:  # the default may have been dear enough
            remedy += f" {allow_more}"
        elif request.caps and not is_cheaper(str(request.certificate), than=required):
            remedy = allow_more
        return f'Its certificate is "{certificate.kind}". {remedy}'
    if certificate.bound is not None:
        return "Its bound on the gap misses the target. Train again with more replications, or a larger --target-gap."
    if not certificate.limits:
        return "Its audit found no bound; its warnings say why."
    if certificate.certifies_limits:
        return f"Its limits are certified, but the audit found no bound on the gap; its warnings say why. {allow_more}"
    return f"It is not shown to keep to its limits. {allow_more} If that does not help, train with a larger --budget."
