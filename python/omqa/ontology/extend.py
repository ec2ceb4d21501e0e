"""Add plain axioms to a stored theory, at a cost that follows what they change."""

from collections.abc import Sequence

from omqa.core.atoms import THING
from omqa.core.forest import Role
from omqa.core.owl import Axiom
from omqa.core.rules import Rule
from omqa.ontology.compile import by_head
from omqa.ontology.horn import named_consequences
from omqa.ontology.normalize import is_restriction
from omqa.ontology.plain import PlainAxioms
from omqa.ontology.stored_theory import StoredTheory

# Compiling everything is quicker for each axiom, and leaves fewer redundant rules.
_MOST_AXIOMS = 1000


def extend_theory(stored: StoredTheory, axioms: Sequence[Axiom]) -> bool:
    """False if all axioms have to be compiled again. The changes to `stored` are then of no use."""
    if len(axioms) > _MOST_AXIOMS or not stored.is_extensible:
        return False
    translated = list(filter(None, map(PlainAxioms().translate, axioms)))
    if len(translated) < len(axioms):
        return False
    stored.add_vocabulary(predicate for plain in translated for predicate in plain.predicates)
    rules = [plain.rule for plain in translated if plain.rule]
    for rule in rules:
        if not _admit(rule, stored):
            return False
        stored.add_rules("linear", by_head([rule]))
    return _saturate(rules, stored)


def _admit(rule: Rule, stored: StoredTheory) -> bool:
    """Whether the rule brings no unnamed individual to a delicate predicate."""
    concluded = [atom.predicate for atom in rule.head]
    if is_restriction(rule):
        stored.note_existentials()
        return not any(map(stored.is_delicate, (*concluded, THING)))
    if not stored.is_delicate(concluded[0]):
        return True
    # A class that no rule concludes has no unnamed members, and has to stay so.
    lower = rule.body[0].predicate
    stored.add_delicate([lower])
    return not stored.is_concluded(lower)


def _saturate(rules: Sequence[Rule], stored: StoredTheory) -> bool:
    if not rules or (witness_roles := stored.witness_roles()) is None:
        return True
    # A new role would change which walks and loops the saturation has to know.
    if any(is_restriction(r) and Role(r.head[0].predicate) not in witness_roles for r in rules):
        return False
    saturation = stored.saturation()
    saturation.add(rules, lambda roles: witness_roles[min(roles)])
    if not saturation.run():
        return False
    derived = [rule for rule in named_consequences(saturation) if rule.head[0] not in rule.body]
    stored.add_rules("linear", by_head(rule for rule in derived if len(rule.body) == 1))
    stored.add_rules("datalog", by_head(rule for rule in derived if len(rule.body) != 1))
    stored.add_saturation(saturation)
    return True
