"""Ontologies as their authors publish them."""

import csv
import lzma
import tarfile
from collections import Counter, defaultdict
from random import Random

import pytest

from omqa.core.terms import Var
from omqa.ontology.translate import translate
from omqa.syntax.document import read_document

ONTOLOGIES = [
    ("ontologies/pizza.owl", "CheeseyPizza"),
    ("ontologies/travel.owl", "Destination"),
    ("ontologies/pato-base.owl.xz", "PATO_0000001"),
    pytest.param("ontologies/ro.owl.xz", "BFO_0000002", marks=pytest.mark.slow),
    ("ontologies/schemaorg.ttl.xz", "CreativeWork"),
    pytest.param("ontologies/galen-elhi/ontology.owl.xz", "Hypertension", marks=pytest.mark.slow),
    pytest.param("rewriting/G/ontology.owl.xz", "BodyProcess", marks=pytest.mark.slow),
]


def content(path):
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def test_lubm_gives_the_reference_answers(db, shared, call, warnings):
    folder = shared / "data/lubm"
    db.execute("SELECT omqa_load(%s::bytea)", [content(folder / "univ-bench.owl")])
    with tarfile.open(folder / "university0.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            db.execute("SELECT omqa_load(%s::bytea)", [archive.extractfile(member).read()])
    assert db.execute("SELECT DISTINCT support FROM omqa_axioms()").fetchall() == [("full",)]
    warnings()
    queries = sorted((folder / "queries").iterdir())
    assert len(queries) == 14
    for query in queries:
        with (folder / f"answers/{query.stem}.tsv").open() as source:
            _, *expected = csv.reader(source, delimiter="\t")
        assert sorted(call("omqa_answer", query.read_text())) == sorted(expected), query.name
    assert not warnings()


@pytest.mark.parametrize(("path", "name"), ONTOLOGIES)
def test_loads_and_answers_an_atomic_query(db, shared, load, answers, path, name):
    db.execute("SELECT omqa_load(%s::bytea)", [content(shared / "data" / path)])
    (text,) = db.execute(
        "SELECT substring(axiom, %s) FROM omqa_axioms() WHERE axiom ~ %s LIMIT 1",
        [f"<[^<]*[/#]{name}>"] * 2,
    ).fetchone()
    load(f"<ex:a> a {text} .", "turtle")
    assert "ex:a" in answers(f"q(x) :- {text}(x)")


class TypeChase:
    """The canonical model of ELHI rules, with one unnamed individual for each set of classes that
    a parent hands down. It takes the axioms' rules, and nothing of the saturation."""

    def __init__(self, axioms):
        self.local, self.across = defaultdict(list), defaultdict(list)
        self.children, self.parents = defaultdict(list), defaultdict(set)
        self._above, self._through = {}, {}
        for axiom in axioms:
            for head, body in translate(axiom).rules:
                self._read(head, body)
        self.classes, self.edges = defaultdict(set), defaultdict(set)

    def _read(self, head, body):
        edges = [each for each in head + body if len(each.args) == 2]
        if len(edges) == 2 and len(head) == len(body) == 1:
            (sup, args), (sub, given) = edges
            for backward in (False, True):
                self.parents[sub.name, backward].add((sup.name, backward != (args != given)))
        elif not edges:
            premises = {each.predicate.name for each in body}
            for premise in premises:
                self.local[premise].append((premises, head[0].predicate.name))
        else:
            (edge,) = edges
            role = edge.predicate.name, edge.args[0] != Var("X")
            (filler,), premises = (
                [each.predicate.name for each in part if each != edge] for part in (head, body)
            )
            if edge in body:
                self.across[role].append((premises[0], filler))
            elif len(premises) == 1:
                self.children[premises[0]].append((role, filler))
            else:
                both = " and ".join(premises)
                self.children[both].append((role, filler))
                for premise in premises:
                    self.local[premise].append((set(premises), both))

    def above(self, role):
        if role not in self._above:
            found = self._above[role] = [role]
            for each in found:
                found += self.parents[each].difference(found)
        return self._above[role]

    def link(self, source, role, target):
        for name, backward in self.above(role):
            self.edges[source].add(((name, backward), target))
            self.edges[target].add(((name, not backward), source))

    def _seen(self, role, classes):
        """What an individual is when the role leads from it to one with the classes."""
        if role not in self._through:
            self._through[role] = defaultdict(set)
            for other, own in (rule for each in self.above(role) for rule in self.across[each]):
                self._through[role][other].add(own)
        rules = self._through[role]
        return set().union(*(rules[other] for other in rules.keys() & classes))

    def _child(self, parent, role, filler):
        back = role[0], not role[1]
        core = frozenset({filler} | self._seen(back, self.classes[parent]))
        self.classes[core] |= core
        return core

    def run(self):
        size = None
        while size != (size := sum(map(len, self.classes.values()))):
            for node, classes in list(self.classes.items()):
                queue = list(classes)
                for each in queue:
                    found = {sup for needs, sup in self.local[each] if needs <= classes}
                    for role, filler in self.children[each]:
                        child = self._child(node, role, filler)
                        found |= self._seen(role, self.classes[child])
                    queue += found - classes
                    classes |= found
                for role, other in self.edges.get(node, ()):
                    classes |= self._seen(role, self.classes[other])

    def has(self, node, role, name):
        """Whether the role leads from a named individual to a member of the class."""
        unnamed = (
            self._child(node, edge, filler)
            for each in list(self.classes[node])
            for edge, filler in self.children[each]
            if role in self.above(edge)
        )
        named = (other for edge, other in self.edges[node] if edge == role)
        return any(name in self.classes[other] for other in (*named, *unnamed))


def generated_facts(rng, chase, wanted, size):
    """Unfolds definitions at random, so that the facts make the wanted classes hold."""
    ways = defaultdict(list)
    for premise, rules in chase.local.items():
        for premises, conclusion in rules:
            if premise == min(premises):
                ways[conclusion].append((None, sorted(premises)))
    for role, rules in chase.across.items():
        for premise, conclusion in rules:
            ways[conclusion].append((role, [premise]))
    facts, numbers = [], Counter()

    def fresh():
        numbers["made"] += 1
        return f"ex:i{numbers['made'] if rng.random() < 0.9 else rng.randint(1, numbers['made'])}"

    def make(node, name, depth):
        if not (depth and ways[name]):
            facts.extend([(name, node)] * (rng.random() < 0.95))
            return
        role, premises = rng.choice(ways[name])
        if role:
            node, source = fresh(), node
            facts.append((role[0], *((node, source) if role[1] else (source, node))))
        for each in premises:
            make(node, each, depth - 1)

    classes = sorted(chase.local)
    roles = sorted({name for name, _ in chase.parents})
    while len(facts) < size:
        make(fresh(), rng.choice(rng.choice([wanted, classes])), rng.randint(0, 6))
        facts.append((rng.choice(roles), fresh(), rng.choice(facts)[-1] if facts else fresh()))
    return facts


@pytest.mark.slow
def test_galen_over_generated_facts(db, shared, load, answers, warnings):
    folder = shared / "data/ontologies/galen-elhi"
    text = content(folder / "ontology.owl.xz")
    document = read_document(text, None, None, {})
    list(document.facts())
    chase = TypeChase(document.axioms)
    galen = "http://www.co-ode.org/ontologies/galen#"
    asked = [
        (None, "Heme"),
        (None, "BodyProcess"),
        ("IsCausallyLinkedTo", "Hypertension"),
        (None, "Protein"),
        ("hasCause", "Infection"),
    ]
    rng = Random(0)
    facts = generated_facts(rng, chase, [galen + name for _, name in asked], 1000)
    nodes = sorted({term for fact in facts for term in fact[1:]})
    facts += [(galen + role, *rng.sample(nodes, 2)) for role, _ in asked if role for _ in range(99)]
    triples = []
    for predicate, subject, *value in facts:
        if value:
            chase.link(subject, (predicate, False), value[0])
            triples.append(f"<{subject}> <{predicate}> <{value[0]}> .")
        else:
            chase.classes[subject].add(predicate)
            triples.append(f"<{subject}> a <{predicate}> .")
    for node in nodes:
        chase.classes.setdefault(node, set())
    chase.run()
    db.execute("SELECT omqa_load(%s::bytea)", [text])
    load("\n".join(triples), "turtle")
    for number, (role, name) in enumerate(asked, start=1):
        expected = [
            node
            for node in nodes
            if (
                chase.has(node, (galen + role, False), galen + name)
                if role
                else galen + name in chase.classes[node]
            )
        ]
        assert expected
        assert answers((folder / f"q{number}.cq").read_text()) == expected, number
    # Classes with definitions of their own, which the five mostly lack.
    defined = sorted({sup for rules in chase.local.values() for n, sup in rules if len(n) > 1})
    defined = [name for name in defined if " " not in name]
    members = {name: [n for n in nodes if name in chase.classes[n]] for name in defined}
    for name in rng.sample([name for name in defined if members[name]], 4):
        assert answers(f"q(x) :- <{name}>(x)") == members[name], name
    assert not warnings()
