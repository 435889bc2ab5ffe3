"""Simulate offline, select online. Names load on first use, so serving never imports the training libraries."""

import importlib
from typing import Any

# __init__.pyi lists the same names for type checkers and editors.
_PUBLIC = {
    "simselect.client": ["Client"],
    "simselect_core.certificates.certificate": ["Certificate"],
    "simselect_core.constraints": ["AtLeast", "AtMost"],
    "simselect_core.errors": [
        *("Error", "BudgetError", "CheckpointError", "CovariateError", "ModelFileError", "OptionError"),
        *("ProblemError", "ServiceError", "SimulatorError", "TableError"),
    ],
    "simselect_core.model.model": ["Choice", "Model"],
    "simselect_core.certificates.findings": ["Gain", "LimitsKept", "MeanGap"],
    "simselect_core.selection.choice": ["Alternative"],
    "simselect_core.records": ["Provenance", "Replications"],
    "simselect_core.selection.under_limits": ["Decided"],
    "simselect_training.workflows.check.checkup": ["Checkup", "Forecast", "OutputScale", "Worth"],
    "simselect_core.model.loading": ["load"],
    "simselect_training.workflows.certify": ["certify"],
    "simselect_training.workflows.compare": ["compare", "Comparison", "Standing"],
    "simselect_training.workflows.check": ["check"],
    "simselect_training.adapters.simopt": ["from_simopt"],
    "simselect_training.adapters.command": ["Command"],
    "simselect_training.problem.grid": ["Grid"],
    "simselect_training.problem.tables.table": ["Table"],
    "simselect_training.report.page": ["report"],
    "simselect_training.problem.covariates": ["Categorical", "Joint"],
    "simselect_training.workflows.evaluate": ["evaluate", "Evaluation"],
    "simselect_training.problem.problem": ["Problem"],
    "simselect_training.methods.sample_sizes": ["lasso_sample_size", "regression_sample_size"],
    "simselect_training.workflows.experiment.experiment": ["Experiment"],
    "simselect_training.workflows.experiment.runs": ["Run"],
    "simselect_core.policies.rule_list": ["DecisionRule"],
    "simselect_core.export.sql": ["rules_as_sql"],
    "simselect_training.workflows.rules.export": ["export_rules"],
    "simselect_training.workflows.rules.from_rules": ["from_rules"],
    "simselect_training.workflows.rules.simplify": ["simplify"],
    "simselect_training.workflows.validate.validation": ["Difference", "LimitCheck", "Validation"],
    "simselect_training.workflows.validate.workflow": ["validate"],
    "simselect_training.workflows.repeat": ["repeat"],
    "simselect_training.workflows.train": ["train"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = [*_HOMES, "examples"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("simselect_core.version").VERSION
    if name == "examples":
        return importlib.import_module("simselect.examples")
    if name not in _HOMES:
        raise AttributeError(f"module 'simselect' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
