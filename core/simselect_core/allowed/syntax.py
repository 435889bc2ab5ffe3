"""From a rule's text to a syntax tree of bounded size."""

import ast
import warnings

# All are rules of thumb: far beyond a rule written by hand, and small enough that a model file cannot stall a server.
LONGEST_RULE = 2000  # characters
MOST_PARTS = 500  # names, constants and operations in one rule
DEEPEST = 50  # operations within each other; a sum of n terms is n deep

_TOO_DEEP = f"it is nested more than {DEEPEST} deep. Split it into several rules."
_FOREIGN_SPELLINGS = {"&&": "and", "||": "or", "<>": "!=", "=>": ">=", "=<": "<=", "≥": ">=", "≤": "<=", "≠": "!="}


class RuleFault(Exception):
    """What is wrong with a rule, and what to do, as the end of a sentence that begins by naming the rule."""


def parse(text: str) -> ast.expr:
    """The tree of one expression. Which of its operations may be used is for `translation` to say."""
    if len(text) > LONGEST_RULE:
        raise RuleFault(f"it has {len(text):,} characters, and the most is {LONGEST_RULE:,}. Split it into several.")
    source = text.strip()
    if not source:
        raise RuleFault("it is empty. Leave it out.")
    if "\n" in source:
        source = f"({source}\n)"
    try:
        with warnings.catch_warnings(action="ignore"):  # Python warns of spellings such as `1or`
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it has a character that cannot be read"
        raise RuleFault(f"it is not an expression ({reason}). {_remedy(text)}") from None
    except (RecursionError, MemoryError):  # how Python's parser says that its stack is full
        raise RuleFault(_TOO_DEEP) from None
    _check_size(tree)
    return tree


def _check_size(tree: ast.expr) -> None:
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MOST_PARTS:
        raise RuleFault(f"it has more than {MOST_PARTS} names, constants and operations. Split it into several rules.")
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST + 1):  # one more, for the marker that Python hangs under each name
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise RuleFault(_TOO_DEEP)


def _remedy(text: str) -> str:
    for foreign, spelling in _FOREIGN_SPELLINGS.items():
        if foreign in text:
            return f"Write {spelling} for {foreign}."
    if text.count("=") > 2 * text.count("==") + sum(map(text.count, ("<=", ">=", "!="))):
        return "Write == to compare."
    return 'Write it as in Python. A name with a space, or a keyword, is x["its name"] or value["its name"].'
