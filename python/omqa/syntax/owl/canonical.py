"""One form for each axiom, whatever syntax stated it, so that axioms compare by equality."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, Atom, Predicate, variables
from omqa.core.namespaces import OWL, RDFS, local_name
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import Rule
from omqa.core.terms import BLANK, IRI, Const, Term, Var, iri
from omqa.interrupts import checkpoint

_CONNECTIVES = frozenset(
    {"ObjectIntersectionOf", "ObjectUnionOf", "DataIntersectionOf", "DataUnionOf"}
)
_SETS = _CONNECTIVES | {"", "ObjectOneOf", "DataOneOf", "Body", "Head"}
_EQUIVALENCES = frozenset(
    {"EquivalentClasses", "EquivalentObjectProperties", "EquivalentDataProperties"}
)
# A repeated operand matters in these: a class that is disjoint with itself is empty.
_BAGS = _EQUIVALENCES | {
    "DisjointClasses",
    "DisjointObjectProperties",
    "DisjointDataProperties",
    "DifferentIndividuals",
    "InverseObjectProperties",
}
_EVERYTHING = (iri(OWL + "Thing"), iri(RDFS + "Literal"))


def _order(operand: OwlOperand) -> tuple[object, ...]:
    if isinstance(operand, Owl):
        return (2, operand.kind, *map(_order, operand.args))
    return (1, *operand) if isinstance(operand, Const) else (0, operand)


def owl(kind: str, *args: OwlOperand) -> Owl:
    """An axiom or list, with its operands sorted where their order means nothing."""
    if kind in _SETS:
        args = tuple(sorted(set(args), key=_order))
    elif kind in _BAGS:
        args = tuple(sorted(args, key=_order))
    elif kind == "DisjointUnion":
        args = (args[0], *sorted(args[1:], key=_order))
    elif kind == "DatatypeRestriction":
        facets = sorted(set(zip(map(_order, args[1::2]), args[1::2], args[2::2], strict=True)))
        args = (args[0], *(part for _, *pair in facets for part in pair))
    elif kind.endswith("Cardinality") and len(args) == 3 and args[2] in _EVERYTHING:
        args = args[:2]
    return Owl(kind, args)


def expression(kind: str, *args: OwlOperand) -> OwlOperand:
    """Like `owl`, but an expression that only wraps another is that other.

    >>> print(expression("ObjectUnionOf", iri("B"), expression("ObjectIntersectionOf", iri("A"))))
    ObjectUnionOf(<A> <B>)
    """
    made = owl(kind, *args)
    if (kind in _CONNECTIVES or kind == "ObjectPropertyChain") and len(made.args) == 1:
        return made.args[0]
    if not args and kind.startswith("Object"):
        return iri(OWL + ("Thing" if kind == "ObjectIntersectionOf" else "Nothing"))
    if kind == "ObjectInverseOf" and isinstance(args[0], Owl):
        return args[0].args[0]
    return made


def axioms(kind: str, *args: OwlOperand) -> Iterator[Owl]:
    """The axiom, in pairs if it is an equivalence, as RDF states those."""
    if kind in _EQUIVALENCES:
        yield from (owl(kind, *pair) for pair in pairwise(args))
    else:
        yield owl(kind, *args)


def swrl_rule(body: Iterable[Owl], head: Iterable[Owl]) -> Axiom:
    """A plain rule where there is one: over named classes and properties, without built-ins."""
    whole = Owl("DLSafeRule", (owl("Body", *body), owl("Head", *head)))
    names: dict[OwlOperand, Var] = {}
    parts = []
    for part in whole.args:
        assert isinstance(part, Owl)
        atoms = [_plain_atom(operand, names) for operand in part.args if isinstance(operand, Owl)]
        if None in atoms:
            return whole
        parts.append(tuple(filter(None, atoms)))
    rule = Rule(parts[1], parts[0])
    return whole if rule.existentials else rule


def _plain_atom(atom: Owl, names: dict[OwlOperand, Var]) -> Atom | None:
    first, *args = atom.args
    if atom.kind in ("SameIndividualAtom", "DifferentIndividualsAtom"):
        predicate = SAME_AS if atom.kind == "SameIndividualAtom" else DIFFERENT_FROM
        args = list(atom.args)
    elif atom.kind == "BuiltInAtom":
        return None
    else:
        if isinstance(first, Owl) and first.kind == "ObjectInverseOf":
            first, args = first.args[0], args[::-1]
        if not isinstance(first, Const) or first.tag != IRI:
            return None
        predicate = Predicate(first.text, len(args))
    return predicate(*(_rule_term(operand, names) for operand in args))


def _rule_term(operand: OwlOperand, names: dict[OwlOperand, Var]) -> Term:
    if isinstance(operand, Const):
        return operand
    if operand not in names:
        assert isinstance(operand, Owl) and isinstance(operand.args[0], Const)
        name = local_name(operand.args[0].text) if operand.args[0].tag == IRI else ""
        while not name or Var(name) in names.values():
            name += "v"
        names[operand] = Var(name)
    return names[operand]


def axiom_key(axiom: Axiom) -> Hashable:
    """The same for axioms that say the same, for finding the one to retract.

    It ignores the names of variables, the order of atoms, and the sort of a property, which a
    document without declarations cannot tell.
    """
    if isinstance(axiom, Rule):
        return _rule_key(axiom)
    if axiom.kind == "Ontology":  # A stored one also lists the document's other IRIs.
        return axiom.kind, axiom.args[0]
    return axiom if axiom.kind == "Declaration" else _sortless(axiom)


def _sortless(operand: OwlOperand) -> Hashable:
    if not isinstance(operand, Owl):
        return ("", BLANK) if isinstance(operand, Const) and operand.tag == BLANK else operand
    if operand.kind == "HasKey":
        lists = [part for part in operand.args[1:] if isinstance(part, Owl)]
        return (
            "HasKey",
            _sortless(operand.args[0]),
            frozenset(p for part in lists for p in part.args),
        )
    kind = operand.kind.replace("Datatype", "#")
    for sort in ("Object", "Data", "Annotation"):
        kind = kind.replace(sort, "")
    args = tuple(map(_sortless, operand.args))
    is_unordered = operand.kind in _SETS or operand.kind in _BAGS
    return (kind, len(args), frozenset(args) if is_unordered else args)


def _rule_key(rule: Rule) -> Hashable:
    """Variables are numbered by what surrounds them, and where that is alike, as they come.

    So rules with one key are always the same rule.
    """
    atoms = [(0, atom) for atom in rule.head] + [(1, atom) for atom in rule.body]
    rank = dict.fromkeys(variables(rule.head + rule.body), 0)

    def shape(side: int, atom: Atom) -> tuple[object, ...]:
        args = ((0, rank[term]) if isinstance(term, Var) else (1, *term) for term in atom.args)
        return (side, atom.predicate, *args)

    while len(set(rank.values())) < len(rank):
        checkpoint()
        places: dict[Var, list[tuple[object, ...]]] = {variable: [] for variable in rank}
        for side, atom in atoms:
            outline = shape(side, atom)
            for index, term in enumerate(atom.args):
                if isinstance(term, Var):
                    places[term].append((index, outline))
        colours = {variable: (rank[variable], *sorted(places[variable])) for variable in rank}
        order = {colour: number for number, colour in enumerate(sorted(set(colours.values())))}
        is_stable = len(order) == len(set(rank.values()))
        rank = {variable: 2 * order[colours[variable]] for variable in rank}
        if is_stable:
            ranks = sorted(rank.values())
            tied = next(a for a, b in pairwise(ranks) if a == b)
            rank[next(variable for variable in rank if rank[variable] == tied)] += 1
    final = {value: number for number, value in enumerate(sorted(rank.values()))}
    rank = {variable: final[value] for variable, value in rank.items()}
    return frozenset(shape(side, atom) for side, atom in atoms)
