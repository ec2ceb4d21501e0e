"""SWRL rules from their triples."""

from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.syntax.facts import term_of
from omqa.syntax.owl.canonical import swrl_rule
from omqa.syntax.owl.graph import Graph

SWRL = "http://www.w3.org/2003/11/swrl#"

_ATOM_TYPES = [
    SWRL + name + "Atom"
    for name in (
        "Class",
        "DataRange",
        "IndividualProperty",
        "DatavaluedProperty",
        "SameIndividual",
        "DifferentIndividuals",
        "Builtin",
    )
]
SWRL_TYPES = frozenset({*_ATOM_TYPES, SWRL + "Imp", SWRL + "Variable", SWRL + "AtomList"})
SWRL_PREDICATES = frozenset(
    {SWRL + name for name in ("body", "head", "argument1", "argument2", "arguments")}
    | {SWRL + name for name in ("classPredicate", "propertyPredicate", "dataRange", "builtin")}
)


def read_swrl_rule(graph: Graph, node: str) -> Axiom:
    body, head = (
        [_atom(graph, item) for item in graph.items(graph.one(node, SWRL + part))]
        for part in ("body", "head")
    )
    return swrl_rule(body, head)


def _atom(graph: Graph, node: str) -> Owl:
    def value(name: str) -> str:
        return graph.one(node, SWRL + name)

    def argument(key: str) -> OwlOperand:
        is_variable = graph.has_type(key, SWRL + "Variable")
        return Owl("Variable", (term_of(key),)) if is_variable else term_of(key)

    graph.use_types(node, *_ATOM_TYPES)
    if graph.values(node, SWRL + "builtin"):
        arguments = map(argument, graph.items(value("arguments")))
        return Owl("BuiltInAtom", (graph.name(value("builtin")), *arguments))
    first = argument(value("argument1"))
    if graph.values(node, SWRL + "classPredicate"):
        return Owl("ClassAtom", (graph.range_of(value("classPredicate")), first))
    if graph.values(node, SWRL + "dataRange"):
        return Owl("DataRangeAtom", (graph.range_of(value("dataRange"), "Data"), first))
    pair = (first, argument(value("argument2")))
    for kind in ("SameIndividualAtom", "DifferentIndividualsAtom"):
        if graph.has_type(node, SWRL + kind):
            return Owl(kind, pair)
    sort = "Data" if graph.has_type(node, SWRL + "DatavaluedPropertyAtom") else "Object"
    return Owl(sort + "PropertyAtom", (graph.property(value("propertyPredicate")), *pair))
