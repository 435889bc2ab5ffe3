"""What a certificate of a list of rules must say, beyond what it says of any policy."""

from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import ProblemError
from simselect_core.grids.moves import pair_moves
from simselect_core.model.model import Model
from simselect_training.certification.certifier import FreshKind, is_audit
from simselect_training.problem.nearby import MOST_PAIR_MOVES
from simselect_training.problem.tables.table import Table
from simselect_training.study import Study
from simselect_training.workflows.matching import Match

_NOT_FROM_THE_TABLE = (
    "The rules were not fitted to this table's rows, by `simplify` or otherwise. If they were, certify on new rows."
)


def check_answers(match: Match, study: Study, kind: FreshKind) -> None:
    """Only an audit counts having no answer as a failure. A cheaper certificate would pass over too much."""
    rows = study.population.description
    share = match.fails_at(rows).mean()
    if share > study.alpha and not is_audit(kind):
        raise ProblemError(
            f'The rules have no answer at {share:.0%} of covariates, of which certificate="{kind}" would say nothing. '
            "Give each rule a decision that is allowed wherever it applies."
        )


def with_caveats(certificate: Certificate, model: Model, match: Match, study: Study) -> Certificate:
    """Of `model`, which is a list of rules."""
    problem = study.problem
    changes: dict[str, object] = {}
    if problem.terms.constraints:  # the gaps by rule are far nearer the truth than the audit's own mean
        changes["mean_gap"] = None
    if (
        isinstance(problem.distribution, Table)
        and "simplified" not in model.provenance.findings
        and certificate.assumptions
    ):
        changes["assumptions"] = [*certificate.assumptions, _NOT_FROM_THE_TABLE]
    warnings = []
    if share := match.fails_at(study.population.description).mean():
        warnings.append(
            f"The rules have no allowed answer at about {share:.2%} of covariates. A bound on the gap counts those as "
            "failures. Nothing is said of the limits there, and a gain supposes that the baseline is followed there."
        )
    if certificate.kind == "nearby" and problem.axes is not None and len(pair_moves(problem.axes)) > MOST_PAIR_MOVES:
        warnings.append(f"Rules have no estimates, so the {MOST_PAIR_MOVES} pairs that count were picked at random.")
    return certificate.model_copy(update=changes).with_warnings(*warnings)
