"""The W3C test cases for R2RML."""

import psycopg
import pytest
from pyoxigraph import CanonicalizationAlgorithm, Dataset, Quad, RdfFormat, Store, parse

from tests.mapping.helpers import export, load

# omqa merges named graphs, so these are compared with their expected graphs merged.
NEED_NAMED_GRAPHS = {"0006a", "0007b", "0007e", "0007f", "0008a", "0009b"}
# Five cases have a second mapping for MySQL, which is not run.
NEED_MYSQL = {"0002d", "0003b", "0014a", "0014b", "0014c"}

CASES = """
PREFIX t: <http://purl.org/NET/rdb2rdf-test#> PREFIX dc: <http://purl.org/dc/terms/>
SELECT ?name ?script ?mapping ?output {
  ?case a t:R2RML ; dc:identifier ?name ; t:database/t:sqlScriptFile ?script ;
    t:mappingDocument ?mapping OPTIONAL { ?case t:hasExpectedOutput true ; t:output ?output } }
ORDER BY ?name"""


def graph(quads):
    dataset = Dataset(Quad(*quad.triple) for quad in quads)
    dataset.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def test_all_cases(kb, shared):
    folder = shared / "data/r2rml"
    manifest = Store()
    text = (folder / "manifest.ttl").read_text().replace("dc/elements/1.1/", "dc/terms/")
    manifest.load(text, RdfFormat.TURTLE, base_iri="http://example.com/")
    cases = [[term and term.value for term in row] for row in manifest.query(CASES)]
    assert {case[0] for case in cases} == {each.name for each in folder.glob("R2RMLTC*")}
    with_graphs, refused = set(), 0
    for name, script, mapping, output in cases:
        with kb.transaction(force_rollback=True):
            script = script.replace("d016", "d016-postgresql")
            kb.execute((folder / "databases" / script).read_text())

            def run(text=(folder / name / mapping).read_text()):  # noqa: B008
                load(kb, text, "r2rml")
                return export(kb)

            if output is None:
                with pytest.raises(psycopg.Error) as error:
                    print(name, run())
                assert error.value.sqlstate[:2] in ("22", "42"), name
                refused += 1
                continue
            expected = list(parse(path=folder / name / output, format=RdfFormat.N_QUADS))
            lines = run()
            assert graph(parse("\n".join(lines), RdfFormat.N_TRIPLES)) == graph(expected), name
            assert len(set(lines)) == len(lines), name
            if any(str(quad.graph_name) != "DEFAULT" for quad in expected):
                with_graphs.add(name[7:])
    assert with_graphs == NEED_NAMED_GRAPHS
    assert {each.parent.name[7:] for each in folder.glob("*/*mysql*")} == NEED_MYSQL
    assert (len(cases), refused) == (62, 12)
