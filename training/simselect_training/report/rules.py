"""A model's rules in HTML: their table, what simplicity cost, where the gaps are, and the sheet to pin on a wall."""

from html import escape

import numpy as np

from simselect_core.export.findings import rule_findings
from simselect_core.export.rule_table import OTHERWISE, rules_of
from simselect_core.model.model import Model
from simselect_core.parameters import WHOLE_VALUE, ParameterColumns
from simselect_core.text.figures import estimated
from simselect_training.report.markup import bullets, document, paragraph, text_table

FIRST_MATCH = "Read from the top. The first rule that matches decides."
_MOST_COVARIATES_NAMED = 6  # on the sheet, with their ranges


def table(model: Model) -> str:
    """Each rule's condition and decision. Labels are left out where the parameters say the same."""
    rules = rules_of(model)
    names, cells = decision_cells(model, [rule.decision for rule in rules])
    has_infeasible = any(rule.feasible is False for rule in rules)
    rows = []
    for number, (rule, its_cells) in enumerate(zip(rules, cells), start=1):
        remark = ["" if rule.feasible else "not feasible"] if has_infeasible else []
        rows.append([str(number), rule.when or OTHERWISE, *its_cells, *remark])
    return text_table(["rule", "when", *names, *["limits"] * has_infeasible], rows, "rules")


def decision_cells(model: Model, labels: list[str]) -> tuple[list[str], list[list[str]]]:
    """The headings under which to show these decisions, and each one's cells."""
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
    remarks.append(_usual_ranges(model))
    body = [
        f"<h1>{escape(model.name)}</h1>",
        paragraph(FIRST_MATCH),
        table(model),
        paragraph(certificate.promise, "promise"),
        bullets([f"Warning: {warning}" for warning in model.warnings], "warnings"),
        paragraph(" ".join(remarks)),
        paragraph(
            f"The promise is about the simulator. Version {model.version}, made {model.provenance.created[:10]}.",
            "quiet",
        ),
    ]
    size = _font_points(len(rules_of(model)), len("".join(body[3:])), table(model))
    return document(f"{model.name}: rules", "".join(body), f"body {{ font-size: {size:.1f}pt; }}", "sheet")


def _usual_ranges(model: Model) -> str:
    """Of the numbers that the rules were made for."""
    ranges = []
    for covariate, column in zip(model.schema.covariates, model.evidence.reference.T):
        if not covariate.categories:
            ranges.append(f"{covariate.name} from {estimated(column.min())} to {estimated(column.max())}")
    if not ranges or len(ranges) > _MOST_COVARIATES_NAMED:
        return "It holds for covariates like those that were simulated."
    return f"It holds for covariates like those that were simulated: about {', and '.join(ranges)}."


def _font_points(n_rules: int, n_characters: int, table_html: str) -> float:
    """The largest at which the sheet is likely to fit, with the table's cells side by side."""
    page_height, page_width = 700, 520  # points, within the margins of both sizes of paper
    row_characters = len(table_html) / (n_rules + 1) / 2 + 12  # about half of a row is markup
    for size in np.arange(14, 5, -0.5).tolist():
        per_line = page_width / (0.58 * size)
        lines = 1.45 * (n_rules + 1) * np.ceil(row_characters / per_line) + 1.35 * n_characters / per_line + 14
        if lines * size <= page_height:
            return float(size)
    return 5.0
