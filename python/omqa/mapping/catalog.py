"""All the mappings of a knowledge base, as the compiler sees them."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from omqa.core.atoms import INTERNAL, TRIPLE, Predicate
from omqa.core.namespaces import RDF_TYPE, local_name
from omqa.core.summary import MIXED_LITERALS, Summary
from omqa.core.terms import IRI, Const, Term, Var, iri
from omqa.interrupts import checkpoint
from omqa.mapping.assertions import Assertion, MappedTable, View
from omqa.mapping.selects import Opaque, estimate
from omqa.mapping.shapes import Shape, Verbatim, overlap, same_value
from omqa.mapping.sources import Definition, Source

# The blocks of stored terms are below this.
FIRST_BLOCK = 2048
# The triples of which rows name the property, but for those that assert a class.
LINK = Predicate(INTERNAL + "link", 3)


class Mappings:
    def __init__(
        self,
        definitions: Iterable[tuple[str, Definition]],
        tables: Mapping[str, MappedTable],
        retype: Callable[[Source], Source],
    ):
        self._assertions: dict[Predicate, Assertion] = {}
        self._of: dict[Predicate, list[Assertion]] = {}
        self._links: dict[Predicate, Assertion] = {}
        queries: dict[str, Opaque] = {}
        for name, definition in definitions:
            checkpoint()
            for source, patterns in definition.views:
                view = View(source, [tables[table] for table in source.tables], retype)
                if source.is_opaque:
                    rows = max((each.table.rows for each in view.tables), default=1.0)
                    view.opaque = queries.setdefault(source.sql, Opaque(source.sql, rows=rows))
                for pattern in patterns:
                    label = local_name(pattern.predicate.name).removeprefix(INTERNAL)
                    own = Predicate(
                        f"{INTERNAL}{label}{INTERNAL}{len(self._assertions)}", len(pattern.terms)
                    )
                    self._assertions[own] = Assertion(name, pattern, view, own)
                    self._of.setdefault(pattern.predicate, []).append(self._assertions[own])
        for each in list(self._of.get(TRIPLE, ())):
            if each.pattern.terms[1].parts != (RDF_TYPE,):
                own = each.predicate._replace(name=f"{each.predicate.name}{LINK.name}")
                self._links[own] = replace(each, predicate=own, excludes_classes=True)
        if self.computes_names:
            self._of[LINK] = list(self._links.values())

    def __bool__(self) -> bool:
        return bool(self._assertions)

    def __contains__(self, predicate: Predicate) -> bool:
        if predicate in self._of:
            return True
        return self.computes_names and any(self.matches(predicate, (Var(""),) * predicate.arity))

    def __iter__(self) -> Iterator[Predicate]:
        return iter(self.predicates())

    @property
    def computes_names(self) -> bool:
        """Whether some class or property is named by rows."""
        return TRIPLE in self._of

    @property
    def assertions(self) -> Iterable[Assertion]:
        return self._assertions.values()

    def assertion(self, predicate: Predicate) -> Assertion | None:
        """The one that an internal predicate stands for."""
        return self._assertions.get(predicate) or self._links.get(predicate)

    def predicates(self) -> list[Predicate]:
        """Those that targets name. The knowledge base also lists those that rows name."""
        return [predicate for predicate in self._of if not predicate.is_internal]

    def constants(self) -> list[Const]:
        terms = (term for each in self.assertions for term in each.pattern.terms)
        return list({iri(t.parts[0]): None for t in terms if t.tag == IRI and not t.columns})

    def terms_printed_as(self, text: str) -> list[Const]:
        """Those that some mapping could give. They are in no dictionary."""
        terms = ((shape, Verbatim(text, shape.tag)) for shape in self.blocks)
        return list({term: None for shape, term in terms if same_value(shape, term)})

    def assertions_for(self, predicate: Predicate) -> Iterator[Assertion]:
        return (each for each, _ in self.candidates(predicate, (Var(""),) * predicate.arity))

    def candidates(
        self, predicate: Predicate, args: tuple[Term, ...]
    ) -> Iterator[tuple[Assertion, tuple[Term, ...]]]:
        """The assertions that may give facts of the predicate, each with its arguments."""
        for each in self._of.get(predicate, ()):
            yield each, args
        if self.computes_names and not predicate.is_internal and predicate.arity in (1, 2):
            name = iri(predicate.name)
            rest = (iri(RDF_TYPE), name) if predicate.arity == 1 else (name, args[1])
            yield from self.candidates(TRIPLE, (args[0], *rest))

    def matches(
        self, predicate: Predicate, args: tuple[Term, ...]
    ) -> Iterator[tuple[Assertion, tuple[Term, ...]]]:
        """The candidates that can give the constants, which are spelled as they would give them."""
        for each, terms in self.candidates(predicate, args):
            if own := each.spelled(terms):
                yield each, own

    @cached_property
    def blocks(self) -> dict[Shape, int]:
        shapes = dict.fromkeys(shape for each in self.assertions for shape in each.shapes)
        return {shape: block for block, shape in enumerate(shapes, start=FIRST_BLOCK)}

    @cached_property
    def _overlaps(self) -> dict[int, int]:
        overlaps = dict.fromkeys(self.blocks.values(), 0)
        ordered = sorted(self.blocks, key=lambda shape: (shape.tag, shape.parts[0]))
        for at, shape in enumerate(ordered):
            for following in range(at + 1, len(ordered)):
                checkpoint()
                other = ordered[following]
                if other.tag != shape.tag or not other.parts[0].startswith(shape.parts[0]):
                    break
                if overlap(shape, other):
                    overlaps[self.blocks[shape]] |= 1 << self.blocks[other]
                    overlaps[self.blocks[other]] |= 1 << self.blocks[shape]
        return overlaps

    def extend(self, stored: Summary, empty: Container[Predicate] = ()) -> Summary:
        """The summary with a block for each shape, and the assertions that are not `empty`."""
        sizes, tags, facts = dict(stored.sizes), dict(stored.tags), dict(stored.facts)
        by_tag: dict[str, int] = {}
        literals = 0
        for shape, block in self.blocks.items():
            sizes[block], tags[block] = 1, shape.tag
            by_tag[shape.tag] = by_tag.get(shape.tag, 0) | 1 << block
            literals |= Const("", shape.tag).is_literal << block
        for each in [*self.assertions, *self._links.values()]:
            if each.predicate not in empty:
                rows = max(1, round(estimate(each.view.rows)))
                facts[each.predicate] = {tuple(self.blocks[shape] for shape in each.shapes): rows}
                for shape in each.shapes:
                    block = self.blocks[shape]
                    sizes[block] = max(sizes[block], rows if shape.kinds else 1)
        overlaps = dict(self._overlaps)
        stored_by_tag: dict[str, int] = {}
        for block, tag in stored.tags.items():
            overlaps[block] = literals if tag == MIXED_LITERALS else by_tag.get(tag, 0)
            stored_by_tag[tag] = stored_by_tag.get(tag, 0) | 1 << block
        for shape, block in self.blocks.items():
            overlaps[block] |= stored_by_tag.get(shape.tag, 0)
            if literals >> block & 1:
                overlaps[block] |= stored_by_tag.get(MIXED_LITERALS, 0)
        return Summary(sizes, tags, facts, sum(by_tag.values()), overlaps)
