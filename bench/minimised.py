"""A query without the atoms that the ontology makes redundant, which the peers get as a favour."""

import json
import re
from typing import NamedTuple

from bench.database import Connection

_ATOM = re.compile(r'([\w-]+)\(((?:"[^"]*"|<[^>]*>|[^)])*)\)')
_TERM = re.compile(r'"[^"]*"|<[^>]*>|\?\w+')


class Atom(NamedTuple):
    name: str
    terms: tuple[str, ...]


class Rule(NamedTuple):
    head: tuple[str, ...]
    body: tuple[Atom, ...]

    def is_needed(self, term: str) -> bool:
        uses = [*self.head, *(each for atom in self.body for each in atom.terms)]
        return not term.startswith("?") or uses.count(term) > 1


def parsed(text: str) -> Rule:
    """The workloads write variables as ?x, predicates as local names and constants in full."""
    head, *body = (Atom(name, tuple(_TERM.findall(terms))) for name, terms in _ATOM.findall(text))
    return Rule(head.terms, tuple(body))


def minimised(db: Connection, query: str) -> list[Rule]:
    """A union with the query's answers, if each atom matches the inferred facts too."""
    explain = """SELECT omqa_explain(%s, options => '{"format": "json"}')"""
    stages = json.loads(db.execute(explain, [query]).fetchall()[0][0])["stages"]
    (rewriting,) = (stage["queries"] for stage in stages if stage["stage"] == "rewrite")
    return [parsed(rule) for rule in rewriting]
