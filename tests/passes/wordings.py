"""Random selective queries, each in wordings that mean the same, and the facts that they ask of."""

from typing import NamedTuple

PREFIXES = "PREFIX : <http://e.org/> "
ONTOLOGY = (
    "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "
    ":Student rdfs:subClassOf :Person . :Teacher rdfs:subClassOf :Person . "
    ":advises rdfs:subPropertyOf :knows ."
)
ABOVE = {":Student": ":Person", ":Teacher": ":Person", ":advises": ":knows"}
LINKS = [":knows", ":advises", ":likes"]
CLASSES = [":Student", ":Teacher"]


def facts(random, people):
    """Each person has a number, a name, a class and a few links. Some have a nickname."""
    for n in range(people):
        yield f":p{n}", "a", CLASSES[n % 5 == 0]
        yield f":p{n}", ":number", str(n)
        yield f":p{n}", ":name", f'"n{n}"'
        if n % 3 == 0:
            yield f":p{n}", ":nickname", f'"k{n % 50}"'
        for link in LINKS:
            for other in {random.randrange(people) for _ in range(random.randint(1, 2))}:
                yield f":p{n}", link, f":p{other}"


class Query(NamedTuple):
    anchor: str
    """A triple pattern with ?k, whose one value makes the query selective."""
    value: str
    triples: list[str]
    extras: list[str]
    """Parts that use only variables which the triples bind, and so can follow any wording."""
    columns: str
    modifiers: str


def random_query(random, people):
    n = random.randrange(people)
    anchor, value = random.choice(
        [
            ("?x0 :number ?k .", str(n)),
            ("?x0 :name ?k .", f'"n{n}"'),
            (f"?k {random.choice(LINKS)} ?x0 .", f":p{n}"),
        ]
    )
    nodes, triples = ["?x0"], []
    for _ in range(random.randint(1, 3)):
        ends = [random.choice(nodes), f"?x{len(nodes)}"]
        nodes.append(ends[1])
        subject, other = ends if random.random() < 0.8 else reversed(ends)
        triples.append(f"{subject} {random.choice(LINKS)} {other} .")
    triples.append(f"{nodes[-1]} :name ?name .")
    if random.random() < 0.6:
        triples.append(f"{random.choice(nodes)} a {random.choice([':Person', ':Student'])} .")
    extras = [_extra(random, random.choice(nodes), f"?e{at}") for at in range(random.randint(0, 2))]
    shown = " ".join(["?name", *(f"?e{at}" for at in range(len(extras)))])
    columns, modifiers = random.choice(
        [
            (shown, ""),
            (f"DISTINCT {shown}", ""),
            ("?name", "ORDER BY ?name LIMIT 3"),
            ("?x0 (COUNT(*) AS ?count)", "GROUP BY ?x0"),
        ]
    )
    return Query(anchor, value, triples, extras, columns, modifiers)


def _extra(random, node, new):
    link = random.choice(LINKS)
    return random.choice(
        [
            f"OPTIONAL {{ {node} :nickname {new} }}",
            f"OPTIONAL {{ {node} {link} {new}a . {new}a :nickname {new} }}",
            f"MINUS {{ {node} {link} {new}a . {new}a a :Teacher }}",
            f"FILTER EXISTS {{ {node} {link} {new}a . {new}a a :Student }}",
            f"FILTER NOT EXISTS {{ {node} :nickname {new}a }}",
            f"{{ {node} :nickname {new} }} UNION {{ {node} {link} {new}a . {new}a :name {new} }}",
            f"{{ SELECT {node} (COUNT(*) AS {new}) {{ {node} {link} {new}a }} GROUP BY {node} }}",
            f"{node} :likes/{link} {new} .",
            f"BIND(STR({node}) AS {new})",
        ]
    )


def wordings(random, query):
    """The text of each wording, by its name."""
    anchor, value, triples, extras, columns, modifiers = query
    constant = anchor.replace("?k", value)
    whole, tail = " ".join(triples), " ".join(extras)
    shuffled = random.sample([constant, *triples], len(triples) + 1)
    cut = random.randint(1, len(triples))
    first, second = " ".join(triples[:cut]), " ".join(triples[cut:])
    patterns = {
        "constant": f"{constant} {whole} {tail}",
        "filter": f"{anchor} {whole} {tail} FILTER(?k = {value})",
        "same term": f"{whole} {anchor} FILTER(sameTerm({value}, ?k)) {tail}",
        "in": f"{whole} {anchor} {tail} FILTER(?k IN ({value}))",
        "values first": f"VALUES ?k {{ {value} }} {anchor} {whole} {tail}",
        "values last": f"{whole} {anchor} {tail} VALUES ?k {{ {value} }}",
        "bind": f"BIND({value} AS ?k) {whole} {anchor} {tail}",
        "groups reordered": " ".join(f"{{ {triple} }}" for triple in shuffled) + tail,
        "constant last": f"{whole} {tail} {constant}",
        "constant in a subquery": f"{whole} {{ SELECT ?x0 {{ {constant} }} }} {tail}",
        "rest in a subquery": f"{{ SELECT * {{ {first} }} }} {second} {constant} {tail}",
        "filter around a subquery": (
            f"{{ SELECT * {{ {whole} {anchor} {tail} }} }} FILTER(?k = {value})"
        ),
    }
    return {
        name: f"{PREFIXES}SELECT {columns} {{ {pattern} }} {modifiers}"
        for name, pattern in patterns.items()
    }
