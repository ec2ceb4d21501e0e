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
from omqa.dl.clauses import Clauses, spelled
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
    own = Clauses(reasoning.ontology.expressions)
    names = {p: own.conclusion(c) for p, c in concepts.items() if not isinstance(c, Range)}
    world = World(tables, index_rules([*reasoning.rules, *own.rules, *shortcuts(own)]), {})
    reasoning.seed(world)
    mentioned = [t for each in query.body for t in each.args if isinstance(t, Const)]
    constants = reasoning.constants | tables.identify([*own.constants, *mentioned])
    ids: dict[Term, int] = {each: tables.unnamed(1) for each in variables(query.body)} | constants
    for constant in own.constants:
        world.add_members(spelled(constant), [ids[constant]])
        world.add_members(name_of(One(constant)), [ids[constant]])
    for predicate, args in query.body:
        world.add(names.get(predicate, predicate), [[ids[each] for each in args]])
        if predicate in names:
            world.add_members(THING, [ids[args[0]]])
    try:
        world.saturate()
        chase(world, [*reasoning.clauses.demands, *own.demands], _MOST_UNNAMED)
        implied = [each for each in _realised(world, ids) if each not in query.body]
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
    return [each for each in atoms if variables([each])]


def restricting(atoms: list[Atom], world: World) -> list[Atom]:
    """For each set of variables, the few atoms with the fewest instances (Algorithm 3)."""
    chosen: dict[frozenset[Var], list[Atom]] = {}
    for atom in sorted(atoms, key=lambda each: (world.size(each.predicate), str(each))):
        chosen.setdefault(frozenset(variables([atom])), []).append(atom)
    return [atom for group in chosen.values() for atom in group[:_MOST_RESTRICTING]]
