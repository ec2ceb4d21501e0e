"""Random rules over few predicates, drawn to meet in the corners of Horn reasoning."""

from itertools import count

from tests.oracle.ontologies import INDIVIDUALS, Axiom, Ontology, rule

CLASSES, PROPERTIES = "ABCDE", "pqr"


class _Rules:
    def __init__(self, rng, oddities):
        """`oddities` is the share of atoms that are loops, second roles or edges to constants."""
        self.rng, self.oddities = rng, oddities
        self.fresh = (f"?Y{number}" for number in count())

    def edge(self, source, target):
        ends = (target, source) if self.rng.random() < 0.35 else (source, target)
        return (self.rng.choice(PROPERTIES), *ends)

    def concept(self, term):
        if self.rng.random() < self.oddities:
            return self.edge(term, self.rng.choice([term, *INDIVIDUALS[:2]]))
        return (self.rng.choice(CLASSES), term)

    def branch(self, term, depth):
        child = next(self.fresh)
        roles = 1 + (self.rng.random() < self.oddities)
        return [self.edge(term, child) for _ in range(roles)] + self.tree(child, depth - 1, 0)

    def tree(self, term, depth, least=1):
        atoms = []
        for _ in range(self.rng.choice([least, 1, 1, 2])):
            grows = depth and self.rng.random() < 0.5
            atoms += self.branch(term, depth) if grows else [self.concept(term)]
        return atoms

    def elhio(self):
        draw = self.rng.random()
        if draw < 0.35:
            return rule(self.branch("?X", self.rng.choice([1, 1, 2])), self.tree("?X", draw < 0.1))
        if draw < 0.47:
            return rule([self.edge("?X", "?Y")], [self.edge("?X", "?Y")])
        if draw < 0.47 + self.oddities / 3:
            return rule([self.concept(self.rng.choice(INDIVIDUALS[:2]))], self.tree("?X", 1))
        return rule([self.concept("?X")], self.tree("?X", 2))

    def chain(self):
        implied, draw = self.rng.choice(PROPERTIES), self.rng.random()
        body = [self.edge("?X", "?Y"), self.edge("?Y", "?Z")]
        if draw < 0.65:
            body[0] = (implied, "?X", "?Y")
        if 0.15 < draw < 0.8:
            body[1] = (implied, "?Y", "?Z")
        return rule([(implied, "?X", "?Z")], body)

    def view(self, implied):
        """A rule of any shape, whose head no other rule reads."""
        terms = ["?X", "?Y", "?Z"]
        body = [self.edge("?X", "?Y"), self.edge(*self.rng.sample(terms, 2))]
        body += [self.concept(self.rng.choice(terms[:2]))] * self.rng.randint(0, 1)
        body = body[: self.rng.choice([1, 3, 3])]
        return rule([(implied, *self.rng.choices(["?X", "?Y", "?X", "?Y", "?E"], k=2))], body)


def _ontology(rules, more=""):
    arities = dict.fromkeys(CLASSES, 1) | dict.fromkeys(PROPERTIES + more, 2)
    return Ontology([Axiom((each,)) for each in dict.fromkeys(rules)], arities, frozenset())


def elhi(rng):
    return _ontology(_Rules(rng, 0).elhio() for _ in range(rng.randint(4, 10)))


def elhio(rng):
    return _ontology(_Rules(rng, 0.2).elhio() for _ in range(rng.randint(4, 9)))


def chains(rng):
    draw = _Rules(rng, rng.choice([0, 0, 0.1]))
    kinds = [draw.elhio] * rng.randint(3, 7) + [draw.chain] * rng.randint(1, 2)
    return _ontology(kind() for kind in kinds)


def views(rng):
    draw = _Rules(rng, 0.05)
    return _ontology(
        [*(draw.elhio() for _ in range(rng.randint(3, 7))), *map(draw.view, "vw")], "vw"
    )


def recursion(rng):
    """Datalog over graphs: left, right, mutual and non-linear recursion."""

    def walk():
        stops = ["?X", *(f"?Y{n}" for n in range(rng.choice([0, 1, 1, 1, 2]))), "?Z"]
        body = [draw.edge(*stops[n : n + 2]) for n in range(len(stops) - 1)]
        body += [draw.concept(rng.choice(stops))] * (rng.random() < 0.25)
        return rule([draw.edge("?X", "?Z") if rng.random() < 0.8 else draw.concept("?X")], body)

    draw = _Rules(rng, 0.1)
    return _ontology(walk() for _ in range(rng.randint(1, 4)))
