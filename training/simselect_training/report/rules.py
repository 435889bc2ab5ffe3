"""A model's rules in HTML: their table, what simplicity cost, where the gaps are, and the sheet to pin on a wall."""

import math
from html import escape

import numpy as np

from simselect_core.errors import listed
from simselect_core.export.findings import rule_findings
from simselect_core.export.rule_table import OTHERWISE, rules_of
from simselect_core.model.model import Model
from simselect_core.parameters import WHOLE_VALUE, ParameterColumns
from simselect_core.text.figures import estimated
from simselect_training.report import promise_terms
from simselect_training.report.markup import bullets, document, paragraph, text_table

FIRST_MATCH = "Read from the top. The first rule that matches decides."
_NOT_FEASIBLE = 'Where feasible is "no", the decision is only the best that was found: expect it to miss the limits.'
_MOST_COVARIATES_NAMED = 6  # on the sheet, with their ranges
_MOST_LEVEL_HEADINGS = 5
_ROWS_ON_A_SCREEN = 22  # more are set in smaller type

# The sheet, in points: what is within the margins of both A4 and Letter, and its type.
_PAGE_WIDTH, _PAGE_HEIGHT = 515, 710
_LARGEST_FONT, _LEAST_FONT = 14, 4.0
_CHARACTER_WIDTH, _LINE_HEIGHT = 0.62, 1.5  # in font sizes, for a wide sans serif
_PADDING = 2.5  # characters, in each cell
_LEAST_FOR_WHEN = 36  # characters on a line
_SPARE_LINES = 7  # for the title and the gaps between paragraphs


def table(model: Model) -> str:
    """Each rule's condition and decision."""
    header, rows = _cells(model)
    return text_table(header, rows, "rules" + " wide" * is_wide(header) + " long" * (len(rows) > _ROWS_ON_A_SCREEN))


def is_wide(header: list[str]) -> bool:
    """Whether a table has so many columns that their headings are turned on end."""
    return len(header) > _MOST_LEVEL_HEADINGS


def _cells(model: Model) -> tuple[list[str], list[list[str]]]:
    rules = rules_of(model)
    names, cells = decision_cells(model, [rule.decision for rule in rules])
    has_infeasible = any(rule.feasible is False for rule in rules)
    rows = []
    for number, (rule, its_cells) in enumerate(zip(rules, cells), start=1):
        remark = ["yes" if rule.feasible else "no"] if has_infeasible else []
        rows.append([str(number), rule.when or OTHERWISE, *its_cells, *remark])
    return ["rule", "when", *names, *["feasible"] * has_infeasible], rows


def decision_cells(model: Model, labels: list[str]) -> tuple[list[str], list[list[str]]]:
    """The headings under which to show these decisions, and each one's cells. Labels are left out where
    the parameters say the same.
    """
    columns = ParameterColumns(model.decisions)
    parts = [
        [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in columns.cells(model.decisions[label])]
        for label in labels
    ]
    if not columns.names or columns.names[0].startswith(f"{WHOLE_VALUE}["):  # numbers with no names of their own
        return ["decision"], [[label] for label in labels]
    if all(all(cell in label for cell in cells) for label, cells in zip(labels, parts)):
        if columns.names == [WHOLE_VALUE]:
            return ["decision"], [[label] for label in labels]
        if all(label.startswith(f"{columns.names[0]}=") for label in labels):
            return columns.names, parts
    return ["decision", *columns.names], [[label, *cells] for label, cells in zip(labels, parts)]


def section(model: Model) -> str:
    """The report's evidence on a list of rules. Empty for another policy."""
    return "".join(
        f"<h2>{title}</h2>{text_table(header, rows)}{paragraph(caption, 'quiet')}"
        for title, header, rows, caption in rule_findings(model)
    )


def sheet(model: Model) -> str:
    """A whole HTML document for one page of A4 or Letter: the rules, the promise, and what limits it."""
    terms = model.terms
    certificate = model.certificate
    remarks = [f"Never take a decision that breaks this: {rule}." for rule in terms.allowed]
    if any(rule.feasible is False for rule in rules_of(model)):
        remarks.insert(0, _NOT_FEASIBLE)
    remarks.append(_scope(model))
    body = [
        f"<h1>{escape(model.name)}</h1>",
        paragraph(FIRST_MATCH),
        table(model),
        paragraph(" ".join(remarks)),
        paragraph(certificate.promise, "promise"),
        paragraph(promise_terms.explained(model)),
        bullets([f"Warning: {warning}" for warning in model.warnings], "warnings"),
        paragraph(
            f"The promise is about the simulator. Version {model.version}, made {model.provenance.created[:10]}.",
            "quiet",
        ),
    ]
    size = _font_points(*_cells(model), len("".join(body[3:])))
    return document(f"{model.name}: rules", "".join(body), f"body {{ font-size: {size:.1f}pt; }}", "sheet")


def _scope(model: Model) -> str:
    """The covariates that the rules were made for. A rule that names no category would otherwise seem to take any."""
    if len(model.schema) > _MOST_COVARIATES_NAMED:
        return "These rules are only for covariates like those that were simulated."
    parts = []
    for covariate, column in zip(model.schema.covariates, model.evidence.reference.T):
        if covariate.categories:
            parts.append(f"{covariate.name} is one of {listed(covariate.categories)}")
        else:
            parts.append(f"{covariate.name} is from about {estimated(column.min())} to {estimated(column.max())}")
    return f"Use these rules only where {'; and '.join(parts)}."


def _font_points(header: list[str], rows: list[list[str]], n_characters: int) -> float:
    """The largest at which the table, and that much text under it, are likely to fit. Only `when` may wrap."""
    is_turned = is_wide(header)
    heading_lines = _CHARACTER_WIDTH * max(map(len, header)) if is_turned else 1
    widths = [max(map(len, column)) + _PADDING for column in zip(*rows, *[header] * (not is_turned))]
    for size in np.arange(_LARGEST_FONT, _LEAST_FONT, -0.5).tolist():
        per_line = _PAGE_WIDTH / (_CHARACTER_WIDTH * size)
        for_when = per_line - sum(widths) + widths[1] - _PADDING
        if for_when < min(widths[1] - _PADDING, _LEAST_FOR_WHEN):
            continue
        table_lines = heading_lines + sum(math.ceil(len(row[1]) / for_when) for row in rows)
        if _LINE_HEIGHT * size * (table_lines + n_characters / per_line + _SPARE_LINES) <= _PAGE_HEIGHT:
            return float(size)
    return _LEAST_FONT
