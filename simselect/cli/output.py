"""What the commands print and write."""

import json
import os
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simselect_core.atomic import replacing
from simselect_core.errors import ModelFileError, OptionError, listed

if TYPE_CHECKING:
    from simselect_core.model import Model


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2))


def print_model(model: "Model") -> None:
    from simselect_core.certificate import rounded_up

    certificate, spent = model.certificate, model.replications
    facts = {
        "Model": f"{model.name}, version {model.version}",
        "Method": f"{model.provenance.method}, seed {model.provenance.seed}",
        "Covariates": listed(model.schema.names),
        "Decisions": f"{listed(model.labels)} (goal {model.goal}, delta {model.delta:g})",
        "Replications": f"{spent.total:,} ({spent.fit:,} to fit, {spent.certify:,} to certify)",
        "Certificate": certificate.kind
        + ("" if certificate.gap_bound is None else f", gap bound {rounded_up(certificate.gap_bound)}"),
    }
    if certificate.target_gap is not None:
        facts["Target"] = f"{certificate.target_gap:g}, {'met' if certificate.target_met else 'not met'}"
    for name, fact in facts.items():
        print(f"{name + ':':<14}{fact}")
    print(f"\n{certificate.promise}")
    sections = {
        "Assumptions": certificate.assumptions,
        "Warnings": certificate.warnings,
        "Notes": model.provenance.notes,
    }
    for title, sentences in sections.items():
        if sentences:
            print(f"\n{title}:")
        for sentence in sentences:
            print(textwrap.fill(sentence, 110, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False))


def write_csv(parts: Iterable[str], path: Path | None) -> None:
    """UTF-8, to standard output or to a file that appears only once it is whole."""
    if path is not None and path.suffix.lower() in (".xlsx", ".xls"):
        raise OptionError(f"The table is written as CSV: name it {path.stem}.csv.")
    with nullcontext(sys.stdout.buffer) if path is None else replacing(path) as file:
        for part in parts:
            file.write(part.encode(errors="replace"))


@contextmanager
def user_prints_to_stderr() -> Iterator[None]:
    """Keep standard output for results while the user's code runs, here or in a child process."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def check_destination(path: Path, *inputs: Path | str | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that holds one of the command's inputs."""
    if path.is_dir():
        raise OptionError(f"{path} is a folder. Name a file inside it.")
    for source in inputs:
        if source is not None and Path(source).resolve() == path.resolve():
            raise OptionError(f"{path} is an input of this command. Write to another file.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    try:
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror} ({folder}).") from None


def save_model(model: "Model", path: Path) -> None:
    """Save; if the disk refuses, try somewhere else, since the simulation may have taken days."""
    try:
        model.save(path)
    except ModelFileError as error:
        with suppress(ModelFileError, OSError):
            model.save(refuge := Path(tempfile.mkdtemp(prefix="simselect-")) / path.name)
            error.add_note(f"The model was saved to {refuge} instead.")
        raise
