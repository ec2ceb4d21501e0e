"""Random ontologies. Each axiom carries its meaning as rules, worked out here and not by omqa."""

from itertools import count
from typing import NamedTuple

from .chase import INTEGER, THING, integer, name, variables

INDIVIDUALS = [name(f"i{n}") for n in range(8)]
LITERALS = [integer(1), integer(2), '"1"', '"O\'Neil"', '"chat"@fr']


class Axiom(NamedTuple):
    rules: tuple
    turtle: str | None = None
    """None for a rule that is written in DLGP."""


class Ontology(NamedTuple):
    axioms: list
    arities: dict
    """The predicates that facts and queries may use."""
    data_properties: frozenset | None
    """The only predicates with literals. None if a literal may stand anywhere."""


class Expression(NamedTuple):
    """A class: its Turtle, and the atoms that make a term a member, given fresh variables."""

    turtle: str
    atoms: object


class Role(NamedTuple):
    name: str
    inverse: bool = False

    @property
    def turtle(self):
        return f"[ owl:inverseOf :{self.name} ]" if self.inverse else f":{self.name}"

    def atom(self, subject, value):
        return (self.name, value, subject) if self.inverse else (self.name, subject, value)


def named(local):
    return Expression(f":{local}", lambda x, fresh: [(local, x)])


ANYTHING = Expression("owl:Thing", lambda x, fresh: [(THING, x)])
ANY_LITERAL = Expression("rdfs:Literal", lambda x, fresh: [])
ANY_INTEGER = Expression("xsd:integer", lambda x, fresh: [(INTEGER, x)])


def restriction(role, keyword, filler):
    return f"[ a owl:Restriction ; owl:onProperty {role.turtle} ; owl:{keyword} {filler} ]"


def some(role, filler):
    def atoms(x, fresh):
        y = next(fresh)
        return [role.atom(x, y), *filler.atoms(y, fresh), *made_up(y)]

    def made_up(y):
        return [] if filler in (ANYTHING, ANY_LITERAL, ANY_INTEGER) else [(THING, y)]

    return Expression(restriction(role, "someValuesFrom", filler.turtle), atoms)


def has_value(role, value):
    return Expression(restriction(role, "hasValue", value), lambda x, fresh: [role.atom(x, value)])


def both(first, second):
    return Expression(
        f"[ a owl:Class ; owl:intersectionOf ( {first.turtle} {second.turtle} ) ]",
        lambda x, fresh: first.atoms(x, fresh) + second.atoms(x, fresh),
    )


def rule(head, body):
    """With variables named in order, so that two spellings of one rule are equal."""
    names = {v: f"?X{n}" for n, v in enumerate(variables([*body, *head]))}
    return tuple(
        tuple(dict.fromkeys((atom[0], *(names.get(t, t) for t in atom[1:])) for atom in atoms))
        for atoms in (head, body)
    )


def _body(expression, fresh):
    """A value of an object property is a Thing anyway, so the body need not ask."""
    return [a for a in expression.atoms("?X", fresh) if a[0] != THING or a[1] == "?X"]


def inclusion(sub, sup):
    fresh = (f"?Y{n}" for n in count())
    return rule(sup.atoms("?X", fresh), _body(sub, fresh))


def subclass(sub, sup):
    return Axiom((inclusion(sub, sup),), f"{sub.turtle} rdfs:subClassOf {sup.turtle} .")


def equivalent(first, second):
    rules = (inclusion(first, second), inclusion(second, first))
    return Axiom(rules, f"{first.turtle} owl:equivalentClass {second.turtle} .")


def role_inclusion(sub, sup):
    return rule([sup.atom("?X", "?Y")], [sub.atom("?X", "?Y")])


class _Owl:
    """Draws OWL axioms over a small vocabulary, so that they interact."""

    def __init__(self, rng, built_ins):
        self.rng, self.built_ins = rng, built_ins
        self.classes = list("ABCDEF"[: rng.randint(3, 6)])
        self.properties = list("pqrs"[: rng.randint(2, 4)])
        self.data = list("de"[: rng.randint(0, 2)])

    def ontology(self, axioms):
        arities = dict.fromkeys(self.classes, 1) | dict.fromkeys(self.properties + self.data, 2)
        distinct = {frozenset(axiom.rules): axiom for axiom in axioms}
        return Ontology(list(distinct.values()), arities, frozenset(self.data))

    def concept(self):
        return named(self.rng.choice(self.classes))

    def role(self, inverses=0.3):
        return Role(self.rng.choice(self.properties), self.rng.random() < inverses)

    def basic(self):
        return self.concept() if self.rng.random() < 0.75 else some(self.role(), ANYTHING)

    def superclass(self):
        draw = self.rng.random()
        if draw < 0.4:
            return self.concept()
        if draw < 0.9:
            return some(self.role(), self.concept() if draw < 0.75 else ANYTHING)
        return both(self.concept(), self.superclass())

    def nested(self, depth=2):
        draw = self.rng.random()
        if depth == 0 or draw < 0.25:
            return self.concept()
        if draw < 0.65:
            return some(self.role(), self.nested(depth - 1))
        return both(self.concept(), self.nested(depth - 1))

    def ql_axiom(self):
        draw = self.rng.random()
        if draw < 0.5:
            return subclass(self.basic(), self.superclass())
        if draw < 0.54:
            return equivalent(self.concept(), self.basic())
        if draw < 0.72:
            return self.domain_or_range(self.role(inverses=0.5), self.superclass())
        if draw < 0.9 or not self.data:
            return self.property_axiom()
        return self.data_axiom()

    def domain_or_range(self, role, members):
        keyword = "range" if role.inverse else "domain"
        rules = (inclusion(some(role, ANYTHING), members),)
        return Axiom(rules, f":{role.name} rdfs:{keyword} {members.turtle} .")

    def property_axiom(self):
        p, q = (Role(local) for local in self.rng.sample(self.properties, 2))
        draw = self.rng.random()
        if draw < 0.6:
            sup = q._replace(inverse=draw < 0.15)
            return Axiom((role_inclusion(p, sup),), f"{p.turtle} rdfs:subPropertyOf {sup.turtle} .")
        if draw < 0.85:
            other = q._replace(inverse=draw < 0.78)
            keyword = "inverseOf" if other.inverse else "equivalentProperty"
            rules = (role_inclusion(p, other), role_inclusion(other, p))
            return Axiom(rules, f"{p.turtle} owl:{keyword} {q.turtle} .")
        if draw < 0.95 or not self.built_ins:
            rules = (role_inclusion(p, p._replace(inverse=True)),)
            return Axiom(rules, f"{p.turtle} a owl:SymmetricProperty .")
        rules = (rule([p.atom("?X", "?X")], [(THING, "?X")]),)
        return Axiom(rules, f"{p.turtle} a owl:ReflexiveProperty .")

    def data_axiom(self):
        d, draw = Role(self.rng.choice(self.data)), self.rng.random()
        values = some(d, ANY_INTEGER if self.built_ins and self.rng.random() < 0.4 else ANY_LITERAL)
        if draw < 0.25:
            axiom = self.domain_or_range(d, self.concept())
        elif draw < 0.5:
            axiom = subclass(values, self.concept())
        elif draw < 0.8 or len(self.data) < 2:
            axiom = subclass(self.concept(), values)
        else:
            axiom = Axiom((role_inclusion(Role("d"), Role("e")),), ":d rdfs:subPropertyOf :e .")
        declarations = "".join(f" :{local} a owl:DatatypeProperty ." for local in self.data)
        return axiom._replace(turtle=axiom.turtle + declarations)

    def horn_axiom(self):
        draw, p = self.rng.random(), self.role(inverses=0)
        if draw < 0.45:
            return subclass(self.nested(), self.superclass())
        if draw < 0.6:
            return equivalent(self.concept(), self.nested())
        if draw < 0.75:
            role, sub, filler = self.role(), self.concept(), self.concept()
            only = restriction(role, "allValuesFrom", filler.turtle)
            rules = (inclusion(some(role._replace(inverse=not role.inverse), sub), filler),)
            return Axiom(rules, f"{sub.turtle} rdfs:subClassOf {only} .")
        if draw < 0.85:
            value = has_value(p, self.rng.choice(INDIVIDUALS[:2]))
            return subclass(*self.rng.sample([self.concept(), value], 2))
        first, second = (p, p) if draw < 0.94 else (self.role(0), self.role(0))
        rules = (rule([p.atom("?X", "?Z")], [first.atom("?X", "?Y"), second.atom("?Y", "?Z")]),)
        if first == second == p:
            return Axiom(rules, f"{p.turtle} a owl:TransitiveProperty .")
        chain = f"( {first.turtle} {second.turtle} )"
        return Axiom(rules, f"{p.turtle} owl:propertyChainAxiom {chain} .")

    def constraint(self):
        draw = self.rng.random()
        p, q = (Role(local) for local in self.rng.sample(self.properties, 2))
        if draw < 0.55:
            first, second = self.basic(), self.basic()
            body = _body(both(first, second), (f"?Y{n}" for n in count()))
            turtle = f"{first.turtle} owl:disjointWith {second.turtle} ."
        elif draw < 0.7:
            body = [p.atom("?X", "?Y"), q.atom("?X", "?Y")]
            turtle = f"{p.turtle} owl:propertyDisjointWith {q.turtle} ."
        elif draw < 0.8:
            body, turtle = [p.atom("?X", "?X")], f"{p.turtle} a owl:IrreflexiveProperty ."
        elif draw < 0.9:
            body = [p.atom("?X", "?Y"), p.atom("?Y", "?X")]
            turtle = f"{p.turtle} a owl:AsymmetricProperty ."
        else:
            empty = self.concept()
            body, turtle = _body(empty, None), f"{empty.turtle} rdfs:subClassOf owl:Nothing ."
        return Axiom((rule([], body),), turtle)


def ql(rng, constraints=0):
    """OWL 2 QL, in Turtle."""
    owl = _Owl(rng, built_ins=True)
    axioms = [owl.ql_axiom() for _ in range(rng.randint(4, 12))]
    return owl.ontology(axioms + [owl.constraint() for _ in range(constraints)])


def ql_as_rules(rng, constraints=0):
    """OWL 2 QL, in DLGP."""
    owl = _Owl(rng, built_ins=False)
    axioms = [owl.ql_axiom() for _ in range(rng.randint(4, 12))]
    axioms += [owl.constraint() for _ in range(constraints)]
    rules = [each for axiom in axioms for each in axiom.rules]
    return owl.ontology(
        Axiom((rule([atom for atom in head if atom[0] != THING], body),)) for head, body in rules
    )


def horn(rng, constraints=0):
    """Horn OWL, in Turtle. Some of these ontologies are beyond what omqa answers completely."""
    owl = _Owl(rng, built_ins=False)
    draws = [owl.ql_axiom] * rng.randint(2, 6) + [owl.horn_axiom] * rng.randint(2, 5)
    return owl.ontology(draw() for draw in draws + [owl.constraint] * constraints)


def _rules(rng, constraints, body_sizes, invention, acyclic):
    arities = {f"t{n}": rng.choice([1, 1, 2, 2, 2, 3, 3, 4]) for n in range(rng.randint(4, 7))}
    predicates = list(arities)

    def atoms(size, among, term):
        chosen = [rng.choice(among) for _ in range(size)]
        return [(p, *(constant_or(term) for _ in range(arities[p]))) for p in chosen]

    def constant_or(term):
        return rng.choice(INDIVIDUALS[:2] + LITERALS[:1]) if rng.random() < 0.06 else term()

    def draw(has_head):
        cut = rng.randint(1, len(predicates) - 1)
        below, above = (predicates[:cut], predicates[cut:]) if acyclic else (predicates, predicates)
        used, unused = [], (f"?B{n}" for n in count())
        size = rng.choice(body_sizes if has_head else [1, 2, 2])

        def body_term():
            repeat = used and rng.random() < (0.15 if size == 1 else 0.35)
            used.append(rng.choice(used) if repeat else next(unused))
            return used[-1]

        body = atoms(size, below, body_term)
        invented = ["?E0", "?E0", "?E1"] if rng.random() < invention else []
        terms = variables(body) + invented or INDIVIDUALS[:1]
        head = atoms(rng.choice([1, 1, 2]) * has_head, above, lambda: rng.choice(terms))
        return Axiom((rule(head, body),))

    axioms = [draw(has_head) for has_head in [True] * rng.randint(3, 8) + [False] * constraints]
    return Ontology(list(dict.fromkeys(axioms)), arities, None)


def linear(rng, constraints=0):
    """Existential rules with one body atom: any arity, constants and repeated variables."""
    return _rules(rng, constraints, body_sizes=[1], invention=0.55, acyclic=False)


def acyclic(rng, constraints=0):
    """Existential rules with joins, in which no predicate depends on itself."""
    return _rules(rng, constraints, body_sizes=[1, 2, 2, 3], invention=0.55, acyclic=True)


def datalog(rng, constraints=0):
    """Recursive rules without existential variables."""
    return _rules(rng, constraints, body_sizes=[1, 2, 2, 3], invention=0, acyclic=False)
