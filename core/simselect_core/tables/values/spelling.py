"""Texts in cells that are no ordinary words: escaped names, truths, marks for missing values, and labels of totals."""

import re
from typing import Any

from simselect_core.covariates.schema import folded

_LONGEST_FOLDED = 1000  # characters; no name is longer, and normalising can take time quadratic in the length
_ESCAPE = re.compile(r"^'(?=\s*[=+\-@])")  # written before text that a spreadsheet would run as a formula

_ERROR_WORDS = (  # as Excel and LibreOffice show them in the commoner languages, without # and the final ! or ?
    "n/a|nv|n/d|n/b|н/д|saknas|i/t|puuttuu|"
    "ref|bezug|verw|rif|ссылка|adr|referens|"
    "value|wert|valeur|valor|valore|waarde|знач|arg|värdefel|"
    "div/0|deel/0|дел/0|dziel/0|division/0|"
    "name|nom|nombre|nome|naam|имя|nazwa|namn|"
    "num|zahl|getal|число|liczba|null|nul|nulo|spill|calc|error"
)
_SPREADSHEET_ERROR = re.compile(rf"#[¡¿]?(?:(?:{_ERROR_WORDS})[!?]?|\w+[!?])|#{{3,}}|(?:err|fehler):\d{{3}}")
_NEVER_VALUES = {"nan", "nat", "<na>", "\\n"}
_SELDOM_VALUES = {"n/a", "null", "(null)", "(blank)"}
_SOMETIMES_VALUES = {"na", "n.a.", "n.a", "n/d", "k.a.", "-", "--", "\u2013", "\u2014", "?", ".", "..", "missing"}
_WORDS_FOR_NOTHING = {"none", "nil", "unknown"}

# As spreadsheets show them in the commoner languages.
_TRUE = "true wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda igaz doğru истина"
_FALSE = "false falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis yanliş ложь"
_TRUTHS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)

_TOTALS = (
    "(?:sub|sous|grand)?[ -]?totals?|totale|totaal|totalt|sum|summe|zwischensumme|gesamt(?:summe|ergebnis)?|insgesamt|"
    "ergebnis|somme|suma|soma|somma|summa|razem|celkem|toplam|yhteensä|итого?|всего|合計|合计|小計|小计|总计|總計|합계"
)
_TOTAL = re.compile(rf"(?:^|\s)(?:{_TOTALS}):?$|^(?:{_TOTALS})[\s:]", re.IGNORECASE)
_AVERAGE = re.compile(
    r"(?:average|avg|mean|mittelwert|durchschnitt|moyenne|media|média|promedio|среднее|平均):?", re.IGNORECASE
)
_LONGEST_LABEL = 40  # characters; a rule of thumb that tells the label of a total from a remark about one


def plain_name(cell: Any) -> str:
    """A name as it is compared: folded, and without the apostrophe that keeps it from being run as a formula."""
    text = str(cell)
    return _ESCAPE.sub("", folded(text)) if len(text) <= _LONGEST_FOLDED else text


def truth(cell: Any) -> bool | None:
    """What TRUE, FALSE or a spreadsheet's translation of them says. None for any other cell."""
    return _TRUTHS.get(plain_name(cell))


def is_empty_or_error(cell: Any) -> bool:
    """Whether a cell is empty, or a spreadsheet's error such as #REF!."""
    text = str(cell).strip().casefold()
    return not text or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_never_a_value(cell: Any) -> bool:
    """Whether a cell is one of those, or a program's mark such as NaN. Only a declaration makes that a category."""
    return str(cell).strip().casefold() in _NEVER_VALUES or is_empty_or_error(cell)


def is_seldom_a_value(cell: Any) -> bool:
    """Whether a cell is a mark such as N/A, which few would take as the name of a category."""
    return str(cell).strip().casefold() in _SELDOM_VALUES


def may_be_missing(cell: Any) -> bool:
    """Whether a cell is a mark such as NA, which is also the name of some categories."""
    return str(cell).strip().casefold() in _SOMETIMES_VALUES


def is_missing_number(cell: Any) -> bool:
    """Whether a cell, if it stood among numbers, would say that there is none."""
    is_word_for_nothing = str(cell).strip().casefold() in _WORDS_FOR_NOTHING
    return is_word_for_nothing or may_be_missing(cell) or is_seldom_a_value(cell) or is_never_a_value(cell)


def names_a_total(cell: Any) -> bool:
    """Whether a cell reads like Total, Subtotal or North Total, in one of the commoner languages."""
    return isinstance(cell, str) and len(cell) <= _LONGEST_LABEL and bool(_TOTAL.search(cell.strip()))


def names_an_average(cell: Any) -> bool:
    """Whether a cell reads Average, or the like."""
    return isinstance(cell, str) and bool(_AVERAGE.fullmatch(cell.strip()))
