"""One pass at work, over a small knowledge base in memory."""

from functools import cache

from omqa.compile import PASSES
from omqa.core.atoms import Predicate
from omqa.core.context import Context, ScanStatistics
from omqa.core.options import Options
from omqa.core.terms import IRI
from omqa.mapping.assertions import MappedTable, TableColumn
from omqa.mapping.catalog import Mappings
from omqa.mapping.column_types import SqlType
from omqa.mapping.sources import MappingDefinition, MappingSource, Output, RowExpression
from omqa.physical.plans import UserTable
from omqa.plan.costs import Costs
from omqa.syntax.mappings.model import Pattern, TermMap
from omqa.translate.query import translate
from tests.memory import Memory

EX = "http://example.org/"
ONTOLOGY = f"""
    @prefix : <{EX}> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix owl: <http://www.w3.org/2002/07/owl#> .
    :Professor rdfs:subClassOf :Person , [ owl:onProperty :teaches ; owl:someValuesFrom :Course ] .
    :Student rdfs:subClassOf :Person .
    :Guest rdfs:subClassOf :Visitor .
    :advises rdfs:subPropertyOf :knows .
    :partOf a owl:TransitiveProperty .
    [ owl:onProperty :partOf ; owl:someValuesFrom :Campus ] rdfs:subClassOf :Site .
"""


def _facts():
    """Twenty professors with fifty students each, and a chain of ten places."""
    for n in range(20):
        yield f':prof{n} a :Professor ; :name "Prof {n}" ; :room {n} .'
    for n in range(1000):
        yield f':prof{n % 20} :advises :s{n} . :s{n} a :Student ; :name "S {n}" ; :age {n} .'
        yield f":s{n} :knows :s{(n + 1) % 1000} ."
    for n in range(10):
        yield f":place{n} :partOf :place{n + 1} ."
    yield ":place10 a :Campus ."


class Campus(Memory):
    """The class Guest comes from a table, and all else is stored."""

    @classmethod
    @cache
    def made(cls, more=""):
        campus = cls.of(ONTOLOGY + "\n".join(_facts()) + more, "turtle")
        number = SqlType("int4")
        table = UserTable("public", "guests", keys=(frozenset({"id"}),), rows=500)
        source = MappingSource(
            "", ("1",), {"id": Output("id", number, RowExpression("_0", ((0, 0),)))}
        )
        guest = Pattern(Predicate(EX + "Guest", 1), (TermMap((EX + "guest/", ""), ("id",), IRI),))
        campus.mappings = Mappings(
            [("guests", MappingDefinition(((source, (guest,)),)))],
            {"1": MappedTable(table, (TableColumn("id", number, True),))},
            retype=lambda source: source,
        )
        campus.summary = campus.mappings.extend(campus.stored_summary)
        return campus

    def is_mapped(self, predicate):
        return predicate in self.mappings

    def scan_statistics(self, assertion):
        return ScanStatistics(500, [500], [True])


def before_and_after(step, query, more="", slowdown=1, **options):
    """The rules that go into and out of the pass, where it first changes them.

    `more` is Turtle to add, and `slowdown` multiplies the constants of the cost model.
    """
    context = Context(Campus.made(more), Options(**options))
    context.knowledge.statistics = {"costs": {k: v * slowdown for k, v in vars(Costs()).items()}}
    program, printer = translate(query, context, {}).program, context.printer()
    unchanged = None
    for current in PASSES:
        before, program = program, current(program, context)
        if current is step:
            rules = list(printer.rules(before)), list(printer.rules(program))
            if rules[0] != rules[1]:
                return rules
            unchanged = unchanged or rules
    return unchanged


def show(step, query, more="", **options):
    """For the example in each pass's docstring."""
    before, after = before_and_after(step, query, more, **options)
    print(*before, "becomes", *after, sep="\n")
