"""Axioms, facts and queries as the text that a user would write."""

from .chase import NAMESPACE, XSD, is_variable, name

PREFIXES = {
    "": NAMESPACE,
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": XSD,
}
TURTLE_HEADER = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in PREFIXES.items())


def axioms_document(axioms):
    """The text and its format."""
    if all(axiom.turtle for axiom in axioms):
        return TURTLE_HEADER + "\n".join(axiom.turtle for axiom in axioms), "turtle"
    return "\n".join(dlgp_rule(rule) for axiom in axioms for rule in axiom.rules), "dlgp"


def facts_document(facts, format):
    """The text and its format. In DLGP, the facts with unknown values are one statement."""
    if format == "turtle":
        return "\n".join(f"{triple(fact)} ." for fact in facts), format
    vague = [fact for fact in facts if any(term.startswith("_:") for term in fact[1:])]
    statements = [[fact] for fact in facts if fact not in vague] + [vague] * bool(vague)
    return "\n".join(f"{_atoms(each, _dlgp_term)}." for each in statements), format


def triple(atom):
    if len(atom) == 2:
        return f"{atom[1]} a {_predicate(atom)}"
    return f"{atom[1]} {_predicate(atom)} {atom[2]}"


def dlgp_rule(rule):
    head, body = rule
    return f"{_atoms(head, _dlgp_term) or '!'} :- {_atoms(body, _dlgp_term)}."


def dlgp_query(query):
    ((head, body),) = query
    return f"?({', '.join(map(_dlgp_term, head))}) :- {_atoms(body, _dlgp_term)}."


def rule_query(query):
    return "\n".join(f"q({', '.join(head)}) :- {_atoms(body, str)}." for head, body in query)


def sparql_query(query):
    """Unlike the other syntaxes, SPARQL returns the data's blank nodes."""
    groups = " UNION ".join(
        "{ " + " . ".join(triple(atom).replace("?E", f"?E{n}_") for atom in body) + " }"
        for n, (_, body) in enumerate(query)
    )
    head = query[0][0]
    return f"SELECT DISTINCT {' '.join(head)} {{ {groups} }}" if head else f"ASK {{ {groups} }}"


def _predicate(atom):
    return atom[0] if is_variable(atom[0]) else name(atom[0])


def _atoms(atoms, spell):
    return ", ".join(f"{name(atom[0])}({', '.join(map(spell, atom[1:]))})" for atom in atoms)


def _dlgp_term(term):
    if term.startswith("_:"):
        return "U" + term[2:]
    return term[1:] if is_variable(term) else term
