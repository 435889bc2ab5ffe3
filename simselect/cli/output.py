"""What the commands print and write."""

import json
import os
import sys
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simselect.cli import terminal
from simselect.cli.flags import with_flags
from simselect_core.errors import ModelFileError, listed
from simselect_core.text.printable import one_line, printable

if TYPE_CHECKING:
    from simselect_core.model.model import Model

_LINE_WIDTH = 110  # for wrapped sentences; a matter of taste
_LABEL_WIDTH = len("Replications: ")  # the longest label
_FALLBACK_NAME = "model.simselect"  # in case it was the name that the disk refused
_STDOUT = 1  # the file descriptor, which child processes inherit
_STDERR = 2  # likewise


def print_json(content: Any) -> None:
    """Print JSON data, indented."""
    print(json.dumps(content, indent=2))


def print_model(model: "Model") -> None:
    """Print what a model is, what its certificate promises and found, and any assumptions, warnings and notes."""
    for label, fact in _facts(model).items():
        print(f"{label}:".ljust(_LABEL_WIDTH) + fact)
    if model.rules is not None:
        _print_rules(model)
    print(f"\n{model.certificate.promise}")
    _print_section("Findings", model.certificate.findings)
    _print_section("Assumptions", model.certificate.assumptions)
    _print_section("Warnings", [with_flags(warning) for warning in model.warnings])
    _print_section("Notes", model.provenance.notes)


def print_columns(lines: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print rows of cells, lined up."""
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip())


def _print_rules(model: "Model") -> None:
    from simselect_core.export.findings import rule_findings
    from simselect_core.export.rule_table import OTHERWISE, rules_of

    print("\nRules, of which the first that matches decides:")
    lines = []
    for number, rule in enumerate(rules_of(model), start=1):
        remark = " (not feasible)" * (rule.feasible is False)
        lines.append([str(number), one_line(rule.when or OTHERWISE), f"-> {one_line(rule.decision)}{remark}"])
    print_columns(lines, indent="  ")
    for title, header, rows, caption in rule_findings(model):
        print(f"\n{title}:")
        print_columns([header, *([one_line(cell) for cell in row] for row in rows)], indent="  ")
        print(textwrap.fill(caption, _LINE_WIDTH, initial_indent="  ", subsequent_indent="  "))


def _facts(model: "Model") -> dict[str, str]:
    certificate = model.certificate
    spent = model.replications
    facts = {
        "Model": f"{one_line(model.name)}, version {model.version}",
        "Method": f"{model.provenance.method}, seed {model.provenance.seed}",
        "Covariates": one_line(listed(model.schema.names)),
        "Decisions": f"{one_line(_decisions(model))} (goal {model.goal}, delta {model.delta:g})",
    }
    facts |= _terms(model)
    facts["Replications"] = f"{spent.total:,} ({spent.fit:,} to fit, {spent.certify:,} to certify)"
    facts["Certificate"] = _certificate(model)
    if certificate.bound is not None and certificate.bound > model.delta:
        facts["Delta"] = f"{model.delta:g} is not certified, since the bound is over it"
    if model.terms.constraints:
        facts["Feasible"] = "certified" if model.limits_certified else "only the model's estimate"
    if certificate.target_gap is not None:
        outcome = "met" if certificate.target_met else "not met"
        rivals = " against nearby settings" if certificate.kind == "nearby" else ""
        facts["Target"] = f"{certificate.target_gap:g}, {outcome}{rivals}"
    return facts


def _certificate(model: "Model") -> str:
    from simselect_core.text.figures import rounded_up

    certificate = model.certificate
    if certificate.kind == "none":
        return certificate.kind
    if certificate.bound is None:
        is_unproved = certificate.kind == "limits" and not certificate.certifies_limits
        return f"{certificate.kind}{' (not shown to be kept)' * is_unproved}, with no bound on the gap"
    bound = rounded_up(certificate.bound)
    if certificate.gap_bound is None:
        return f"{certificate.kind}, nearby bound {bound}, with no bound on the whole gap"
    return f"{certificate.kind}, gap bound {bound}"


def _decisions(model: "Model") -> str:
    if model.axes is None:
        return listed(model.labels)
    return f"{model.n_decisions:,} settings of {listed(axis.name for axis in model.axes)}"


def _terms(model: "Model") -> dict[str, str]:
    terms = model.terms
    next_line = "\n" + " " * _LABEL_WIDTH
    aim = "maximise" if model.goal == "max" else "minimise"
    facts = {"Objective": f"{aim} the mean of {terms.objective}"}
    if terms.constraints:
        facts["Limits"] = next_line.join(f"{limit} (margin {limit.margin:g})" for limit in terms.constraints)
    if terms.allowed:
        facts["Allowed"] = next_line.join(terms.allowed)
    return facts


def _print_section(title: str, sentences: Sequence[str]) -> None:
    if not sentences:
        return
    print(f"\n{title}:")
    bullets = textwrap.TextWrapper(_LINE_WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
    for sentence in sentences:
        print(bullets.fill(printable(sentence)))


@contextmanager
def user_prints_to_stderr() -> Iterator[None]:
    """Keep standard output for results while the user's code runs, here or in a child process.

    What that code prints is left as it is, with its colours and progress bars.
    """
    stderr = terminal.unescaped(sys.stderr)
    sys.stdout.flush()
    real_stdout = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(stderr), redirect_stderr(stderr):
            yield
    finally:
        os.dup2(real_stdout, _STDOUT)
        os.close(real_stdout)


def save_and_print_model(model: "Model", path: Path, as_json: bool) -> None:
    """Save a new model at `path`, then describe it in words or as JSON."""
    save_model(model, path)
    if as_json:
        print_json(model.describe() | {"path": str(path)})
    else:
        print_model(model)
        print(f"\nSaved to {path}")


def save_model(model: "Model", path: Path) -> None:
    """Save; if the disk refuses, try somewhere else, since the simulation may have taken days."""
    try:
        model.save(path)
    except ModelFileError as error:
        for name in (path.name, _FALLBACK_NAME):
            with suppress(ModelFileError, OSError):
                fallback = Path(tempfile.mkdtemp(prefix="simselect-")) / name
                model.save(fallback)
                error.add_note(f"The model was saved to {fallback} instead.")
                break
        raise
