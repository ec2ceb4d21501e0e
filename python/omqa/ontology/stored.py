"""Axioms and theories as JSON text. A theory's rules are decoded as queries come to need them."""

import json
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any, Generic, TypeVar, cast, overload

from omqa.core.atoms import Atom, Predicate
from omqa.core.forest import Automaton, Forest, Label, Role, Witness
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import CQ, Rule
from omqa.core.terms import IRI, Const, Term, Var
from omqa.core.theory import Gap, RulesByHead, Theory
from omqa.interrupts import checkpoint

Item = TypeVar("Item")


def _dump(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def axioms_to_json(axioms: Iterable[Axiom]) -> str:
    return _dump([_encode_axiom(axiom) for axiom in axioms])


def axioms_from_json(text: str) -> list[Axiom]:
    return [_decode_axiom(each) for each in json.loads(text)]


def _encode_axiom(axiom: Axiom) -> object:
    checkpoint()
    return {"head": axiom.head, "body": axiom.body} if isinstance(axiom, Rule) else _encode(axiom)


def _encode(part: Owl | Const | int) -> object:
    if isinstance(part, Owl):
        return [part.kind, *map(_encode, part.args)]
    if isinstance(part, Const):
        return part.text if part.tag == IRI else {part.tag: part.text}
    return part


def _decode_axiom(value: Any) -> Axiom:
    checkpoint()
    if isinstance(value, dict):
        head, body = (
            tuple(Atom(Predicate(*predicate), _terms(args)) for predicate, args in value[part])
            for part in ("head", "body")
        )
        return Rule(head, body)
    return cast(Owl, _decode(value))


def _decode(value: Any) -> Owl | Const | int:
    if isinstance(value, str):
        return Const(value, IRI)
    if isinstance(value, list):
        return Owl(value[0], tuple(map(_decode, value[1:])))
    if isinstance(value, dict):
        ((tag, text),) = value.items()
        return Const(text, tag)
    return int(value)


def _terms(values: Iterable[Sequence[str]]) -> tuple[Term, ...]:
    return tuple(Var(*each) if len(each) == 1 else Const(*each) for each in values)


class _Encoder:
    """An atom is two numbers, of its predicate and of its arguments, and a rule a list of those."""

    def __init__(self, vocabulary: Sequence[Predicate]):
        self.predicates = {predicate: number for number, predicate in enumerate(vocabulary)}
        self.arguments: dict[tuple[Term, ...], int] = {}

    def predicate(self, predicate: Predicate) -> int:
        return self.predicates.setdefault(predicate, len(self.predicates))

    def args(self, args: tuple[Term, ...]) -> int:
        return self.arguments.setdefault(args, len(self.arguments))

    def atoms(self, atoms: Iterable[Atom]) -> list[int]:
        return [n for each in atoms for n in (self.predicate(each.predicate), self.args(each.args))]

    def rule(self, rule: Rule) -> list[int]:
        checkpoint()
        return [*self.atoms(rule.head + rule.body), len(rule.head)]

    def index(self, rules: RulesByHead) -> list[object]:
        heads = [self.predicate(predicate) for predicate in rules]
        return [heads, [_dump(list(map(self.rule, each))) for each in rules.values()]]

    def role(self, role: Role) -> int:
        return 2 * self.predicate(role.predicate) + role.backward

    def gap(self, gap: Gap) -> list[object]:
        equates = [[self.args(head), self.atoms(body)] for head, body in gap.equates]
        return [gap.axiom, gap.reason, sorted(map(self.predicate, gap.predicates)), equates]

    def forest(self, forest: Forest) -> dict[str, object]:
        role_sets = {roles: n for n, roles in enumerate({w.roles: 0 for w in forest.witnesses})}
        return {
            "concepts": self.atoms(forest.concepts),
            "role_sets": [sorted(map(self.role, roles)) for roles in role_sets],
            "witnesses": [[triggers, role_sets[roles]] for triggers, roles in forest.witnesses],
            "labels": [
                _dump([[witness, *map(sorted, ways)] for witness, ways in label.items()])
                for label in forest.labels
            ],
            "automata": [
                [self.predicate(p), sorted((s, self.role(r), t) for s, r, t in moves), [*finals]]
                for p, (moves, finals) in forest.automata.items()
            ],
            "is_whole": forest.is_whole,
        }


def theory_to_json(theory: Theory) -> str:
    encoder = _Encoder(theory.vocabulary)
    stored = {
        "vocabulary": len(theory.vocabulary),
        "linear": encoder.index(theory.linear),
        "datalog": encoder.index(theory.datalog),
        "piecewise": encoder.index(theory.piecewise),
        "constants": sorted(theory.constants),
        "unsaturated": sorted(map(encoder.rule, theory.unsaturated)),
        "forest": theory.forest and encoder.forest(theory.forest),
        "gaps": list(map(encoder.gap, theory.gaps)),
    }
    stored["names"] = [predicate.name for predicate in encoder.predicates]
    stored["arities"] = [predicate.arity for predicate in encoder.predicates]
    stored["arguments"] = list(encoder.arguments)
    return _dump(stored)


class _LazyList(Sequence[Item], Generic[Item]):
    def __init__(self, encoded: Sequence[Any], decode: Callable[[Any], Item]):
        self._encoded = encoded
        self._decode = decode
        self._decoded: dict[int, Item] = {}

    def __len__(self) -> int:
        return len(self._encoded)

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...

    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if index not in self._decoded:
            self._decoded[index] = self._decode(self._encoded[index])
        return self._decoded[index]


class _LazyRules(Mapping[Predicate, Sequence[Rule]]):
    def __init__(self, texts: dict[Predicate, Any], decode: Callable[[list[int]], Rule]):
        self._entries = texts
        self._decode = decode

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Predicate]:
        return iter(self._entries)

    def __contains__(self, predicate: object) -> bool:
        return predicate in self._entries

    def __getitem__(self, predicate: Predicate) -> Sequence[Rule]:
        entry = self._entries[predicate]
        if isinstance(entry, str):
            entry = self._entries[predicate] = list(map(self._decode, json.loads(entry)))
        return cast(Sequence[Rule], entry)


class _Decoder:
    def __init__(self, stored: Mapping[str, Any]):
        self.predicates = list(map(Predicate, stored["names"], stored["arities"]))
        self._arguments = list(map(_terms, stored["arguments"]))
        self._atoms: dict[tuple[int, int], Atom] = {}

    def atoms(self, numbers: Sequence[int]) -> tuple[Atom, ...]:
        known = self._atoms
        return tuple(
            [known.get(pair) or self._atom(pair) for pair in zip(numbers[::2], numbers[1::2])]  # noqa: B905
        )

    def _atom(self, pair: tuple[int, int]) -> Atom:
        atom = self._atoms[pair] = Atom(self.predicates[pair[0]], self._arguments[pair[1]])
        return atom

    def rule(self, numbers: Sequence[int]) -> Rule:
        atoms = self.atoms(numbers)
        return Rule(atoms[: numbers[-1]], atoms[numbers[-1] :])

    def index(self, stored: Sequence[Any]) -> RulesByHead:
        heads = map(self.predicates.__getitem__, stored[0])
        return _LazyRules(dict(zip(heads, stored[1], strict=True)), self.rule)

    def role(self, number: int) -> Role:
        return Role(self.predicates[number // 2], bool(number % 2))

    def gap(self, stored: Sequence[Any]) -> Gap:
        axiom, reason, predicates, equates = stored
        return Gap(
            axiom,
            reason,
            frozenset(self.predicates[number] for number in predicates),
            tuple(CQ(self._arguments[head], self.atoms(body)) for head, body in equates),
        )

    def forest(self, stored: Mapping[str, Any]) -> Forest:
        role_sets = _LazyList(stored["role_sets"], lambda each: frozenset(map(self.role, each)))
        return Forest(
            self.atoms(stored["concepts"]),
            _LazyList(stored["witnesses"], lambda w: Witness(tuple(w[0]), role_sets[w[1]])),
            _LazyList(stored["labels"], _label),
            {
                self.predicates[predicate]: Automaton(
                    frozenset((s, self.role(r), t) for s, r, t in moves), frozenset(finals)
                )
                for predicate, moves, finals in stored["automata"]
            },
            stored["is_whole"],
        )


def _label(text: str) -> Label:
    return {witness: list(map(frozenset, ways)) for witness, *ways in json.loads(text)}


def theory_from_json(text: str) -> Theory:
    stored = json.loads(text)
    decoder = _Decoder(stored)
    forest = decoder.forest(stored["forest"]) if stored["forest"] else None
    datalog = decoder.index(stored["datalog"])
    if forest:
        datalog = ChainMap(forest.definitions, cast(MutableMapping[Any, Any], datalog))
    return Theory(
        linear=decoder.index(stored["linear"]),
        datalog=datalog,
        piecewise=decoder.index(stored["piecewise"]),
        constants=frozenset(Const(*each) for each in stored["constants"]),
        vocabulary=decoder.predicates[: stored["vocabulary"]],
        unsaturated=frozenset(map(decoder.rule, stored["unsaturated"])),
        forest=forest,
        gaps=list(map(decoder.gap, stored["gaps"])),
    )
