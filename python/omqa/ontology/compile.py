"""Axioms to a Theory: all the reasoning that needs neither data nor a query."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from omqa.core.atoms import Predicate
from omqa.core.datatypes import is_datatype
from omqa.core.graphs import reachable
from omqa.core.owl import Axiom
from omqa.core.rules import Rule
from omqa.core.terms import Const
from omqa.core.theory import Gap, Theory
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import Loss, X
from omqa.ontology.datatypes import wider_datatypes
from omqa.ontology.gaps import axiom_text
from omqa.ontology.normalize import as_chain, has_plain_trigger, pieces
from omqa.ontology.roles import Roles
from omqa.ontology.saturate import BUDGET
from omqa.ontology.signature import mentioned
from omqa.ontology.sorting import sort_rules
from omqa.ontology.translate import translate


def compile_theory(axioms: Iterable[Axiom], budget: int = BUDGET) -> Theory:
    """`budget` limits the saturation. Past it, the theory has gaps instead."""
    origins: dict[Rule, Axiom] = {}
    losses: list[tuple[Axiom, Loss]] = []
    vocabulary: dict[Predicate, None] = {}
    for axiom in axioms:
        checkpoint()
        translation = translate(axiom)
        origins.update((rule, axiom) for rule in translation.rules if rule.head)
        losses += ((axiom, loss) for loss in translation.losses)
        vocabulary.update(dict.fromkeys(mentioned(axiom)))
    constants = frozenset(_constants(origins))
    rules = sort_rules(_prepared(origins, [loss for _, loss in losses]), budget)
    distinct = [rule for rule in dict.fromkeys(rules.rules) if rule.head[0] not in rule.body]
    linear = {r: None for r in distinct if len(r.body) == 1 and r not in rules.unsaturated}
    repeated = _repeated_transitivity(distinct) - rules.unsaturated
    datalog = _by_head(rule for rule in distinct if rule not in linear and rule not in repeated)
    return Theory(
        linear=_by_head(linear),
        datalog=ChainMap(rules.forest.definitions, datalog) if rules.forest else datalog,
        piecewise=_by_head(rules.piecewise),
        constants=constants,
        vocabulary=list(vocabulary),
        unsaturated=frozenset(rules.unsaturated),
        forest=rules.forest,
        gaps=_gaps([*losses, *rules.losses]),
    )


def _constants(rules: Iterable[Rule]) -> Iterator[Const]:
    atoms = (each for rule in rules for each in rule.head + rule.body)
    return (term for each in atoms for term in each.args if isinstance(term, Const))


def _prepared(origins: Mapping[Rule, Axiom], losses: Sequence[Loss]) -> dict[Rule, Axiom]:
    """Single pieces, with what unnamed individuals are known to be."""
    sole_members = _sole_members(origins, losses)
    prepared: dict[Rule, Axiom] = {}
    for rule, axiom in origins.items():
        checkpoint()
        if sole_members:
            known = {
                variable: sole_members[each.predicate]
                for variable in rule.existentials
                for each in rule.head
                if each.args == (variable,) and each.predicate in sole_members
            }
            rule = Rule(tuple(each.substitute(known) for each in rule.head), rule.body)
        for piece in pieces(rule):
            prepared.setdefault(piece, axiom)
        for each in rule.head:
            if is_datatype(each.predicate):
                for narrow, wide in wider_datatypes(each.predicate):
                    prepared.setdefault(Rule((wide(X),), (narrow(X),)), axiom)
    return prepared


def _sole_members(rules: Iterable[Rule], losses: Sequence[Loss]) -> dict[Predicate, Const]:
    """The classes that can have one member only, by `A ⊑ {a}`."""
    members = {
        equates.body[0].predicate: equates.head[1]
        for loss in losses
        if (equates := loss.equates)
        and has_plain_trigger(Rule((), equates.body))
        and equates.head[:-1] == equates.body[0].args
        and isinstance(equates.head[1], Const)
    }
    below: dict[Predicate, list[Predicate]] = {}
    for rule in rules if members else ():
        for each in rule.head if has_plain_trigger(rule) else ():
            if each.args == rule.body[0].args:
                below.setdefault(each.predicate, []).append(rule.body[0].predicate)
    return {
        each: member
        for predicate, member in members.items()
        for each in reachable([predicate], lambda above: below.get(above, ()))
    }


def _repeated_transitivity(rules: Sequence[Rule]) -> set[Rule]:
    """Of properties that are equivalent or inverse, one's transitivity does for all."""
    chains = {r: c for r in rules if r.head[0].predicate.arity == 2 and (c := as_chain(r))}
    roles = Roles(chain for chain in chains.values() if len(chain.roles) == 1)
    kept: set[object] = set()
    repeated = set()
    for rule, chain in chains.items():
        if chain.is_transitivity:
            if roles.above([chain.implied]) in kept:
                repeated.add(rule)
            kept |= {roles.above([chain.implied]), roles.above([chain.implied.inverse])}
    return repeated


def _by_head(rules: Iterable[Rule]) -> dict[Predicate, Sequence[Rule]]:
    index: dict[Predicate, list[Rule]] = {}
    for rule in rules:
        for predicate in dict.fromkeys(each.predicate for each in rule.head):
            index.setdefault(predicate, []).append(rule)
    return dict(index)


def _gaps(losses: Iterable[tuple[Axiom, Loss]]) -> list[Gap]:
    by_axiom: dict[Axiom, list[Loss]] = {}
    for axiom, loss in losses:
        by_axiom.setdefault(axiom, []).append(loss)
    return [
        Gap(
            axiom_text(axiom),
            "; ".join(dict.fromkeys(loss.reason for loss in lost)),
            frozenset().union(*(loss.predicates for loss in lost)),
            tuple(loss.equates for loss in lost if loss.equates),
        )
        for axiom, lost in by_axiom.items()
    ]
