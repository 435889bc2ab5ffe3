"""Reading back a table that simselect wrote, whose text may have been escaped on the way out or garbled since."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache

from simselect_core.covariates.schema import Covariate, folded
from simselect_core.errors import TableError
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.xlsx_writer import escaped_for_xml

# What Excel takes a UTF-8 file without a byte-order mark to be, by the computer's language and system.
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)), "mac-roman", "latin-1")
_STAND_INS = re.compile("[\x80-\x9f\ue000-\uf8ff\ufffd?]")  # what programs put for a byte that a code page lacks
_TEXTS_REMEMBERED = 2**14  # more than the labels or names of a large problem


def is_same_text(written: str, found: object) -> bool:
    """Whether `found` is `written`, but for case, spacing, our own escapes, or UTF-8 read in a Windows code page."""
    text = str(found).strip()
    for form in (text, text.removeprefix("'")):
        if folded(form) in _spellings(written):
            return True
        if not form.isascii() and _without_stand_ins(form) in _garblings(written):
            return True
    return False


def heading_in(table: TableReader, name: str) -> str:
    """The name under which `table` has the column that was written as `name`; or `name`, if that is not clear."""
    if table.has(name):
        return name
    headings = [heading for heading in table.header if is_same_text(name, heading)]
    return headings[0] if len(headings) == 1 else name


def open_own_table(
    source: str | os.PathLike[str] | bytes, wanted: Sequence[Covariate], hints: Hints | None
) -> TableReader:
    """A `TableReader` that also finds the `wanted` columns under their escaped or garbled headings."""
    try:
        return TableReader(source, wanted, hints)
    except TableError as error:
        refusal = error
    plainly_named = [covariate for covariate in wanted if covariate.name.isascii() and covariate.name[:1].isalnum()]
    try:
        table = TableReader(source, plainly_named, hints)
    except TableError:
        raise refusal from None
    renamed = [covariate.model_copy(update={"name": heading_in(table, covariate.name)}) for covariate in wanted]
    return TableReader(source, renamed, hints)


@lru_cache(_TEXTS_REMEMBERED)
def _spellings(written: str) -> frozenset[str]:
    return frozenset({folded(written), folded(escaped_for_xml(written))})


@lru_cache(_TEXTS_REMEMBERED)
def _garblings(written: str) -> frozenset[str]:
    if written.isascii():
        return frozenset()
    encoded = written.encode(errors="replace")
    return frozenset(_without_stand_ins(encoded.decode(page, errors="replace")) for page in _CODE_PAGES)


def _without_stand_ins(text: str) -> str:
    """Case is kept: it is all that tells some garbled letters apart."""
    return " ".join(_STAND_INS.sub("", text).split())
