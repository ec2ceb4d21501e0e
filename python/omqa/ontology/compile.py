"""Axioms to a Theory: all the reasoning that needs neither data nor a query."""

from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from omqa import progress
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
from omqa.ontology.horn import Saturated
from omqa.ontology.normalize import (
    as_chain,
    has_plain_trigger,
    is_inclusion,
    is_restriction,
    pieces,
)
from omqa.ontology.plain import PlainAxioms
from omqa.ontology.roles import Roles
from omqa.ontology.saturate import BUDGET
from omqa.ontology.signature import mentioned
from omqa.ontology.sorting import sort_rules
from omqa.ontology.translate import translate


class Compiled(NamedTuple):
    """A theory, and what it takes to add axioms to it later."""

    theory: Theory
    saturated: Saturated | None
    delicate: Collection[Predicate] | None
    """A rule that concludes one of these may change how other rules compile. None if any may."""


def compile_theory(axioms: Iterable[Axiom], budget: int = BUDGET) -> Theory:
    """`budget` limits the saturation. Past it, the theory has gaps instead."""
    return compile_axioms(axioms, budget).theory


def compile_axioms(axioms: Iterable[Axiom], budget: int = BUDGET) -> Compiled:
    progress.begin("translating axioms")
    origins, losses, vocabulary = _translate_all(axioms)
    general = [rule for rule in origins if not is_inclusion(rule) and not is_restriction(rule)]
    sole_members = _sole_members(origins, [loss for _, loss in losses])
    progress.begin("sorting rules")
    rules = sort_rules(_prepared(origins, sole_members), budget)
    linear: list[Rule] = []
    longer: list[Rule] = []
    for rule in dict.fromkeys(rules.rules):
        if rule.head[0] not in rule.body:
            is_linear = len(rule.body) == 1 and not (
                rules.unsaturated and rule in rules.unsaturated
            )
            (linear if is_linear else longer).append(rule)
    repeated = _repeated_transitivity([*linear, *longer]) - rules.unsaturated
    datalog = by_head(rule for rule in longer if rule not in repeated)
    forest = rules.saturated.forest if rules.saturated else None
    theory = Theory(
        linear=by_head(linear),
        datalog=ChainMap(forest.definitions, datalog) if forest else datalog,
        piecewise=by_head(rules.piecewise),
        constants=frozenset(_constants(general)),
        vocabulary=vocabulary,
        unsaturated=frozenset(rules.unsaturated),
        forest=forest,
        gaps=_gaps([*losses, *rules.losses]),
        has_existentials=any(
            rule.existentials for rule in (*linear, *rules.piecewise) if not is_inclusion(rule)
        ),
    )
    delicate = None if rules.delicate is None else rules.delicate.union(sole_members)
    return Compiled(theory, rules.saturated, delicate)


def _translate_all(
    axioms: Iterable[Axiom],
) -> tuple[dict[Rule, Axiom], list[tuple[Axiom, Loss]], list[Predicate]]:
    """Each rule with its axiom, what the rules leave out, and the vocabulary."""
    origins: dict[Rule, Axiom] = {}
    losses: list[tuple[Axiom, Loss]] = []
    predicates: list[Predicate] = []
    plain_axioms = PlainAxioms()
    for axiom in axioms:
        checkpoint()
        if plain := plain_axioms.translate(axiom):
            predicates += plain.predicates
            if plain.rule:
                origins[plain.rule] = axiom
        else:
            translation = translate(axiom)
            origins.update((rule, axiom) for rule in translation.rules if rule.head)
            losses += ((axiom, loss) for loss in translation.losses)
            predicates += mentioned(axiom)
    return origins, losses, list(dict.fromkeys(predicates))


def _constants(rules: Iterable[Rule]) -> Iterator[Const]:
    atoms = (atom for rule in rules for atom in rule.head + rule.body)
    return (term for atom in atoms for term in atom.args if isinstance(term, Const))


def _prepared(
    origins: Mapping[Rule, Axiom], sole_members: Mapping[Predicate, Const]
) -> dict[Rule, Axiom]:
    """Single pieces, with what unnamed individuals are known to be."""
    prepared: dict[Rule, Axiom] = {}
    for rule, axiom in origins.items():
        checkpoint()
        if sole_members and any(atom.predicate in sole_members for atom in rule.head):
            known = {
                variable: sole_members[atom.predicate]
                for variable in rule.existentials
                for atom in rule.head
                if atom.args == (variable,) and atom.predicate in sole_members
            }
            rule = Rule(tuple(atom.substitute(known) for atom in rule.head), rule.body)
        for piece in pieces(rule):
            prepared.setdefault(piece, axiom)
        for atom in rule.head:
            if is_datatype(atom.predicate):
                for narrow, wide in wider_datatypes(atom.predicate):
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
        for atom in rule.head if has_plain_trigger(rule) else ():
            if atom.args == rule.body[0].args:
                below.setdefault(atom.predicate, []).append(rule.body[0].predicate)
    return {
        lower: member
        for predicate, member in members.items()
        for lower in reachable([predicate], lambda above: below.get(above, ()))
    }


def _repeated_transitivity(rules: Sequence[Rule]) -> set[Rule]:
    """Of properties that are equivalent or inverse, one's transitivity does for all."""
    edges = (rule for rule in rules if rule.head[0].predicate.arity == 2 and len(rule.head) == 1)
    chains = {rule: chain for rule in edges if (chain := as_chain(rule))}
    roles = Roles(chain for chain in chains.values() if len(chain.roles) == 1)
    kept: set[object] = set()
    repeated = set()
    for rule, chain in chains.items():
        if chain.is_transitivity:
            if roles.above([chain.implied]) in kept:
                repeated.add(rule)
            kept |= {roles.above([chain.implied]), roles.above([chain.implied.inverse])}
    return repeated


def by_head(rules: Iterable[Rule]) -> dict[Predicate, Sequence[Rule]]:
    """The rules under each predicate of their head."""
    index: dict[Predicate, list[Rule]] = {}
    for rule in rules:
        checkpoint()
        for atom in rule.head:
            listed = index.setdefault(atom.predicate, [])
            if not listed or listed[-1] is not rule:
                listed.append(rule)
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
