"""One self-contained HTML file that shows a policy and its certificate."""

import json
import shlex
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from simselect_core.certificate import rounded_up
from simselect_core.errors import listed
from simselect_core.model import Model
from simselect_training.report import decision_map, figures

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_GAP_MEANINGS = {
    "audit": (
        "Each audited covariate's upper bound on its gap. Simulation at a covariate stops once it is under the goal, "
        "so the true gaps are mostly far smaller."
    ),
    "leave-one-out": "Each design point's estimated gap when it is given its nearest neighbour's decision.",
}


def report(model: Model) -> str:
    """The report as HTML. It loads nothing and runs no script."""
    style = Path(__file__).with_name("report.css").read_text()
    sections = [_certificate, _map, _gaps, _decisions, _replications, _reproduction]
    body = "".join(section(model) for section in sections)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(model.name)}: simselect report</title><style>{style}</style></head>"
        f"<body><main><h1>{escape(model.name)}</h1>{body}</main></body></html>\n"
    )


def _certificate(model: Model) -> str:
    certificate, goal = model.certificate, "largest" if model.goal == "max" else "smallest"
    facts = (
        f"Version {model.version}. Method {model.provenance.method}. It chooses the one of {len(model.labels):,} "
        f"decisions with the {goal} mean, given {listed(model.schema.names, 6)}. "
        f"Gaps under delta = {model.delta:g} are taken not to matter."
    )
    target = ""
    if certificate.target_gap is not None:
        target = _text(
            f"The target gap of {certificate.target_gap:g} was {'met' if certificate.target_met else 'not met'}."
        )
    warnings = [f"Warning: {warning}" for warning in [*certificate.warnings, *model.provenance.notes]]
    assumptions = f"<h3>It assumes</h3>{_list(certificate.assumptions)}" if certificate.assumptions else ""
    promise = _text(certificate.promise, "promise")
    return f"{_text(facts, 'quiet')}<h2>The promise</h2>{promise}{target}{_list(warnings, 'warnings')}{assumptions}"


def _map(model: Model) -> str:
    influence = decision_map.influence(model)
    plane = decision_map.plane(model, np.argsort(-influence, kind="stable")[:2].tolist())
    typical = model.schema.decode(model.typical_row)
    held = [f"{name} = {typical[name]}" for j, name in enumerate(model.schema.names) if j not in plane.covariates]
    weights = " and ".join(f"{model.schema.names[j]} changes {influence[j]:.0%}" for j in plane.covariates)
    caption = f"Drawing one covariate afresh, {weights} of decisions. "
    caption += f"The others are held at typical values: {listed(held, 8)}. " if held else ""
    caption += "Dots are design points, where the fit simulated" + (", at any values of the others." if held else ".")
    names = figures.short_names(model.labels)
    shown = [f"{names[j]}: {model.labels[j]}" for j in np.unique(plane.chosen) if names[j] != model.labels[j]]
    key = _list(shown, "key")
    return f"<h2>Which decision, where</h2>{_figure(figures.decision_map(model, plane), caption)}{key}"


def _gaps(model: Model) -> str:
    certificate, gaps = model.certificate, model.evidence.gaps
    heading = "<h2>The evidence on gaps</h2>"
    if len(gaps) and certificate.gap_bound is not None:
        above = int((gaps > certificate.gap_bound).sum())
        caption = (
            f"{_GAP_MEANINGS[certificate.kind]} Of {len(gaps):,}, {above:,} "
            f"{'is' if above == 1 else 'are'} above the bound of {rounded_up(certificate.gap_bound)}."
        )
    elif model.evidence.counts.min() >= 5:
        means = model.evidence.means * (1 if model.goal == "max" else -1)
        gaps = means.max(axis=1) - means[np.arange(len(means)), model.choose(model.evidence.design)]
        caption = (
            "The policy's estimated gap at each design point. The policy was fitted to these, and no bound comes "
            "from them. `simselect certify` gathers independent evidence."
        )
    else:
        return heading + _text("There is none. `simselect certify` gathers it.")
    return heading + _figure(figures.gap_evidence(gaps, certificate.gap_bound, model.delta), caption)


def _decisions(model: Model) -> str:
    reference = model.evidence.reference
    shares = np.bincount(model.choose(reference), minlength=len(model.labels)) / len(reference)
    order = np.argsort(-shares, kind="stable").tolist()
    rows = [(model.labels[j], shares[j], [f"{shares[j]:.1%}"]) for j in order if shares[j]]
    never = [model.labels[j] for j in order if not shares[j]]
    note = f"Over {len(reference):,} draws of the covariates." + (
        f" Never chosen: {listed(never, 8)}." if never else ""
    )
    return f"<h2>How often each decision is chosen</h2>{_bars(['share'], rows)}{_text(note, 'quiet')}"


def _replications(model: Model) -> str:
    fit, certify, spent = model.evidence.fit_by_decision, model.evidence.certify_by_decision, model.replications
    order = np.argsort(-(fit + certify), kind="stable").tolist()
    rows = [(model.labels[j], fit[j] + certify[j], [f"{fit[j]:,}", f"{certify[j]:,}"]) for j in order]
    summary = f"{spent.total:,} in all: {spent.fit:,} to fit the policy, and {spent.certify:,} to certify it."
    return f"<h2>Where the replications went</h2>{_text(summary)}{_bars(['fit', 'certify'], rows)}"


def _reproduction(model: Model) -> str:
    made, lines = model.provenance, []
    if made.problem is None or any(str(value).startswith("<function") for value in made.options.values()):
        options = "".join(f", {name}={value!r}" for name, value in made.options.items())
        lines.append(f"model = simselect.train(problem, {made.method!r}, seed={made.seed}{options})")
        for audit in made.audits:
            options = "".join(f", {name}={value!r}" for name, value in audit.items() if name != "problem")
            lines.append(f"model = simselect.certify(model, problem{options})")
    else:
        lines.append(_command(["train", made.problem], {"method": made.method, "seed": made.seed} | made.options))
        for audit in made.audits:
            flags = {name: value for name, value in audit.items() if name != "problem"}
            lines.append(_command(["certify", "model.simselect", str(audit.get("problem", "PROBLEM"))], flags))
    libraries = ", ".join(f"{name} {version}" for name, version in made.libraries.items())
    note = f"The same simulator and libraries give version {model.version}. Made {made.created} with {libraries}."
    commands = escape("\n".join(lines))
    return f"<h2>How to reproduce it</h2><pre>{commands}</pre>{_text(note, 'quiet')}"


def _command(words: list[str], options: Mapping[str, object]) -> str:
    flags = []
    for name, value in options.items():
        if name == "crn":
            flags += [] if value else ["--no-crn"]
        else:
            flags += [f"--{name.replace('_', '-')}", value if isinstance(value, str) else json.dumps(value)]
    return shlex.join(["simselect", *words, *flags, "-o", "model.simselect"])


def _bars(columns: list[str], rows: Sequence[tuple[str, float, list[str]]], visible: int = 12) -> str:
    """A table with a bar on each row. Past `visible` rows, the rest fold away."""
    largest = max(size for _, size, _ in rows) or 1

    def table(part: Sequence[tuple[str, float, list[str]]]) -> str:
        heads = "".join(f'<th class="number">{column}</th>' for column in columns)
        body = "".join(
            f'<tr><th scope="row">{escape(label)}</th>'
            + "".join(f'<td class="number">{cell}</td>' for cell in cells)
            + f'<td><div class="bar" style="width:{100 * size / largest:.1f}%"></div></td></tr>'
            for label, size, cells in part
        )
        return f"<table><thead><tr><th>decision</th>{heads}<td></td></tr></thead><tbody>{body}</tbody></table>"

    rest = rows[visible:]
    return table(rows[:visible]) + (
        f"<details><summary>{len(rest):,} more</summary>{table(rest)}</details>" if rest else ""
    )


def _figure(svg: str, caption: str) -> str:
    return f'<figure><div class="plot" tabindex="0">{svg}</div><figcaption>{escape(caption)}</figcaption></figure>'


def _text(sentence: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(sentence)}</p>'


def _list(sentences: Iterable[str], kind: str = "") -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="{kind}">{items}</ul>' if items else ""
