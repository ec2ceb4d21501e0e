"""All the mappings of a knowledge base, as the compiler sees them."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from omqa.core.atoms import INTERNAL, LINK, TRIPLE, Predicate
from omqa.core.namespaces import RDF_TYPE, local_name
from omqa.core.summary import MIXED_LITERALS, Summary
from omqa.core.terms import IRI, Const, Term, Var, Verbatim, iri
from omqa.interrupts import checkpoint
from omqa.mapping.assertions import Assertion, MappedTable, View
from omqa.mapping.sources import MappingDefinition, MappingSource
from omqa.physical.plans import Opaque, rough_rows
from omqa.physical.templates import Template, overlap, same_value

# The blocks of stored terms are below this.
FIRST_BLOCK = 2048


class Mappings:
    def __init__(
        self,
        definitions: Iterable[tuple[str, MappingDefinition]],
        tables: Mapping[str, MappedTable],
        retype: Callable[[MappingSource], MappingSource],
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
                    rows = max((table.table.rows for table in view.tables), default=1.0)
                    view.opaque = queries.setdefault(source.sql, Opaque(source.sql, rows=rows))
                for pattern in patterns:
                    label = local_name(pattern.predicate.name).removeprefix(INTERNAL)
                    own = Predicate(
                        f"{INTERNAL}{label}{INTERNAL}{len(self._assertions)}", len(pattern.terms)
                    )
                    self._assertions[own] = Assertion(name, pattern, view, own)
                    self._of.setdefault(pattern.predicate, []).append(self._assertions[own])
        for assertion in list(self._of.get(TRIPLE, ())):
            if assertion.pattern.terms[1].parts != (RDF_TYPE,):
                own = assertion.predicate._replace(name=f"{assertion.predicate.name}{LINK.name}")
                self._links[own] = replace(assertion, predicate=own, excludes_classes=True)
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
        terms = (term for assertion in self.assertions for term in assertion.pattern.terms)
        return list({iri(t.parts[0]): None for t in terms if t.tag == IRI and not t.columns})

    def terms_printed_as(self, text: str) -> list[Const]:
        """Those that some mapping could give. They are in no dictionary."""
        terms = ((template, Verbatim(text, template.tag)) for template in self.blocks)
        return list({term: None for template, term in terms if same_value(template, term)})

    def assertions_for(self, predicate: Predicate) -> Iterator[Assertion]:
        return (
            assertion for assertion, _ in self.candidates(predicate, (Var(""),) * predicate.arity)
        )

    def candidates(
        self, predicate: Predicate, args: tuple[Term, ...]
    ) -> Iterator[tuple[Assertion, tuple[Term, ...]]]:
        """The assertions that may give facts of the predicate, each with its arguments."""
        for assertion in self._of.get(predicate, ()):
            yield assertion, args
        if self.computes_names and not predicate.is_internal and predicate.arity in (1, 2):
            name = iri(predicate.name)
            rest = (iri(RDF_TYPE), name) if predicate.arity == 1 else (name, args[1])
            yield from self.candidates(TRIPLE, (args[0], *rest))

    def matches(
        self, predicate: Predicate, args: tuple[Term, ...]
    ) -> Iterator[tuple[Assertion, tuple[Term, ...]]]:
        """The candidates that can give the constants, each with those as it would give them."""
        for assertion, terms in self.candidates(predicate, args):
            if own := assertion.as_given(terms):
                yield assertion, own

    @cached_property
    def blocks(self) -> dict[Template, int]:
        templates = dict.fromkeys(
            template for assertion in self.assertions for template in assertion.templates
        )
        return {template: block for block, template in enumerate(templates, start=FIRST_BLOCK)}

    @cached_property
    def _overlaps(self) -> dict[int, int]:
        overlaps = dict.fromkeys(self.blocks.values(), 0)
        ordered = sorted(self.blocks, key=lambda template: (template.tag, template.parts[0]))
        for at, template in enumerate(ordered):
            for following in range(at + 1, len(ordered)):
                checkpoint()
                other = ordered[following]
                if other.tag != template.tag or not other.parts[0].startswith(template.parts[0]):
                    break
                if overlap(template, other):
                    overlaps[self.blocks[template]] |= 1 << self.blocks[other]
                    overlaps[self.blocks[other]] |= 1 << self.blocks[template]
        return overlaps

    def extend(self, stored: Summary, empty: Container[Predicate] = ()) -> Summary:
        """The summary with a block for each template, and the assertions that are not `empty`."""
        sizes, tags, facts = dict(stored.sizes), dict(stored.tags), dict(stored.facts)
        by_tag: dict[str, int] = {}
        literals = 0
        for template, block in self.blocks.items():
            sizes[block], tags[block] = 1, template.tag
            by_tag[template.tag] = by_tag.get(template.tag, 0) | 1 << block
            literals |= Const("", template.tag).is_literal << block
        for assertion in [*self.assertions, *self._links.values()]:
            if assertion.predicate not in empty:
                rows = max(1, round(rough_rows(assertion.view.rows)))
                facts[assertion.predicate] = {
                    tuple(self.blocks[template] for template in assertion.templates): rows
                }
                for template in assertion.templates:
                    block = self.blocks[template]
                    sizes[block] = max(sizes[block], rows if template.natural_types else 1)
        overlaps = dict(self._overlaps)
        stored_by_tag: dict[str, int] = {}
        for block, tag in stored.tags.items():
            overlaps[block] = literals if tag == MIXED_LITERALS else by_tag.get(tag, 0)
            stored_by_tag[tag] = stored_by_tag.get(tag, 0) | 1 << block
        for template, block in self.blocks.items():
            overlaps[block] |= stored_by_tag.get(template.tag, 0)
            if literals >> block & 1:
                overlaps[block] |= stored_by_tag.get(MIXED_LITERALS, 0)
        return Summary(sizes, tags, facts, sum(by_tag.values()), overlaps)
