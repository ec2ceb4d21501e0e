"""What to ask a reasoner about each possible answer: instance checks, the fewest we can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from omqa.core.atoms import INTERNAL, SAME_AS, THING, Atom, Predicate, variables
from omqa.core.forest import Role
from omqa.core.rules import CQ
from omqa.core.terms import IRI, Const, Term, Var
from omqa.dl.bounds import Bounds
from omqa.dl.concepts import Concept, NamedClass, all_of, any_of, some
from omqa.dl.evaluation import Evaluation
from omqa.dl.question import Question
from omqa.dl.reasoning import TOP_PROPERTY, Reasoning
from omqa.dl.rolling import NotATree, components, roll_up
from omqa.interrupts import checkpoint

# Whether the individual is certainly a member.
Check = tuple[Const, Concept]

# An individual of our own, for what is not about one individual.
OBSERVER = Const(INTERNAL + "observer", IRI)
# Links the observer to each individual that a check marks.
OBSERVES = Predicate(INTERNAL + "observes", 2)


@dataclass
class Checks:
    needed: list[list[list[Check] | None]] = field(default_factory=list)
    """For each candidate of each part, the checks that must all succeed. None if none can tell."""
    marked: dict[Predicate, Const] = field(default_factory=dict)
    """Fresh classes, each asserted of one term. They cost a reasoner less than nominals."""
    is_partial: bool = False
    """Whether a candidate that fails its checks may yet be an answer."""

    @property
    def distinct(self) -> list[Check]:
        every = (c for part in self.needed for checks in part for c in checks or ())
        return list(dict.fromkeys(every))

    def marker(self, term: Const) -> Concept:
        predicate = Predicate(f"{INTERNAL}marks {term}", 1)
        self.marked[predicate] = term
        return NamedClass(predicate)


def plan_checks(question: Question, bounds: Bounds, reasoning: Reasoning) -> Checks:
    checks, tables = Checks(), reasoning.tables
    concepts = question.concepts(reasoning.ontology.expressions)
    for union, rows in zip(question.parts, bounds.candidates, strict=True):
        candidates = tables.read(rows) if rows.size else []
        names = tables.decode(term for row in candidates for term in row)
        queries = [_CutQuery(query, concepts, reasoning, checks) for query in union if candidates]
        needed: list[list[Check] | None] = []
        for candidate in candidates:
            checkpoint()
            found = (query.checks_for(candidate, names) for query in queries)
            needed.append(_either([option for option in found if option is not None], checks))
        checks.needed.append(needed)
    return checks


def _either(alternatives: Sequence[list[Check]], checks: Checks) -> list[Check] | None:
    """The checks for a union, given those for each of its queries.

    A union can be certain although none of its queries is, so it is asked as one class.
    """
    if len(alternatives) < 2:
        return alternatives[0] if alternatives else None
    subjects = {subject for option in alternatives for subject, _ in option}
    if len(subjects) == 1:
        return [(subjects.pop(), any_of(all_of(c for _, c in option) for option in alternatives))]

    def observed(subject: Const, concept: Concept) -> Concept:
        if subject == OBSERVER:
            return concept
        return some(Role(OBSERVES), all_of([checks.marker(subject), concept]))

    return [(OBSERVER, any_of(all_of(observed(*c) for c in option) for option in alternatives))]


class _CutQuery:
    """A CQ cut at its head's variables. Each piece is checked alone, unless it is known."""

    def __init__(
        self, query: CQ, concepts: Mapping[Predicate, Concept], reasoning: Reasoning, checks: Checks
    ):
        self.head, self.concepts, self.checks = query.head, concepts, checks
        lower = Evaluation(reasoning, reasoning.lower, concepts)
        self.pieces: list[tuple[CQ, set[tuple[int, ...]]]] = []
        for atoms in components(_without_equalities(query), self._is_existential):
            piece = CQ(
                tuple(variable for variable in variables(atoms) if variable in self.head), atoms
            )
            self.pieces.append((piece, set(reasoning.tables.read(lower.answers([piece])))))

    def _is_existential(self, term: Term) -> bool:
        return isinstance(term, Var) and term not in self.head

    def checks_for(
        self, candidate: Sequence[int], names: Mapping[int, Const]
    ) -> list[Check] | None:
        ids: dict[Term, int] = {}
        for term, value in zip(self.head, candidate, strict=True):
            if ids.setdefault(term, value) != value or (
                isinstance(term, Const) and names[value] != term
            ):
                return None
        values: dict[Var, Term] = {
            t: names[value] for t, value in ids.items() if isinstance(t, Var)
        }
        try:
            return [
                self._check([atom.substitute(values) for atom in piece.body], piece.head, values)
                for piece, known in self.pieces
                if tuple(ids[variable] for variable in piece.head) not in known
            ]
        except NotATree:
            self.checks.is_partial = True
            return None

    def _check(self, atoms: list[Atom], head: Sequence[Term], values: Mapping[Var, Term]) -> Check:
        # Rooted at an answer, the class is the same for many candidates.
        named = [values[term] for term in head if isinstance(term, Var)]
        roots = [t for t in (*named, *(t for a in atoms for t in a.args)) if isinstance(t, Const)]
        if roots:
            root = min(roots, key=lambda term: term.is_literal)
            return root, roll_up(atoms, root, self.concepts, self.checks.marker)
        if not atoms[0].args:
            raise NotATree
        return OBSERVER, some(Role(TOP_PROPERTY), roll_up(atoms, atoms[0].args[0], self.concepts))


def _without_equalities(query: CQ) -> list[Atom]:
    """The query's atoms, with each existential variable that equals another term replaced by it."""
    atoms = list(query.body)
    for position in range(len(atoms)):
        if atoms[position].predicate == SAME_AS:
            kept, other = sorted(
                atoms[position].args, key=lambda t: isinstance(t, Var) and t not in query.head
            )
            if isinstance(other, Var) and other not in query.head:
                atoms[position] = THING(kept)
                atoms = [atom.substitute({other: kept}) for atom in atoms]
    return atoms
