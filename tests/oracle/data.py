"""Random facts, and queries that have answers over them."""

from .chase import INTEGER, THING, Instance, Null, is_named, is_variable, name, variables
from .ontologies import INDIVIDUALS, LITERALS


def random_facts(rng, ontology, size=14, unknown=()):
    """Individuals come in groups that share their classes, as a summary's blocks do.

    `unknown` holds the blank nodes that the facts may use.
    """
    individuals = [*rng.sample(INDIVIDUALS, rng.randint(3, 7)), *unknown]
    classes = [p for p, arity in ontology.arities.items() if arity == 1]
    others = [p for p, arity in ontology.arities.items() if arity > 1]
    count = rng.randint(1, 3)
    groups = [individuals[n::count] for n in range(count)]
    facts = []
    for group in groups:
        for each in rng.sample(classes, min(len(classes), rng.choice([0, 1, 1, 1, 2]))):
            facts += [(each, member) for member in group if rng.random() < 0.95]

    def value(predicate, group):
        if ontology.data_properties is None:
            return rng.choice(LITERALS if rng.random() < 0.12 else group)
        return rng.choice(LITERALS if predicate in ontology.data_properties else group)

    while others and len(facts) < size:
        predicate = rng.choice(others)
        targets = [rng.choice(groups) for _ in range(ontology.arities[predicate] - 1)]
        share = rng.choice([0.4, 1])
        for member in rng.choice(groups):
            if rng.random() < share:
                facts.append((predicate, member, *(value(predicate, group) for group in targets)))
    return list(dict.fromkeys(facts))


def random_query(rng, oracle, facts):
    """A union of conjunctive queries, or None if there are no facts to ask about."""
    chased = oracle.instance()
    instance = chased[0] if chased else Instance(facts)
    entailed = [fact for fact in instance.facts if fact[0] not in (THING, INTEGER)]
    if not entailed:
        return None
    width = rng.choice([0, 1, 1, 1, 1, 2, 2, 3])
    drawn = [
        _conjunctive(rng, entailed, set(facts), width) for _ in range(rng.choice([1] * 5 + [3]))
    ]
    query = tuple(each for each in drawn if len(each[0]) == len(drawn[0][0]))
    head, body = query[0]
    if len(query) == 1 and head and rng.random() < 0.05:
        return (((*head, head[0]), body),)
    return query


def _conjunctive(rng, entailed, asserted, width):
    """Generalises a connected piece of the chase, then perhaps spoils it a little."""
    piece = _connected_piece(rng, entailed, asserted)
    names, values, body = {}, {}, []
    for fact in piece:
        terms = []
        for term in fact[1:]:
            if term not in names or rng.random() < 0.12:
                is_constant = is_named(term) and rng.random() < 0.12
                names[term] = term if is_constant else f"?E{len(values)}"
                values[names[term]] = term
            terms.append(names[term])
        body.append((fact[0], *terms))
    if rng.random() < 0.35:
        _spoil(rng, body, entailed)
    candidates = [v for v in variables(body) if is_named(values[v]) or rng.random() < 0.1]
    answers = {
        v: f"?V{n}" for n, v in enumerate(rng.sample(candidates, min(width, len(candidates))))
    }
    body = [(atom[0], *(answers.get(term, term) for term in atom[1:])) for atom in body]
    return tuple(answers.values()), tuple(dict.fromkeys(body))


def _connected_piece(rng, entailed, asserted):
    def pick(facts):
        weights = [
            1 if fact in asserted else 2 if any(isinstance(t, Null) for t in fact) else 4
            for fact in facts
        ]
        return rng.choices(facts, weights)[0]

    shallow = [fact for fact in entailed if any(is_named(term) for term in fact[1:])]
    piece = [pick(shallow if shallow and rng.random() < 0.9 else entailed)]
    for _ in range(rng.choice([0, 1, 1, 2, 2, 3, 4])):
        term = rng.choice(rng.choice(piece)[1:])
        near = [fact for fact in entailed if term in fact[1:]]
        piece.append(pick(near if rng.random() < 0.95 else entailed))
    return piece


def _spoil(rng, body, entailed):
    """Another predicate, a closed cycle or a constant: near misses catch invented answers."""
    n = rng.randrange(len(body))
    atom, draw = list(body[n]), rng.random()
    position = rng.randrange(1, len(atom))
    if draw < 0.5:
        atom[0] = rng.choice([fact[0] for fact in entailed if len(fact) == len(atom)])
    elif draw < 0.85 and variables(body):
        atom[position] = rng.choice(variables(body))
    elif is_variable(atom[position]):
        atom[position] = rng.choice([*INDIVIDUALS, name("absent")])
    body[n] = tuple(atom)
