"""The HTML elements that the report is made of. Text from a model is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

_VISIBLE_ROWS = 12  # keeps a table within about one screen
_CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Bar(NamedTuple):
    """A row of a bar table: the decision, its bar's length in any units, and its formatted numbers."""

    label: str
    size: float
    cells: list[str]


def document(title: str, body: str, more_style: str = "", css_class: str = "") -> str:
    """A whole page, which loads nothing and runs no script."""
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">'
        f"<title>{escape(title)}</title><style>{style}{more_style}</style></head>"
        f'<body><main class="{css_class}">{body}</main></body></html>\n'
    )


def bar_table(columns: list[str], bars: Sequence[Bar]) -> str:
    """A table with a bar on each row, whose numbers are headed by `columns`. All but the first rows fold away."""
    largest = max(bar.size for bar in bars) or 1
    visible = _table(columns, bars[:_VISIBLE_ROWS], largest)
    rest = bars[_VISIBLE_ROWS:]
    if not rest:
        return visible
    return f"{visible}<details><summary>{len(rest):,} more</summary>{_table(columns, rest, largest)}</details>"


def text_table(columns: list[str], rows: Iterable[list[str]], css_class: str = "") -> str:
    """A table of plain texts."""
    heads = "".join(f"<th>{escape(column)}</th>" for column in columns)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table class="texts {css_class}"><thead><tr>{heads}</tr></thead><tbody>{body}</tbody></table>'


def figure(svg: str, caption: str) -> str:
    """A captioned plot, which scrolls sideways on a narrow screen."""
    return f'<figure><div class="plot" tabindex="0">{svg}</div><figcaption>{escape(caption)}</figcaption></figure>'


def paragraph(text: str, css_class: str = "") -> str:
    """A paragraph of plain text."""
    return f'<p class="{css_class}">{escape(text)}</p>'


def bullets(sentences: Iterable[str], css_class: str = "") -> str:
    """A list of plain texts, or nothing if there are none."""
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="{css_class}">{items}</ul>' if items else ""


def _table(columns: list[str], bars: Sequence[Bar], largest: float) -> str:
    heads = "".join(f'<th class="number">{column}</th>' for column in columns)
    body = "".join(_row(bar, largest) for bar in bars)
    return f"<table><thead><tr><th>decision</th>{heads}<td></td></tr></thead><tbody>{body}</tbody></table>"


def _row(bar: Bar, largest: float) -> str:
    label = f'<th scope="row">{escape(bar.label)}</th>'
    numbers = "".join(f'<td class="number">{cell}</td>' for cell in bar.cells)
    drawn = f'<td><div class="bar" style="width:{100 * bar.size / largest:.1f}%"></div></td>'
    return f"<tr>{label}{numbers}{drawn}</tr>"
