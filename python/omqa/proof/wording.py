"""A proof as numbered lines of text."""

from collections.abc import Iterator, Sequence

from omqa.core.algebra import Conjunction
from omqa.core.atoms import TRIPLE, Atom, variables
from omqa.core.context import Context
from omqa.core.owl import Axiom, Owl
from omqa.core.printing import Printer
from omqa.core.terms import BLANK, IRI, Const, Term
from omqa.ontology.gaps import axiom_text
from omqa.proof.chase import UNNAMED, derive, user_rules
from omqa.proof.claims import Answer
from omqa.proof.rows import solve
from omqa.proof.why import Proof, ProofLine
from omqa.rewrite.schema import vocabulary as words
from omqa.rewrite.schema.taxonomy import generic

# The schema's properties that say that one name implies another, with their arity.
_INCLUSIONS = {
    words.SUBCLASS_OF: 1,
    words.EQUIVALENT_CLASS: 1,
    words.SUBPROPERTY_OF: 2,
    words.EQUIVALENT_PROPERTY: 2,
}


def proof_text(proof: Proof, answer: Answer, context: Context) -> Iterator[str]:
    wording = _Wording(context)
    numbers = {line.conclusion: str(number) for number, line in enumerate(proof.lines, 1)}
    for line in proof.lines:
        premises = sorted((numbers[premise] for premise in line.premises), key=int)
        yield f"{numbers[line.conclusion]}. {wording.line(line, premises)}"
    result = f"{answer_text(answer)} is an answer" if answer else "the query holds"
    reasons = sorted((numbers[atom] for atom in proof.match), key=int)
    yield f"So {result}" + (f", by {_listed(reasons)}." if reasons else ".")


def answer_text(answer: Answer) -> str:
    return f"({', '.join('NULL' if term is None else term for term in answer)})"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


class _Wording:
    def __init__(self, context: Context):
        self._context = context
        self._printer = Printer(context.knowledge.prefixes)
        self._unnamed: dict[Term, Const] = {}

    def line(self, line: ProofLine, premises: Sequence[str]) -> str:
        predicate, args = line.conclusion
        if predicate == TRIPLE:
            axioms = self._behind(line.conclusion)
            triple = " ".join(map(self._printer.term, args))
            return f"{triple} is in the schema" + (f", by {self._axioms(axioms)}" if axioms else "")
        text = self._printer.goal(Atom(predicate, tuple(map(self._term, args))))
        if not line.axioms:
            return f"{text} {self._origin(line.conclusion)}"
        source = f" from {_listed(premises)}" if premises else ""
        return f"{text} follows{source} by {self._axioms(line.axioms)}"

    def _term(self, term: Term) -> Term:
        if isinstance(term, Const) and term.tag == UNNAMED:
            return self._unnamed.setdefault(term, Const(f"some{len(self._unnamed) + 1}", BLANK))
        return term

    def _axioms(self, axioms: Sequence[Axiom]) -> str:
        return _listed([self._owl(a) if isinstance(a, Owl) else axiom_text(a) for a in axioms])

    def _owl(self, part: Owl | Const | int) -> str:
        if isinstance(part, Owl):
            return f"{part.kind}({' '.join(map(self._owl, part.args))})"
        return self._printer.term(part) if isinstance(part, Const) else str(part)

    def _origin(self, fact: Atom) -> str:
        mappings = self._context.knowledge.mappings
        for assertion, args in mappings.matches(*fact) if mappings else ():
            if solve([Conjunction((), (Atom(assertion.predicate, args),))], self._context, limit=1):
                return f'comes from a row of the mapping "{assertion.mapping}"'
        return "is a fact"

    def _behind(self, triple: Atom) -> list[Axiom]:
        """The axioms that put one name below another."""
        lower, verb, upper = triple.args
        if not (isinstance(verb, Const) and isinstance(lower, Const) and isinstance(upper, Const)):
            return []
        if verb not in _INCLUSIONS or not lower.tag == upper.tag == IRI:
            return []
        pairs = [(lower, upper)]
        if verb in (words.EQUIVALENT_CLASS, words.EQUIVALENT_PROPERTY):
            pairs.append((upper, lower))
        axioms: list[Axiom] = []
        for pair in pairs:
            given, goal = (generic(name, _INCLUSIONS[verb]) for name in pair)
            anyone = {term: Const(term.name, BLANK) for term in variables([given])}
            rules = user_rules(self._context.knowledge)
            if derivation := derive([given.substitute(anyone)], [goal.substitute(anyone)], rules):
                axioms += [step.axiom for step in derivation.steps.values()]
        return list(dict.fromkeys(axioms))
