"""The commands, or the Python, that would make a model again."""

import json
from collections.abc import Mapping
from typing import Any

from simselect_core.model.model import Model
from simselect_core.text.shell import command_line

_MODEL_FILE = "model.simselect"


def steps(model: Model) -> list[str]:
    """A line for the training, and one for each later audit: shell commands where they can say it, or else Python."""
    made = model.provenance
    if model.rules is not None:
        return _steps_to_rules(model)
    takes_a_function = any(str(value).startswith("<function") for value in made.options.values())
    if made.problem is None or takes_a_function:
        return _python_steps(model)
    return _shell_steps(model, made.problem)


def _steps_to_rules(model: Model) -> list[str]:
    """In Python. A person's rules are made from the printed ones."""
    made = model.provenance
    simplified: Any = made.findings.get("simplified")
    if simplified is None:
        lines = ['model = simselect.from_rules(problem, "rules.csv")  # as `simselect rules` writes them']
        earlier = 0
    else:
        earlier = simplified["audits"]
        lines = _python_steps(model)[: 1 + earlier]
        options = f"rules={simplified['rules']}, seed={simplified['seed']}"
        lines.append(f'model = simselect.simplify(model, problem, {options}, certificate="none")')
    return lines + _python_steps(model)[1 + earlier :]


def _python_steps(model: Model) -> list[str]:
    made = model.provenance
    lines = [f"model = simselect.train(problem, {made.method!r}, seed={made.seed}{_keywords(made.options)})"]
    for audit in made.audits:
        lines.append(f"model = simselect.certify(model, problem{_keywords(_audit_options(audit))})")
    return lines


def _shell_steps(model: Model, problem: str) -> list[str]:
    made = model.provenance
    options = {"method": made.method, "seed": made.seed} | made.options
    lines = [_command(["train", problem], options)]
    for audit in made.audits:
        audited_problem = str(audit.get("problem", "PROBLEM"))
        lines.append(_command(["certify", _MODEL_FILE, audited_problem], _audit_options(audit)))
    return lines


def _audit_options(audit: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in audit.items() if name != "problem"}


def _keywords(options: Mapping[str, object]) -> str:
    return "".join(f", {name}={value!r}" for name, value in options.items())


def _command(words: list[str], options: Mapping[str, object]) -> str:
    flags = []
    for name, value in options.items():
        if name == "reuse" and isinstance(value, list):
            flags += [word for path in value for word in ("--reuse", str(path))]
        elif name != "crn":
            text = value if isinstance(value, str) else json.dumps(value)
            flags += [f"--{name.replace('_', '-')}", text]
        elif not value:
            flags.append("--no-crn")
    return command_line(["simselect", *words, *flags, "-o", _MODEL_FILE])
