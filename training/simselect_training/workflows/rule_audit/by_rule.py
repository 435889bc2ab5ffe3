"""Where an audit found a list of rules to fall short."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simselect_core.model.model import Model
from simselect_core.selection.first_match import FirstMatch
from simselect_training.methods.auto.joint.encoding import settings_of
from simselect_training.methods.auto.joint.learning import JointLearner
from simselect_training.methods.auto.joint.listed import ListedDecisions
from simselect_training.methods.auto.portions import portions
from simselect_training.study import AuditedRows, Certified, Study
from simselect_training.workflows.matching import Match


def gaps_by_rule(model: Model, match: Match, study: Study, certified: Certified) -> list[dict[str, Any]]:
    """As JSON data, for each rule: its audited covariates, how many were wrong, their mean gap, and what did better.

    The gaps are estimates from the audit's runs. Those stop once a gap is shown to be small, so small ones are rough.
    """
    audited = certified.audited
    assert audited is not None, "other certificates run no rivals"
    problem = study.problem
    if problem.terms.constraints and problem.axes is None and certified.certificate.kind == "audit":
        with threadpool_limits(1):  # as in any fit: threads vary its sums, and crawl on a busy machine
            audited = _with_fitted_gaps(study, match, certified, audited)
    search = model.chooser.search
    assert isinstance(search, FirstMatch) and model.rules is not None
    matches = search.matches(match.model_rows(audited.rows))
    found = []
    for position in range(len(model.rules)):
        own = matches == position
        gaps = audited.gaps[own & ~audited.is_wrong & ~np.isnan(audited.gaps)]
        better = Counter(audited.better[own & (audited.gaps > match.problem.delta)].tolist()).most_common(1)
        found.append(
            {
                "rule": position + 1,
                "audited": int(own.sum()),
                "wrong": int(audited.is_wrong[own].sum()),
                "gap": float(np.mean(gaps)) if len(gaps) else None,
                "better": match.problem.labels[better[0][0]] if better else None,
            }
        )
    return found


def _with_fitted_gaps(study: Study, match: Match, certified: Certified, audited: AuditedRows) -> AuditedRows:
    """Under limits most rivals are run once, which cannot show that one is safe. A fit to all the runs together can."""
    problem = study.problem
    if np.isnan(audited.gaps).all() or study.simulator.deadline.is_set:  # a fit cannot be cut short
        return audited
    learner = JointLearner(study, ListedDecisions(study, settings_of(study)))
    for portion in portions(study, certified.points, least=learner.first_stage):
        learner.learn_from(portion)
    fit = learner.fit()
    means = np.concatenate([part for _, part in fit.policy.means_in_parts(audited.rows)])
    is_safe = problem.allowed_at(audited.rows)
    for limit in problem.terms.constraints:
        is_safe &= limit.excess(means[:, :, fit.estimated.index(limit.output)]) <= -1
    scores = problem.sign * means[:, :, 0]
    decided = match.decide(audited.rows)
    own = np.take_along_axis(scores, decided.chosen[:, None], axis=1)
    leads = np.where(is_safe & decided.feasible[:, None], scores - own, 0)
    return replace(audited, gaps=leads.max(axis=1, initial=0), better=leads.argmax(axis=1))
