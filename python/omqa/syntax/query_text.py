"""Which syntax a query has."""

import re
from typing import Literal

_PROLOGUE = (
    r"(?>(?:[\s\ufeff\u200b]++|[#%][^\n\r]*+"
    r"|@?(?:prefix\s*+[^\s:(]*+:|base)\s*+<[^<>]*+>\s*+\.?|@top\s++\S++|@[a-z]++)*)"
)
_START = re.compile(
    rf"""{_PROLOGUE}(?:
      (?P<dlgp>(?:\[[^\]\n]*+\]\s*+)?\?\s*+(?:\(|:-|<-))
    | (?P<rule>[\w-]++\s*+(?:\([^(){{}}]*+\)\s*+)?(?::-|<-|\u2190))
    | (?P<sparql>(?:select|ask|construct|describe|insert|delete|load|clear|create|drop|copy|move
        |add|with|prefix|base|version)(?![\w-])))""",
    re.IGNORECASE | re.VERBOSE,
)


def query_syntax(text: str) -> Literal["sparql", "dlgp", "rule"]:
    """Text that is none of the three goes to the parser that can best say what is wrong.

    >>> [query_syntax(text) for text in ("ASK {}", "?(X) :- p(X).", "select(x) :- p(x)")]
    ['sparql', 'dlgp', 'rule']
    """
    match = _START.match(text)
    kind = match.lastgroup if match else None
    if kind == "dlgp":
        return "dlgp"
    if kind == "rule" or (re.search(r"\)\s*+(?::-|<-)", text) and "{" not in text):
        return "rule"
    return "sparql" if kind == "sparql" or re.search(r"\{\s*+[?$]", text) else "rule"
