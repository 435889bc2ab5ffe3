"""Simulate offline, select online. Names load on first use, so serving never imports the training libraries."""

import importlib
from typing import Any

# __init__.pyi lists the same names for type checkers and editors.
_PUBLIC = {
    "simselect.client": ["Client"],
    "simselect_core.certificate": ["Certificate"],
    "simselect_core.errors": [
        *("Error", "BudgetError", "CheckpointError", "CovariateError", "ModelFileError", "OptionError"),
        *("ProblemError", "ServiceError", "SimulatorError", "TableError"),
    ],
    "simselect_core.model": ["Choice", "Model"],
    "simselect_core.model_file": ["load"],
    "simselect_training.certification.recertify": ["certify"],
    "simselect_training.comparison": ["compare"],
    "simselect_training.checkup": ["check"],
    "simselect_training.simopt_adapter": ["from_simopt"],
    "simselect_training.simulation.command": ["Command"],
    "simselect_training.table": ["Table"],
    "simselect_training.report": ["report"],
    "simselect_training.covariates": ["Categorical", "Joint"],
    "simselect_training.evaluation": ["evaluate"],
    "simselect_training.problem": ["Problem"],
    "simselect_training.sample_sizes": ["lasso_sample_size", "regression_sample_size"],
    "simselect_training.training": ["train"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = [*_HOMES, "examples"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("simselect")
    if name == "examples":
        return importlib.import_module("simselect.examples")
    if name not in _HOMES:
        raise AttributeError(f"module 'simselect' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
