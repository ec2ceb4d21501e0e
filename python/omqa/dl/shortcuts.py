"""Horn rules that follow from the clauses. They settle many cases without trying any."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from omqa.core.atoms import DIFFERENT_FROM, THING, Atom, Predicate, variables
from omqa.core.rules import Rule
from omqa.core.terms import Var
from omqa.dl.clauses import ClauseSet, Count, DisjunctiveClause
from omqa.dl.concepts import TOP, AtLeast, AtMost, Concept, NamedClass, Not, complement, name_of
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y

# Longer joins cost more than they save.
_MOST_CASES = 12
_MOST_COUNTED = 4


def shortcuts(clauses: ClauseSet) -> list[Rule]:
    rules = [Rule((DIFFERENT_FROM(Y, X),), (DIFFERENT_FROM(X, Y),))]
    cases = {case.concept: None for clause in clauses.disjunctive for case in clause.cases}
    bounded = [
        concluded
        for concluded in clauses.concluded
        if isinstance(concluded, AtMost) and concluded.number
    ]
    for concept in [*cases, *bounded]:
        opposite = complement(concept)
        rules.append(Rule((), (name_of(concept)(X), name_of(opposite)(X))))
        rules += [*_recognisers(concept), *_recognisers(opposite)]
    for clause in clauses.at_most:
        if clause.most.number < _MOST_COUNTED:
            rules.append(Rule((), clause.body + _different(clause.most, clause.most.number + 1)))
    for disjunctive in clauses.disjunctive:
        rules += _shifted(disjunctive)
    denied = [option.predicate for option in cases if isinstance(option, NamedClass)]
    denied += [
        concluded.part.predicate
        for concluded in clauses.concluded
        if isinstance(concluded, Not) and isinstance(concluded.part, NamedClass)
    ]
    rules += _contrapositives(clauses, denied)
    return [rule for rule in dict.fromkeys(rules) if rule not in clauses.rules]


def _shifted(clause: DisjunctiveClause) -> Iterator[Rule]:
    """The Horn rules of a disjunctive clause: where all cases but one are denied, that one
    holds."""
    denials = [name_of(complement(case.concept))(clause.term) for case in clause.cases]
    yield Rule((), (*clause.body, *denials))
    for position, case in enumerate(clause.cases if len(denials) <= _MOST_CASES else ()):
        others = denials[:position] + denials[position + 1 :]
        yield Rule((name_of(case.concept)(clause.term),), (*clause.body, *others))


def _recognisers(concept: Concept) -> Iterator[Rule]:
    if isinstance(concept, AtLeast):
        filler = None if concept.filler == TOP else name_of(concept.filler)
        yield from (Rule((name_of(concept)(X),), body) for body in recognised(concept, filler))


def recognised(concept: AtLeast, filler: Predicate | None) -> list[tuple[Atom, ...]]:
    """The bodies that show X to meet an at-least restriction, given the filler's class.

    There is one, or none if the number is too high for a join.
    """
    count = Count(concept.role, filler, concept.number)
    return [_different(count, count.number)] if count.number <= _MOST_COUNTED else []


def _different(count: Count, number: int) -> tuple[Atom, ...]:
    successors = [Var(f"W{n}") for n in range(number)]
    atoms = [atom for successor in successors for atom in count.successors(X, successor)]
    return (*atoms, *(DIFFERENT_FROM(*pair) for pair in combinations(successors, 2)))


def _contrapositives(clauses: ClauseSet, wanted: list[Predicate]) -> Iterator[Rule]:
    """Rules for what is not in the wanted classes, and for the denials that those rules read."""
    uses: dict[Predicate, list[tuple[Rule, Atom]]] = defaultdict(list)
    for rule in clauses.rules:
        if all(head.predicate.arity == 1 and head.predicate != THING for head in rule.head):
            for premise in rule.body:
                uses[premise.predicate].append((rule, premise))
    concepts = {name: concept for concept, name in clauses.concluded.items()}

    def denial(atom: Atom) -> Atom:
        concept = concepts.get(atom.predicate, NamedClass(atom.predicate))
        return Atom(name_of(complement(concept)), atom.args)

    pending = list(dict.fromkeys(wanted))
    seen = set(pending)
    for predicate in pending:
        checkpoint()
        for rule, atom in uses[predicate]:
            body = (*(other for other in rule.body if other != atom), *map(denial, rule.head))
            if not body:
                yield Rule((denial(atom),), (THING(*atom.args),))
            elif atom.args[0] in variables(body):
                yield Rule((denial(atom),), body)
                pending += [head.predicate for head in rule.head if head.predicate not in seen]
                seen.update(head.predicate for head in rule.head)
