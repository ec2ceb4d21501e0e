"""Class expressions in a pattern, as OWL's entailment regime allows them.

`?x a [ owl:intersectionOf (:A :B) ]` becomes `?x a :A . ?x a :B`, and
`?x a [ owl:onProperty :p ; owl:hasValue :v ]` becomes `?x :p :v`.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from omqa.core.context import Context
from omqa.core.namespaces import OWL, RDF
from omqa.core.terms import Const, Term, Var, iri
from omqa.errors import Message
from omqa.rewrite.schema.vocabulary import TYPE
from omqa.syntax.sparql.tree import Triple, is_hidden

_FIRST, _REST, _NIL = (iri(RDF + name) for name in ("first", "rest", "nil"))
_INTERSECTION, _PROPERTY, _VALUE, _CLASS, _RESTRICTION = (
    iri(OWL + name) for name in ("intersectionOf", "onProperty", "hasValue", "Class", "Restriction")
)
_CONSTRUCTORS = {_INTERSECTION, _PROPERTY}
_CONSTRUCTORS |= {iri(OWL + name) for name in ("unionOf", "complementOf", "oneOf")}
_NOT_EXPANDED = Message(
    "warning",
    "answers may be missing: the members of this class expression are not inferred",
    "Only owl:intersectionOf and owl:hasValue are. Write the condition as triple patterns.",
)


def without_class_expressions(triples: Sequence[Triple], context: Context) -> Sequence[Triple]:
    while any(triple.predicate in _CONSTRUCTORS for triple in triples):
        reader = _ClassExpressions(triples)
        asked = [
            triple
            for triple in triples
            if triple.predicate == TYPE and reader.is_class(triple.object)
        ]
        expanded = next(filter(None, map(reader.expand, asked)), None)
        if expanded is None:
            if asked:
                context.say(_NOT_EXPANDED)
            break
        triples = expanded
    return triples


class _ClassExpressions:
    def __init__(self, triples: Sequence[Triple]):
        self.triples = triples
        self.uses = Counter(triple.object for triple in triples)
        self.about: dict[Term, list[Triple]] = defaultdict(list)
        for triple in triples:
            self.about[triple.subject].append(triple)

    def is_class(self, node: Term) -> bool:
        described = any(triple.predicate in _CONSTRUCTORS for triple in self.about[node])
        return described and isinstance(node, Var) and is_hidden(node)

    def _fields(self, node: Term, *names: Const) -> list[Term] | None:
        """The values of a blank node that is used once, and has these properties and no other."""
        kinds = Triple(node, TYPE, _CLASS), Triple(node, TYPE, _RESTRICTION)
        stated = [triple for triple in self.about[node] if triple not in kinds]
        values = [t.object for name in names for t in stated if t.predicate == name]
        is_plain = isinstance(node, Var) and is_hidden(node) and self.uses[node] == 1
        is_complete = {triple.predicate for triple in stated} == set(names)
        return values if is_plain and is_complete and len(stated) == len(names) else None

    def expand(self, membership: Triple) -> list[Triple] | None:
        """All the triples, with this one's class expression taken apart."""
        member, used, new = membership.subject, {membership.object}, []
        if fields := self._fields(membership.object, _PROPERTY, _VALUE):
            if not all(isinstance(field, Const) for field in fields):
                return None
            new.append(Triple(member, fields[0], fields[1]))
        elif fields := self._fields(membership.object, _INTERSECTION):
            cell = fields[0]
            while cell != _NIL:
                if not (fields := self._fields(cell, _FIRST, _REST)):
                    return None
                used.add(cell)
                new.append(Triple(member, TYPE, fields[0]))
                cell = fields[1]
        if not new or any(isinstance(t.object, Var) and not is_hidden(t.object) for t in new):
            return None
        return [*(t for t in self.triples if t.subject not in used and t != membership), *new]
