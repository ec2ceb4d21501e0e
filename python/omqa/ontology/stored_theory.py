"""A theory as a short header and pages, so that a query reads only the rules that it needs.

The series of the pages, besides those of `Numbering`:

    by predicate   linear, datalog, piecewise, by_premise, concepts_of, flags
    by concept     concepts, consequences, holders
    lists          vocabulary, witnesses, role_sets, across, assumable
"""

import json
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast
from uuid import uuid4

from omqa.core.atoms import Atom, Predicate
from omqa.core.forest import Automaton, Forest, Holders, Role, Witness, as_label, by_predicate
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const
from omqa.core.theory import Gap, RulesByHead, Theory
from omqa.interrupts import checkpoint
from omqa.ontology import pages
from omqa.ontology.compile import Compiled
from omqa.ontology.lazy import LazyList, OnDemand
from omqa.ontology.numbering import PREDICATES_IN_A_BUCKET, Numbering
from omqa.ontology.saturate import ConceptNode, Earlier, NumberedRule, Saturation

Entry = TypeVar("Entry")

# A theory that was stored with another number is not read, but compiled again from its axioms.
LAYOUT = 3
_HEADER_START = f'{{"layout":{LAYOUT},"stamp":'
STAMPED_CHARACTERS = len(_HEADER_START) + 34
"""So many at the start of a header tell it from every other."""
_IN_VOCABULARY, _DELICATE = 1, 2
# An index that has grown so many times past its plan is due to be made anew.
_MOST_GROWTH = 8


def is_readable(header: str) -> bool:
    return header.startswith(_HEADER_START)


class StoredTheory:
    """Reads a theory through `read_page`, and collects changes to it."""

    def __init__(self, header: str, read_page: Callable[[str], str | None]):
        self._header: dict[str, Any] = json.loads(header)
        self._lengths: dict[str, int] = self._header["lengths"]
        self._pages = pages.Pages(read_page, self._header["entries_in_a_page"])
        self._numbering = Numbering(self._pages, self._lengths)
        role = self._numbering.role
        self._role_sets: Mapping[int, frozenset[Role]] = OnDemand(
            lambda n: frozenset(map(role, self._pages.get("role_sets", n)))
        )
        self._role_set_numbers: dict[frozenset[Role], int] = OnDemand(self._add_role_set)

    @classmethod
    def of(cls, compiled: Compiled) -> "StoredTheory":
        """All of a theory, as changes to no pages."""
        theory = compiled.theory
        size = len(theory.vocabulary) + len(theory.linear) + len(theory.datalog)
        header = {
            "layout": LAYOUT,
            "stamp": None,
            "entries_in_a_page": pages.ENTRIES_IN_A_PAGE,
            "lengths": {"index": max(pages.ENTRIES_IN_A_PAGE, size // PREDICATES_IN_A_BUCKET)},
            "heads": dict.fromkeys(("linear", "datalog", "piecewise"), 0),
            "premises": 0,
            "without_premise": [],
            "constants": sorted(theory.constants),
            "has_existentials": theory.has_existentials,
            "is_extensible": compiled.delicate is not None,
            "forest": None,
        }
        stored = cls(pages.to_json(header), lambda _: None)
        stored._add_all(compiled)
        return stored

    def new_header(self) -> str:
        return pages.to_json(self._header | {"stamp": uuid4().hex})

    def changed_pages(self) -> Iterator[tuple[str, str]]:
        return self._pages.changes()

    def theory(self) -> Theory:
        header, numbering = self._header, self._numbering
        linear, datalog, piecewise, by_premise = (
            _StoredRules(series, size, self._lengths.get("predicates", 0), self._pages, numbering)
            for series, size in (*header["heads"].items(), ("by_premise", header["premises"]))
        )
        unconditional = list(dict.fromkeys(map(numbering.rule, header["without_premise"])))
        forest = self._forest(header["forest"]) if header["forest"] else None
        return _IndexedTheory(
            linear=linear,
            datalog=ChainMap(forest.definitions, cast(MutableMapping[Any, Any], datalog))
            if forest
            else datalog,
            piecewise=piecewise,
            constants=frozenset(Const(*constant) for constant in header["constants"]),
            vocabulary=self._list("vocabulary", numbering.predicates.__getitem__),
            unsaturated=frozenset(map(numbering.rule, header["unsaturated"])),
            forest=forest,
            gaps=list(map(self._gap, header["gaps"])),
            has_existentials=header["has_existentials"],
            find_by_name=self._predicates_named,
            premise_index=ChainMap(
                {None: unconditional} if unconditional else {},
                cast(MutableMapping[Any, Any], by_premise),
            ),
        )

    @property
    def is_extensible(self) -> bool:
        """Whether plain axioms can be added without compiling the others again."""
        room = _MOST_GROWTH * PREDICATES_IN_A_BUCKET * self._lengths["index"]
        return self._header["is_extensible"] is True and self._lengths.get("predicates", 0) < room

    def is_delicate(self, predicate: Predicate) -> bool:
        """See `Compiled.delicate`."""
        number = self._numbering.find(predicate)
        return number is not None and self._has_flag(number, _DELICATE)

    def is_concluded(self, predicate: Predicate) -> bool:
        number = self._numbering.find(predicate)
        return number is not None and any(self._pages.get(s, number) for s in self._header["heads"])

    def witness_roles(self) -> Mapping[Role, frozenset[Role]] | None:
        """Roles that lead to some witness, with all that they imply. None if there is no forest."""
        if not (forest := self._header["forest"]):
            return None
        return {self._numbering.role(r): self._role_sets[n] for r, n in forest["witness_roles"]}

    def saturation(self) -> Saturation:
        """The forest's saturation, to go on with."""
        count = self._lengths["concepts"]
        return Saturation(
            Earlier(
                LazyList(count, self._concept),
                _ConceptNumbers(count, self._pages, self._numbering),
                LazyList(count, self._holders),
                self._list("witnesses", self._witness),
                self._list("across", self._inference),
                self._pages.get("assumable", 0),
            )
        )

    def add_vocabulary(self, predicates: Iterable[Predicate]) -> None:
        for number in map(self._numbering.number, predicates):
            checkpoint()
            if self._set_flag(number, _IN_VOCABULARY):
                self._numbering.append("vocabulary", number)

    def add_delicate(self, predicates: Iterable[Predicate]) -> None:
        for number in map(self._numbering.number, predicates):
            self._set_flag(number, _DELICATE)

    def add_rules(self, series: str, rules_by_head: RulesByHead) -> None:
        numbering = self._numbering
        by_premise: dict[int, list[tuple[int, ...]]] = {}
        for predicate, rules in rules_by_head.items():
            checkpoint()
            number = numbering.number(predicate)
            if known := self._pages.get(series, number):
                old = set(map(numbering.rule, known))
                rules = [rule for rule in rules if rule not in old]
            else:
                self._header["heads"][series] += 1
            added = list(map(numbering.encode_rule, rules))
            self._pages.put(series, number, known + added if known else added)
            # A rule comes once for each predicate of its head.
            for encoded in [encoded for encoded in added if encoded[0] == number]:
                if not (premises := encoded[2 * encoded[-1] : -1 : 2]):
                    self._header["without_premise"].append(encoded)
                for premise in premises:
                    by_premise.setdefault(premise, []).append(encoded)
        for premise, added in by_premise.items():
            checkpoint()
            known = self._pages.get("by_premise", premise)
            self._pages.put("by_premise", premise, known + added if known else added)
            self._header["premises"] += not known

    def note_existentials(self) -> None:
        self._header["has_existentials"] = True

    def add_saturation(self, saturation: Saturation) -> None:
        """Keep what is new in it."""
        numbering, put = self._numbering, self._pages.put
        first_new = self._lengths.get("concepts", 0)
        for number, concept in sorted(saturation.concepts.items()):
            checkpoint()
            if number >= first_new:
                predicate, args = encoded = numbering.encode_atoms([concept.atom])
                numbering.append("concepts", encoded)
                others = self._pages.get("concepts_of", predicate) or ()
                put("concepts_of", predicate, [*others, args, number])
            if concept.stated or concept.derived or concept.readers:
                readers = list(map(self._encode_inference, concept.readers))
                put("consequences", number, [concept.stated, concept.derived, readers])
        shortcuts = self._header["forest"]["shortcuts"]
        for number, holders in saturation.holders().items():
            checkpoint()
            if holders:
                put("holders", number, [[sorted(c), list(found)] for c, found in holders.items()])
                if len(saturation.concepts[number].atom.args) == 2 and number not in shortcuts:
                    shortcuts.append(number)
        for triggers, roles in saturation.witnesses[self._lengths.get("witnesses", 0) :]:
            numbering.append("witnesses", [triggers, self._role_set_numbers[roles]])
        for inference in saturation.across:
            numbering.append("across", self._encode_inference(inference))

    def _add_all(self, compiled: Compiled) -> None:
        theory, numbering, header = compiled.theory, self._numbering, self._header
        self.add_vocabulary(theory.vocabulary)
        self.add_delicate(compiled.delicate or ())
        self.add_rules("linear", theory.linear)
        self.add_rules("datalog", theory.datalog)
        self.add_rules("piecewise", theory.piecewise)
        header["unsaturated"] = sorted(map(numbering.encode_rule, theory.unsaturated))
        header["gaps"] = list(map(self._encode_gap, theory.gaps))
        if saturated := compiled.saturated:
            role = numbering.encode_role
            header["forest"] = {
                "automata": [
                    [numbering.number(p), sorted((s, role(r), t) for s, r, t in moves), [*finals]]
                    for p, (moves, finals) in saturated.forest.automata.items()
                ],
                "is_whole": saturated.forest.is_whole,
                "shortcuts": [],
                "witness_roles": [
                    [role(stated), self._role_set_numbers[implied]]
                    for stated, implied in saturated.witness_roles.items()
                ],
            }
            self._pages.put("assumable", 0, saturated.saturation.assumable)
            self.add_saturation(saturated.saturation)

    def _has_flag(self, number: int, flag: int) -> bool:
        return bool((self._pages.get("flags", number) or 0) & flag)

    def _set_flag(self, number: int, flag: int) -> bool:
        """Returns whether the flag is new."""
        flags = self._pages.get("flags", number) or 0
        if not flags & flag:
            self._pages.put("flags", number, flags | flag)
        return not flags & flag

    def _predicates_named(self, name: str) -> Sequence[Predicate]:
        numbers = (n for n in self._numbering.namesakes(name) if self._has_flag(n, _IN_VOCABULARY))
        return [self._numbering.predicates[number] for number in numbers]

    def _list(self, series: str, decode: Callable[[Any], Entry]) -> Sequence[Entry]:
        return LazyList(self._lengths.get(series, 0), lambda n: decode(self._pages.get(series, n)))

    def _forest(self, stored: Mapping[str, Any]) -> Forest:
        numbering = self._numbering
        concepts = self._list("concepts", lambda numbers: numbering.atoms(numbers)[0])
        return Forest(
            concepts,
            _ConceptNumbers(len(concepts), self._pages, numbering),
            self._list("witnesses", self._witness),
            LazyList(len(concepts), lambda number: as_label(self._holders(number))),
            by_predicate(concepts[number] for number in sorted(stored["shortcuts"])),
            {
                numbering.predicates[predicate]: Automaton(
                    frozenset((s, numbering.role(r), t) for s, r, t in moves), frozenset(finals)
                )
                for predicate, moves, finals in stored["automata"]
            },
            stored["is_whole"],
        )

    def _concept(self, number: int) -> ConceptNode:
        (atom,) = self._numbering.atoms(self._pages.get("concepts", number))
        stated, derived, readers = self._pages.get("consequences", number) or ([], [], [])
        return ConceptNode(atom, stated, derived, list(map(self._inference, readers)))

    def _holders(self, number: int) -> Holders:
        return {frozenset(c): found for c, found in self._pages.get("holders", number) or ()}

    def _witness(self, stored: Sequence[Any]) -> Witness:
        return Witness(tuple(stored[0]), self._role_sets[stored[1]])

    def _add_role_set(self, roles: frozenset[Role]) -> int:
        return self._numbering.append("role_sets", sorted(map(self._numbering.encode_role, roles)))

    def _inference(self, stored: Sequence[Any]) -> NumberedRule:
        premises, conclusion, ground, roles = stored
        return NumberedRule(tuple(premises), conclusion, frozenset(ground), self._role_sets[roles])

    def _encode_inference(self, inference: NumberedRule) -> list[object]:
        premises, conclusion, ground, roles = inference
        return [premises, conclusion, sorted(ground), self._role_set_numbers[roles]]

    def _gap(self, stored: Sequence[Any]) -> Gap:
        axiom, reason, predicates, equates = stored
        numbering = self._numbering
        return Gap(
            axiom,
            reason,
            frozenset(numbering.predicates[number] for number in predicates),
            tuple(CQ(numbering.arguments[head], numbering.atoms(body)) for head, body in equates),
        )

    def _encode_gap(self, gap: Gap) -> list[object]:
        numbering = self._numbering
        equates = [
            [numbering.encode_arguments(h), numbering.encode_atoms(b)] for h, b in gap.equates
        ]
        return [gap.axiom, gap.reason, sorted(map(numbering.number, gap.predicates)), equates]


@dataclass(frozen=True, eq=False, kw_only=True)
class _IndexedTheory(Theory):
    find_by_name: Callable[[str], Sequence[Predicate]]
    premise_index: Mapping[Predicate | None, Sequence[Rule]]

    @cached_property
    def by_premise(self) -> Mapping[Predicate | None, Sequence[Rule]]:
        return self.premise_index

    def predicates_named(self, name: str) -> Sequence[Predicate]:
        return self.find_by_name(name)


class _StoredRules(Mapping[Predicate, Sequence[Rule]]):
    def __init__(
        self, series: str, size: int, predicates: int, entries: pages.Pages, numbering: Numbering
    ):
        self._series = series
        self._size = size
        self._predicates = predicates
        self._pages = entries
        self._numbering = numbering
        self._entries: Mapping[Predicate, Sequence[Sequence[int]]] = OnDemand(self._entry)
        self._rules: Mapping[Predicate, Sequence[Rule]] = OnDemand(self._decode)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Predicate]:
        for number in range(self._predicates if self._size else 0):
            if self._pages.get(self._series, number):
                yield self._numbering.predicates[number]

    def __contains__(self, predicate: Any) -> bool:
        return bool(self._entries[predicate])

    def __getitem__(self, predicate: Predicate) -> Sequence[Rule]:
        if not (rules := self._rules[predicate]):
            raise KeyError(predicate)
        return rules

    def get(self, predicate: Predicate, default: Any = None) -> Any:
        return self._rules[predicate] or default

    def _entry(self, predicate: Predicate) -> Sequence[Sequence[int]]:
        number = self._numbering.find(predicate) if self._size and predicate else None
        return () if number is None else self._pages.get(self._series, number) or ()

    def _decode(self, predicate: Predicate) -> Sequence[Rule]:
        return list(dict.fromkeys(map(self._numbering.rule, self._entries[predicate])))


class _ConceptNumbers(Mapping[Atom, int]):
    def __init__(self, count: int, entries: pages.Pages, numbering: Numbering):
        self._count = count
        self._pages = entries
        self._numbering = numbering
        self._by_predicate = OnDemand(self._concepts_of)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Atom]:
        for number in range(self._count):
            yield from self._numbering.atoms(self._pages.get("concepts", number))

    def __getitem__(self, concept: Atom) -> int:
        return self._by_predicate[concept.predicate][concept]

    def _concepts_of(self, predicate: Predicate) -> Mapping[Atom, int]:
        number = self._numbering.find(predicate)
        pairs = () if number is None else self._pages.get("concepts_of", number) or ()
        return {
            Atom(predicate, self._numbering.arguments[args]): concept
            for args, concept in zip(pairs[::2], pairs[1::2], strict=True)
        }
