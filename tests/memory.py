"""A knowledge base in memory, and a plain evaluator of programs, for tests without a server."""

from collections import Counter
from itertools import count

from omqa.compile import REWRITING, run_passes
from omqa.core.algebra import Call, InBlocks, Tagged, Union, Values, binds
from omqa.core.atoms import STORED_TERM, Atom, Predicate, substitute
from omqa.core.blocks import BLOCK_SHIFT, block_of
from omqa.core.context import Context
from omqa.core.homomorphism import match
from omqa.core.layout import Layout, Location
from omqa.core.namespaces import local_name
from omqa.core.options import Options
from omqa.core.printing import Printer
from omqa.core.summary import Summary
from omqa.core.terms import IRI
from omqa.ontology.compile import compile_theory
from omqa.syntax.document import read_document
from omqa.syntax.facts import atoms_of
from omqa.translate.query import program_of, translate


class Memory:
    """Blocks are sets of asserted classes, unless `block` gives each term a name for its own."""

    mappings = None

    def __init__(self, axioms=(), facts=(), prefixes=None, block=None):
        self.axioms = list(axioms)
        self.facts = list(dict.fromkeys(facts))
        self.prefixes = prefixes or {}
        self.statistics = {}
        self.theory = compile_theory(self.axioms)
        self.ids = self._number_terms(block or self._classes_of)
        counts = {}
        for predicate, args in self.facts:
            blocks = tuple(block_of(self.ids[term]) for term in args)
            counts.setdefault(predicate, Counter())[blocks] += 1
        tags = {block_of(number): term.tag for term, number in self.ids.items()}
        self.summary = Summary(Counter(map(block_of, self.ids.values())), tags, counts)
        self.stored_summary = self.summary
        self.layout = Layout("kb", {p: _location(p, n) for n, p in enumerate(counts)})
        self._named = {}
        for predicate in (*self.theory.vocabulary, *counts):
            self.declare(*predicate)

    @classmethod
    def of(cls, source, format=None, block=None):
        document = read_document(source, format, None, {})
        facts = list(atoms_of(document.facts()))
        return cls(document.axioms, facts, dict(document.prefixes), block)

    def _classes_of(self, term):
        return frozenset(p for p, args in self.facts if args == (term,))

    def _number_terms(self, block):
        blocks, serials = {}, count()
        terms = dict.fromkeys(term for fact in self.facts for term in fact.args)
        return {
            term: blocks.setdefault((term.tag, block(term)), len(blocks)) << BLOCK_SHIFT
            | next(serials)
            for term in terms
        }

    def declare(self, name, arity):
        self._named.setdefault(local_name(name), {})[Predicate(name, arity)] = None

    def predicates(self):
        return [predicate for namesakes in self._named.values() for predicate in namesakes]

    def predicates_named(self, name):
        return list(self._named.get(name, ()))

    def individuals_named(self, name):
        terms = {*self.ids, *self.theory.constants}
        return [term for term in terms if term.tag == IRI and local_name(term.text) == name]

    def terms_with_text(self, text):
        return [term for term in self.ids if term.text == text]

    def documents(self):
        return {None: self.axioms}

    def look_up(self, constants):
        return {constant: self.ids[constant] for constant in constants if constant in self.ids}

    def is_mapped(self, predicate):
        return False

    def count_facts(self, predicate, ids, most):
        rows = ([self.ids[term] for term in args] for p, args in self.facts if p == predicate)
        found = sum(all(i in (None, own) for i, own in zip(ids, row, strict=True)) for row in rows)
        return min(found, most)

    def concepts(self):
        return None

    def rewriting(self, query, **options):
        """The program that omqa_rewrite would show."""
        context = Context(self, Options(**options))
        is_text = isinstance(query, str)
        program = translate(query, context, {}).program if is_text else program_of(query)
        return run_passes(program, context, REWRITING)

    def rules(self, query, **options):
        return list(Printer(self.prefixes).rules(self.rewriting(query, **options)))

    def evaluate(self, program):
        """The program's answers, by naive iteration."""
        defined = {definition.predicate: set() for definition in program.definitions}
        while defined != (
            grown := {d.predicate: self._heads(d.branches, defined) for d in program.definitions}
        ):
            defined = grown
        return self._heads(program.branches, defined)

    def _heads(self, branches, defined):
        heads = set()
        for branch in branches:
            found = [{}]
            for goal in filter(binds, branch.goals):
                rows = self._rows(goal, defined)
                extended = (match(goal.args, row, known) for known in found for row in rows)
                found = [known for known in extended if known is not None]
            for goal in branch.goals:
                if not binds(goal):
                    terms = [substitute(goal.args, known)[0] for known in found]
                    passes = {term: self._passes(goal, term, defined) for term in set(terms)}
                    found = [known for known, t in zip(found, terms, strict=True) if passes[t]]
            heads.update(substitute(branch.head, known) for known in found)
        return heads

    def _rows(self, goal, defined):
        match goal:
            case Atom(predicate) if predicate == STORED_TERM:
                return [(term,) for term in self.ids]
            case Atom(predicate):
                return [fact.args for fact in self.facts if fact.predicate == predicate]
            case Union(_, branches):
                return self._heads(branches, defined)
            case Call(predicate):
                return defined[predicate]
            case Values(_, rows):
                return rows

    def _passes(self, goal, term, defined):
        if isinstance(goal, Tagged):
            return goal.holds_for(term)
        assert isinstance(goal, InBlocks)
        if term not in self.ids or not goal.blocks >> block_of(self.ids[term]) & 1:
            return False
        if not goal.checks or goal.proven >> block_of(self.ids[term]) & 1:
            return True
        return (term,) in self._heads(goal.checks, defined)


def _location(predicate, number):
    columns = tuple(f"a{at}" for at in range(predicate.arity))
    return Location(f"facts_{predicate.arity}", columns, number)
