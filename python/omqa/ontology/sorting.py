"""Decide for each rule who applies it to unnamed individuals: the hierarchy, the saturation at
load, or the rewriter's pieces. Rules that never meet one are plain Datalog."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from omqa.core.atoms import THING, Predicate
from omqa.core.graphs import components, reachable
from omqa.core.owl import Axiom
from omqa.core.rules import Rule
from omqa.interrupts import checkpoint
from omqa.ontology.affected import Affected
from omqa.ontology.clauses import Loss
from omqa.ontology.horn import HornPart, Saturated
from omqa.ontology.normalize import (
    Chain,
    as_chain,
    has_plain_trigger,
    is_edge,
    is_inclusion,
    is_restriction,
    normal_forms,
    with_named_body,
)
from omqa.ontology.roles import Roles

_NAMED_ONLY = "it is not applied in every way to individuals that have no name"
_UNFINISHED = "what it says of unnamed individuals was too much to work out within the budget"


@dataclass
class Sorted:
    rules: list[Rule]
    """All that apply to named individuals. Existential ones have one body atom."""
    unsaturated: set[Rule] = field(default_factory=set)
    piecewise: list[Rule] = field(default_factory=list)
    saturated: Saturated | None = None
    losses: list[tuple[Axiom, Loss]] = field(default_factory=list)
    delicate: set[Predicate] | None = field(default_factory=set)
    """With more unnamed individuals in these, some rule would be sorted otherwise. None if that
    may follow from any new rule."""


def sort_rules(given: Mapping[Rule, Axiom], budget: int) -> Sorted:
    """Takes single pieces, each with the axiom that it came from."""
    origins = _split(given, lambda rule: len(rule.body) != 1)
    if not (longer := [rule for rule in origins if len(rule.body) > 1]):
        return Sorted(list(origins))
    affected = Affected(origins)
    if not any(map(affected.variables, longer)):
        return Sorted(list(origins), delicate=affected.leading_to(longer))
    split = _split(origins, lambda rule: not has_plain_trigger(rule))
    return _Sorter(split, affected if split is origins else Affected(split)).run(budget)


def _split(
    origins: Mapping[Rule, Axiom], needs_name: Callable[[Rule], bool]
) -> Mapping[Rule, Axiom]:
    """With a name for the body of each existential rule that needs one."""
    if not (chosen := {rule for rule in origins if needs_name(rule) and rule.existentials}):
        return origins
    return {
        part: axiom
        for rule, axiom in origins.items()
        for part in (with_named_body(rule) if rule in chosen else [rule])
    }


class _Sorter:
    def __init__(self, origins: Mapping[Rule, Axiom], affected: Affected):
        self._origins = origins
        self._affected = affected
        self._result = Sorted([])
        self._chains: dict[Rule, Chain] = {}
        self._forms: dict[Rule, Sequence[Rule]] = {}
        # Those of no known shape: that tell of unnamed individuals, and that only read of them.
        self._general: dict[Rule, None] = {}
        self._others: dict[Rule, None] = {}
        for rule in origins:
            checkpoint()
            # Even those that meet no unnamed individual now, as a later axiom may bring one.
            if is_inclusion(rule) or is_restriction(rule):
                self._forms[rule] = (rule,)
            else:
                self._place(rule)
        self._keep_joined_walks_out()

    def _place(self, rule: Rule) -> None:
        describes = self._affected.describes_unnamed(rule)
        if not describes and not self._affected.variables(rule):
            self._result.rules.append(rule)
        elif describes and (chain := as_chain(rule)):
            self._chains[rule] = chain
        elif (forms := normal_forms(rule)) is not None:
            self._forms[rule] = forms
        else:
            (self._general if describes else self._others)[rule] = None

    def _keep_joined_walks_out(self) -> None:
        """Two roles between the same terms need not be one edge, if either has walks."""
        composite = Roles(self._chains.values()).composite
        walked = {role.predicate for role in composite}
        for rule, forms in list(self._forms.items()) if walked else ():
            for form in forms if len(rule.body) > 1 else ():
                edges = [atom.predicate for atom in form.body if is_edge(atom)]
                if len(edges) > 1 and not walked.isdisjoint(edges):
                    del self._forms[rule]
                    describes = self._affected.describes_unnamed(rule)
                    (self._general if describes else self._others)[rule] = None
                    break

    def run(self, budget: int) -> Sorted:
        result = self._result
        result.delicate = self._affected.leading_to([*result.rules, *self._others])
        forms = list(dict.fromkeys(form for forms in self._forms.values() for form in forms))
        horn = HornPart(forms, list(self._chains.values()))
        long_chains = [rule for rule in self._chains if len(rule.body) > 1]
        uncovered = [rule for rule in long_chains if not horn.is_covered(self._chains[rule])]
        pieced = self._choose_pieced(uncovered)
        for rule in [*self._general, *uncovered]:
            if rule not in pieced:
                heads = frozenset(atom.predicate for atom in rule.head)
                result.losses.append((self._origins[rule], Loss(_NAMED_ONLY, heads)))
        is_horn = any(len(r.body) > 1 and r not in pieced for r in (*self._forms, *self._chains))
        if pieced:
            result.delicate = None
        if is_horn:
            self._saturate(horn, budget, pieced)
        result.rules += [*self._chains, *self._general, *self._others]
        if pieced or not is_horn:
            result.rules += [rule for rule in self._forms if not is_horn or rule in pieced]
        # Beside a forest, the hierarchy must not hide an atom that one of its trees satisfies.
        odd = {*self._general, *self._others} if is_horn else set()
        for rule in [*self._forms, *self._chains, *self._general, *self._others]:
            if len(rule.body) > 1 or (odd and rule in odd):
                self._hand_to_rewriter(rule, rule in pieced, is_horn)
        return result

    def _hand_to_rewriter(self, rule: Rule, is_pieced: bool, is_horn: bool) -> None:
        if is_pieced and self._affected.describes_unnamed(rule) and self._affected.variables(rule):
            # The rewriter tells the rules that it must apply by their longer bodies.
            self._result.piecewise.append(Rule(rule.head, rule.body * (1 + (len(rule.body) == 1))))
        if not rule.existentials and (is_pieced or not is_horn or rule in self._others):
            self._result.unsaturated.add(rule)

    def _saturate(self, horn: HornPart, budget: int, pieced: set[Rule]) -> None:
        is_whole = not pieced and not any(rule.existentials for rule in self._general)
        saturated = horn.saturate(is_whole, budget)
        self._result.rules += saturated.rules
        self._result.saturated = saturated
        if saturated.unfinished:
            self._result.delicate = None
        walked = {role.predicate for role in horn.roles.composite}
        for rule, forms in self._forms.items() if saturated.unfinished else ():
            heads = frozenset(form.head[0].predicate for form in forms)
            has_walks = any(atom.predicate in walked for atom in rule.body)
            if has_walks or not heads.isdisjoint(saturated.unfinished):
                self._result.losses.append((self._origins[rule], Loss(_UNFINISHED, heads)))

    def _choose_pieced(self, uncovered: list[Rule]) -> set[Rule]:
        """The general rules and all that they feed, unless that includes the recursion of an OWL
        axiom, which has no finite rewriting. Chains join them only if rewriting is sure to end."""
        if uncovered and not any(rule in self._next(rule) for rule in uncovered):
            pieced = self._fed_by([*self._general, *uncovered])
            if not self._recursive(pieced):
                return pieced
        pieced = self._fed_by(self._general)
        if all(isinstance(self._origins[rule], Rule) for rule in self._recursive(pieced)):
            return pieced
        return set()

    @cached_property
    def _readers(self) -> Mapping[Predicate, list[Rule]]:
        readers: dict[Predicate, list[Rule]] = {}
        for rule in (*self._forms, *self._chains, *self._general):
            checkpoint()
            for atom in rule.body if self._affected.variables(rule) else ():
                readers.setdefault(atom.predicate, []).append(rule)
        return readers

    def _next(self, rule: Rule) -> Iterator[Rule]:
        """The rules that may use what this one says of an unnamed individual."""
        if self._affected.describes_unnamed(rule):
            for atom in rule.head:
                yield from self._readers.get(atom.predicate, ())
        if rule.existentials:
            yield from self._readers.get(THING, ())

    def _fed_by(self, starts: Iterable[Rule]) -> set[Rule]:
        return set(reachable(starts, self._next))

    def _recursive(self, rules: set[Rule]) -> list[Rule]:
        """Those with longer bodies that feed themselves."""
        return [
            rule
            for component in components(rules, self._next)
            for rule in component
            if len(rule.body) > 1 and (len(component) > 1 or rule in self._next(rule))
        ]
