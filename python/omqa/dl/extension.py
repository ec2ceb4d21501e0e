"""Query extension (Glimm et al., Definition 4).

The query becomes a few facts about fresh individuals. What the ontology then says of those holds
of every answer too, so it can join the query and rule out possible answers. The lower bound's
rules do the realising: they find most of these atoms, and need no reasoner.
"""

from collections.abc import Mapping

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, THING, Atom, Predicate, variables
from omqa.core.rules import CQ
from omqa.core.terms import Const, Term, Var
from omqa.dl.chase import chase
from omqa.dl.clauses import ClauseSet, singleton
from omqa.dl.concepts import Concept, One, Range, name_of
from omqa.dl.reasoning import Reasoning
from omqa.dl.shortcuts import shortcuts
from omqa.dl.statements import Match
from omqa.dl.world import Clash, World, index_rules

_MOST_UNNAMED = 200
# For each variable, or each pair of them.
_MOST_RESTRICTING = 3


def extension(
    query: CQ, concepts: Mapping[Predicate, Concept], reasoning: Reasoning
) -> list[Atom] | None:
    """The atoms that the query implies and lacks. None if the ontology rules out any answer."""
    tables = reasoning.tables
    own = ClauseSet(reasoning.ontology.expressions)
    names = {p: own.conclusion(c) for p, c in concepts.items() if not isinstance(c, Range)}
    world = World(tables, index_rules([*reasoning.rules, *own.rules, *shortcuts(own)]), {})
    reasoning.seed(world)
    mentioned = [t for atom in query.body for t in atom.args if isinstance(t, Const)]
    constants = reasoning.constants | tables.identify([*own.constants, *mentioned])
    ids: dict[Term, int] = {
        variable: tables.unnamed(1) for variable in variables(query.body)
    } | constants
    for constant in own.constants:
        world.add_members(singleton(constant), [ids[constant]])
        world.add_members(name_of(One(constant)), [ids[constant]])
    for predicate, args in query.body:
        world.add(names.get(predicate, predicate), [[ids[term] for term in args]])
        if predicate in names:
            world.add_members(THING, [ids[args[0]]])
    try:
        world.saturate()
        chase(world, [*reasoning.clauses.existential, *own.existential], _MOST_UNNAMED)
        implied = [atom for atom in _realised(world, ids) if atom not in query.body]
    except Clash:
        implied = None
    world.discard()
    return implied


def _realised(world: World, ids: Mapping[Term, int]) -> list[Atom]:
    terms: dict[int, Term] = {}
    for term, number in ids.items():
        terms.setdefault(world.find(number), term)
    atoms = []
    for predicate in world.predicates():
        if not predicate.is_internal and predicate not in (THING, SAME_AS, DIFFERENT_FROM):
            columns = tuple(Var(f"V{n}") for n in range(predicate.arity))
            facts = world.fetch(Match(columns, (predicate(*columns),)))
            atoms += [
                predicate(*(terms[t] for t in f)) for f in facts if all(t in terms for t in f)
            ]
    return [atom for atom in atoms if variables([atom])]


def restricting(atoms: list[Atom], world: World) -> list[Atom]:
    """The implied atoms that are worth adding to a query (Algorithm 3).

    For each set of variables, these are the few with the fewest instances.
    """
    chosen: dict[frozenset[Var], list[Atom]] = {}
    for atom in sorted(atoms, key=lambda implied: (world.size(implied.predicate), str(implied))):
        chosen.setdefault(frozenset(variables([atom])), []).append(atom)
    return [atom for group in chosen.values() for atom in group[:_MOST_RESTRICTING]]
