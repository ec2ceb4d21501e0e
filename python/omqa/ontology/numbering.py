"""The numbers that stand for predicates, atoms and rules in the pages of a stored theory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from zlib import crc32

from omqa.core.atoms import Atom, Predicate
from omqa.core.forest import Role
from omqa.core.namespaces import local_name
from omqa.core.rules import Rule
from omqa.core.terms import Term
from omqa.ontology.lazy import OnDemand
from omqa.ontology.pages import Pages
from omqa.ontology.stored_axioms import terms_from_json

PREDICATES_IN_A_BUCKET = 2


class Numbering:
    """An atom is two numbers, of its predicate and of its arguments, and a rule a list of those.

    The series `index` finds a predicate's number by the hash of its local name.
    """

    def __init__(self, pages: Pages, lengths: dict[str, int]):
        """`lengths` has the length of each series, and grows with them."""
        self._pages = pages
        self._lengths = lengths
        self._numbers: dict[Predicate, int] = {}
        self._argument_numbers: dict[tuple[Term, ...], int] = OnDemand(self._add_arguments)
        self._atom_numbers: dict[Atom, tuple[int, int]] = OnDemand(self._encode_atom)
        self._opened: set[int] = set()
        self._was_empty = not lengths.get("predicates")
        self.predicates: Mapping[int, Predicate] = OnDemand(self._predicate)
        self.arguments: Mapping[int, tuple[Term, ...]] = OnDemand(self._arguments)
        self._atoms: Mapping[tuple[int, int], Atom] = OnDemand(self._atom)

    def append(self, series: str, entry: object) -> int:
        index = self._lengths.get(series, 0)
        self._lengths[series] = index + 1
        self._pages.put(series, index, entry)
        return index

    def find(self, predicate: Predicate) -> int | None:
        if predicate not in self._numbers and not self._was_empty:
            place = self._place(local_name(predicate.name))
            if place not in self._opened:
                bucket = self._pages.get("index", place) or ()
                self._numbers.update((self.predicates[number], number) for number in bucket)
                self._opened.add(place)
        return self._numbers.get(predicate)

    def namesakes(self, name: str) -> Iterator[int]:
        """The numbers of the predicates that have this local name."""
        bucket = self._pages.get("index", self._place(name)) or ()
        return (n for n in bucket if local_name(self.predicates[n].name) == name)

    def number(self, predicate: Predicate) -> int:
        """Gives it one if it has none."""
        if (number := self._numbers.get(predicate)) is None and (
            number := self.find(predicate)
        ) is None:
            number = self._numbers[predicate] = self.append("predicates", predicate)
            place = self._place(local_name(predicate.name))
            if (bucket := self._pages.get("index", place)) is None:
                bucket = []
            bucket.append(number)
            self._pages.put("index", place, bucket)
        return number

    def encode_arguments(self, args: tuple[Term, ...]) -> int:
        return self._argument_numbers[args]

    def encode_atoms(self, atoms: Iterable[Atom]) -> tuple[int, ...]:
        return sum(map(self._atom_numbers.__getitem__, atoms), ())

    def encode_rule(self, rule: Rule) -> tuple[int, ...]:
        return (*self.encode_atoms(rule.head + rule.body), len(rule.head))

    def encode_role(self, role: Role) -> int:
        return 2 * self.number(role.predicate) + role.backward

    def atoms(self, numbers: Sequence[int]) -> tuple[Atom, ...]:
        return tuple(map(self._atoms.__getitem__, zip(numbers[::2], numbers[1::2], strict=False)))

    def rule(self, numbers: Sequence[int]) -> Rule:
        atoms = self.atoms(numbers)
        return Rule(atoms[: numbers[-1]], atoms[numbers[-1] :])

    def role(self, number: int) -> Role:
        return Role(self.predicates[number // 2], bool(number % 2))

    def _place(self, name: str) -> int:
        return crc32(name.encode(errors="surrogatepass")) % self._lengths["index"]

    def _predicate(self, number: int) -> Predicate:
        predicate = Predicate(*self._pages.get("predicates", number))
        self._numbers[predicate] = number
        return predicate

    def _arguments(self, number: int) -> tuple[Term, ...]:
        return terms_from_json(self._pages.get("arguments", number))

    def _add_arguments(self, args: tuple[Term, ...]) -> int:
        return self.append("arguments", args)

    def _encode_atom(self, atom: Atom) -> tuple[int, int]:
        return self.number(atom.predicate), self._argument_numbers[atom.args]

    def _atom(self, numbers: tuple[int, int]) -> Atom:
        return Atom(self.predicates[numbers[0]], self.arguments[numbers[1]])
