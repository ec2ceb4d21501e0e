"""Horn rules that follow from the clauses. They settle many cases without trying any."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from omqa.core.atoms import DIFFERENT_FROM, THING, Atom, Predicate, variables
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.dl.clauses import Clauses, Count, Split
from omqa.dl.concepts import TOP, AtLeast, AtMost, Concept, Named, Not, complement, name_of
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y

# Longer joins cost more than they save.
_MOST_CASES = 12
_MOST_COUNTED = 4


def shortcuts(clauses: Clauses) -> list[Rule]:
    rules = [Rule((DIFFERENT_FROM(Y, X),), (DIFFERENT_FROM(X, Y),))]
    cases = {case.concept: None for split in clauses.splits for case in split.cases}
    bounded = [each for each in clauses.concluded if isinstance(each, AtMost) and each.number]
    for concept in [*cases, *bounded]:
        opposite = complement(concept)
        rules.append(Rule((), (name_of(concept)(X), name_of(opposite)(X))))
        rules += [*_recognisers(concept), *_recognisers(opposite)]
    for limit in clauses.limits:
        if limit.most.number < _MOST_COUNTED:
            rules.append(Rule((), limit.body + _different(limit.most, limit.most.number + 1)))
    for split in clauses.splits:
        rules += _shifted(split)
    denied = [each.predicate for each in cases if isinstance(each, Named)]
    denied += [
        each.part.predicate
        for each in clauses.concluded
        if isinstance(each, Not) and isinstance(each.part, Named)
    ]
    rules += _contrapositives(clauses, denied)
    return [rule for rule in dict.fromkeys(rules) if rule not in clauses.rules]


def _shifted(split: Split) -> Iterator[Rule]:
    """Where all cases but one are denied, that one holds."""
    denials = [name_of(complement(case.concept))(split.term) for case in split.cases]
    yield Rule((), (*split.body, *denials))
    for position, case in enumerate(split.cases if len(denials) <= _MOST_CASES else ()):
        others = denials[:position] + denials[position + 1 :]
        yield Rule((name_of(case.concept)(split.term),), (*split.body, *others))


def _recognisers(concept: Concept) -> Iterator[Rule]:
    if isinstance(concept, AtLeast):
        filler = None if concept.filler == TOP else name_of(concept.filler)
        yield from (Rule((name_of(concept)(X),), body) for body in recognised(concept, filler))


def recognised(concept: AtLeast, filler: Predicate | None) -> list[tuple[Atom, ...]]:
    """A body that makes X a member, given the filler's class. None for a high number."""
    count = Count(concept.role, filler, concept.number)
    return [_different(count, count.number)] if count.number <= _MOST_COUNTED else []


def _different(count: Count, number: int) -> tuple[Atom, ...]:
    successors = [Var(f"W{n}") for n in range(number)]
    atoms = [atom for each in successors for atom in count.successors(X, each)]
    return (*atoms, *(DIFFERENT_FROM(*pair) for pair in combinations(successors, 2)))


def _contrapositives(clauses: Clauses, wanted: list[Predicate]) -> Iterator[Rule]:
    """Rules for what is not in the wanted classes, and for the denials that those rules read."""
    uses: dict[Predicate, list[tuple[Rule, Atom]]] = defaultdict(list)
    for rule in clauses.rules:
        if all(each.predicate.arity == 1 and each.predicate != THING for each in rule.head):
            for each in rule.body:
                uses[each.predicate].append((rule, each))
    concepts = {name: concept for concept, name in clauses.concluded.items()}

    def denial(atom: Atom) -> Atom:
        concept = concepts.get(atom.predicate, Named(atom.predicate))
        return Atom(name_of(complement(concept)), atom.args)

    pending = list(dict.fromkeys(wanted))
    seen = set(pending)
    for predicate in pending:
        checkpoint()
        for rule, atom in uses[predicate]:
            body = (*(each for each in rule.body if each != atom), *map(denial, rule.head))
            if not body:
                yield Rule((denial(atom),), (THING(*atom.args),))
            elif atom.args[0] in variables(body):
                yield Rule((denial(atom),), body)
                pending += [each.predicate for each in rule.head if each.predicate not in seen]
                seen.update(each.predicate for each in rule.head)
