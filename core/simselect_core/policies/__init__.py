"""A policy is plain arrays and one vectorised function from covariates to decision indices."""

from simselect_core.policies.kinds import RULES
from simselect_core.policies.policy import Policy

__all__ = ["RULES", "Policy"]
