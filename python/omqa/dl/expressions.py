"""OWL's class expressions, property expressions and data ranges, as concepts and roles."""

from collections.abc import Iterable
from typing import cast

from omqa.core.atoms import NOTHING, THING, Predicate
from omqa.core.datatypes import EXTENSIONS
from omqa.core.forest import Role
from omqa.core.namespaces import RDFS
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.terms import Const, iri
from omqa.dl.concepts import (
    BOTTOM,
    TOP,
    Concept,
    DataRange,
    Loop,
    NamedClass,
    One,
    Range,
    all_of,
    any_of,
    at_least,
    at_most,
    complement,
    only,
    some,
)
from omqa.dl.literals import check_facet, facets_of
from omqa.errors import NotSupported
from omqa.interrupts import checkpoint

ANY_LITERAL = Range(iri(RDFS + "Literal"))
_DATA_RANGES = {"DataIntersectionOf", "DataUnionOf", "DataComplementOf", "DataOneOf"}


class ConceptReader:
    """Reads the expressions of one ontology and of the queries over it."""

    def __init__(self, axioms: Iterable[Axiom]):
        self.datatypes: dict[Const, DataRange | None] = {}
        """Those that the ontology declares, with their definitions."""
        self.data_properties: set[Predicate] = set()
        for axiom in axioms:
            match axiom:
                case Owl("Declaration", (Owl("Datatype", (Const() as name,)),)):
                    self.datatypes.setdefault(name, None)
                case Owl("Declaration", (Owl("DataProperty", (name,)),)):
                    self.role(name, is_data=True)
                case Owl("DatatypeDefinition", (Const() as name, Owl() | Const() as values)):
                    self.datatypes[name] = values

    def role(self, expression: OwlOperand, is_data: bool = False) -> Role:
        if isinstance(expression, Owl):
            return self.role(expression.args[0]).inverse
        predicate = Predicate(cast(Const, expression).text, 2)
        if is_data:
            self.data_properties.add(predicate)
        return Role(predicate)

    def concept(self, expression: OwlOperand, is_data: bool = False) -> Concept:
        checkpoint()
        if is_data or self._is_data_range(expression):
            return Range(self._values(cast(DataRange, expression), ()))
        if isinstance(expression, Const):
            predicate = Predicate(expression.text, 1)
            return (
                TOP
                if predicate == THING
                else BOTTOM
                if predicate == NOTHING
                else NamedClass(predicate)
            )
        kind, args = cast(Owl, expression)
        match kind:
            case "ObjectIntersectionOf":
                return all_of(map(self.concept, args))
            case "ObjectUnionOf":
                return any_of(map(self.concept, args))
            case "ObjectComplementOf":
                return complement(self.concept(args[0]))
            case "ObjectOneOf":
                return any_of(One(cast(Const, member)) for member in args)
            case "ObjectHasSelf":
                return Loop(Role(self.role(args[0]).predicate))
        return self._restriction(kind, args)

    def filler(self, expression: OwlOperand, is_data: bool) -> Concept:
        """What the values of a property are restricted to."""
        concept = self.concept(expression, is_data)
        return TOP if concept == ANY_LITERAL else concept

    def _restriction(self, kind: str, args: tuple[OwlOperand, ...]) -> Concept:
        is_data = kind.startswith("Data")
        match kind.removeprefix("Data").removeprefix("Object"), args:
            case "HasValue", (role, Const() as value):
                return some(self.role(role, is_data), One(value))
            case "SomeValuesFrom", (role, filler):
                return some(self.role(role, is_data), self.filler(filler, is_data))
            case "AllValuesFrom", (role, filler):
                return only(self.role(role, is_data), self.filler(filler, is_data))
            case bound, (int(number), role, *fillers) if bound.endswith("Cardinality"):
                values = self.filler(fillers[0], is_data) if fillers else TOP
                least = at_least(number, self.role(role, is_data), values)
                most = at_most(number, self.role(role, is_data), values)
                both = all_of([least, most])
                return {"MinCardinality": least, "MaxCardinality": most}.get(bound, both)
        raise NotSupported(f"this form of {kind} is not supported")

    def _is_data_range(self, expression: OwlOperand) -> bool:
        if isinstance(expression, Const):
            return expression.text in EXTENSIONS or expression in self.datatypes
        return cast(Owl, expression).kind in (*_DATA_RANGES, "DatatypeRestriction")

    def _values(self, values: DataRange, defining: tuple[Const, ...]) -> DataRange:
        """The data range with each defined datatype replaced by its definition."""
        if isinstance(values, Const):
            definition = self.datatypes.get(values)
            if values in defining:
                raise NotSupported(f"the datatype {values} is defined by itself")
            return values if definition is None else self._values(definition, (*defining, values))
        parts = cast(tuple[DataRange, ...], values.args)
        kind = values.kind.replace("Object", "Data")
        if kind == "DatatypeRestriction":
            for facet, limit in facets_of(values):
                check_facet(facet, limit)
            return Owl(kind, (self._values(parts[0], defining), *parts[1:]))
        if kind not in _DATA_RANGES:
            raise NotSupported(f"{values.kind} is not a data range")
        if kind == "DataOneOf":
            return Owl(kind, parts)
        return Owl(kind, tuple(self._values(part, defining) for part in parts))
