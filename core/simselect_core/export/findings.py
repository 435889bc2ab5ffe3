"""What is known of a list of rules besides its certificate, as small tables of text for a terminal or a report."""

from typing import Any, NamedTuple

from simselect_core.model.model import Model
from simselect_core.text.figures import estimated

_LENGTHS_SHOWN = (1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 30, 40, 60, 80)  # enough to see the curve


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str


def rule_findings(model: Model) -> list[TextTable]:
    """Where the last audit found gaps, and what simplicity cost, as far as the model has them on record."""
    findings: dict[str, Any] = model.provenance.findings if model.rules is not None else {}
    tables = []
    if "by_rule" in findings:
        tables.append(_gaps(findings["by_rule"], has_limits=bool(model.certificate.limits)))
    if "price" in findings and model.rules is not None:
        tables.append(_price(findings["price"], len(model.rules)))
    return tables


def _gaps(by_rule: list[dict[str, Any]], *, has_limits: bool) -> TextTable:
    has_wrong = any(each["wrong"] for each in by_rule)
    rows = []
    for each in by_rule:
        gap = "" if each["gap"] is None else estimated(each["gap"])
        rows.append(
            [str(each["rule"]), str(each["audited"]), *[str(each["wrong"])] * has_wrong, gap, each["better"] or ""]
        )
    caption = (
        "Estimates from the audit's runs, and no bounds. The last column has the decision that most often did better "
        "by over delta."
    )
    if has_limits:
        caption += " Only safe decisions count, so a gap may be far less than the loss against a model."
    wrong = ' A wrong answer misses a limit, is not allowed, or says "not feasible" needlessly.' * has_wrong
    header = ["rule", "covariates audited", *["clearly wrong"] * has_wrong, "mean gap", "better"]
    return TextTable("Where the gaps are", header, rows, caption + wrong)


def _price(price: list[dict[str, Any]], n_rules: int) -> TextTable:
    has_wrong = any(each["wrong"] for each in price)
    shown = {n_rules, price[-1]["rules"], *_LENGTHS_SHOWN}
    rows = [
        [
            f"{each['rules']}{' (these)' * (each['rules'] == n_rules)}",
            estimated(each["loss"]),
            estimated(each["high_loss"]),
            *[f"{each['wrong']:.1%}"] * has_wrong,
        ]
        for each in price
        if each["rules"] in shown
    ]
    header = ["rules", "mean loss", "95th percentile", *["missed"] * has_wrong]
    caption = (
        "The loss against the model that was simplified, by that model's own estimates, in the objective's units. "
        "Compare the 95th percentile with delta, and expect a bound that is higher."
    )
    missed = " The last column is the share of covariates where a limit, or `allowed`, seems to be missed." * has_wrong
    return TextTable("The price of simplicity", header, rows, caption + missed)
