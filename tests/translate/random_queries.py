"""Random facts and SPARQL queries over them.

They avoid the places where pyoxigraph departs from the standard: it finds `?x < ?x` false for
terms that have no order, gives a string with a language no truth value, lets an error spoil
COUNT, subtracts dates, and fails on zero times or divided by a fraction.
"""

from tests.translate.results import XSD

PREFIXES = f"PREFIX : <http://e.org/> PREFIX xsd: <{XSD}> "
NODES = [f":n{n}" for n in range(5)]
LINKS = [":p", ":q", ":r"]
# Spelled canonically, since pyoxigraph's store respells literals.
LITERALS = {
    ":integer": ["0", "1", "2", "-3", "10"],
    ":decimal": ["0.5", "1.5", "-2.25"],
    ":string": ['""', '"a"', '"ab"', '"B"', '"é b"', '"it\'s"', '"10"', '"true"'],
    ":date": ['"2020-02-29"^^xsd:date', '"1999-12-31"^^xsd:date'],
    ":moment": ['"2020-02-29T10:30:00Z"^^xsd:dateTime', '"2021-01-01T00:00:01Z"^^xsd:dateTime'],
    ":flag": ["true", "false"],
}
ODD = ['"ab"@en', '"a"@fr', '"x"^^:unknown', '"2.5"^^xsd:double', '"0.25"^^xsd:float']
ODD += ['"2020-02-29T12:30:00+02:00"^^xsd:dateTime', '"INF"^^xsd:double']
ANY_LITERAL = [*ODD, *(literal for literals in LITERALS.values() for literal in literals)]
_ORDERED = [each for each in ANY_LITERAL if each not in (*ODD[:3], *LITERALS[":flag"])]
VARIABLES = ["?a", "?b", "?c", "?d"]
_VERBS = [*LINKS, *LINKS, ":mixed", ":mixed", *LITERALS]
_UNARY = """STR LANG DATATYPE isIRI isLiteral isNumeric ABS CEIL FLOOR STRLEN UCASE LCASE YEAR MONTH
    ENCODE_FOR_URI MD5 SHA1 - xsd:integer xsd:decimal xsd:double xsd:boolean"""
_BINARY = "sameTerm COALESCE CONCAT CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER"


def facts(random):
    triples = {
        (random.choice(NODES), random.choice(LINKS), random.choice(NODES)) for _ in range(16)
    }
    triples |= {(random.choice(NODES), "a", random.choice([":A", ":B"])) for _ in range(5)}
    for verb, values in {**LITERALS, ":mixed": ANY_LITERAL + NODES}.items():
        count = 12 if verb == ":mixed" else 5
        triples |= {(random.choice(NODES), verb, random.choice(values)) for _ in range(count)}
    return sorted(triples)


class Queries:
    def __init__(self, random):
        self.random = random
        self.pick = random.choice
        self.names = 0

    def chance(self, share):
        return self.random.random() < share

    def several(self, make, most, separator=" "):
        return separator.join(make() for _ in range(self.random.randint(1, most)))

    def fresh(self):
        self.names += 1
        return f"?v{self.names}"

    def path(self, depth):
        if depth == 0 or self.chance(0.2):
            return self.pick(LINKS)
        shape = self.pick(["^({})", "({})/({})", "({})|({})", "({})+", "({})*", "({})?"])
        return shape.format(self.path(depth - 1), self.path(depth - 1))

    def triple(self):
        subject = self.pick(NODES) if self.chance(0.2) else self.pick(VARIABLES[:2])
        if self.chance(0.1):
            return f"{subject} a {self.pick([':A', ':B', '?c'])} ."
        verb = "?d" if self.chance(0.05) else self.pick(_VERBS)
        if verb in LITERALS or verb == ":mixed":
            return f"{subject} {verb} {self.pick(['?c', '?c', '?d', '?d', '[]'])} ."
        return f"{subject} {verb} {self.pick([*VARIABLES[:3], '?b', '[]', self.pick(NODES)])} ."

    def expression(self, depth):
        if depth == 0 or self.chance(0.15):
            constant = self.pick(ANY_LITERAL + NODES[:2])
            return constant if self.chance(0.35) else self.pick([*VARIABLES, "?c", "?d"])
        shape = self.pick(
            [
                f"{self.pick(_UNARY.split())}({{}})",
                f"{self.pick(_BINARY.split())}({{}}, {{}})",
                self.pick(["({} + {})", "(0 + {} - {})"]),
                f"({{}} {self.pick('*/')} {self.pick(['2', '-4', '2.5e0', '0e0', ODD[4]])})",
                "IF(" + self.test(depth - 1) + ", {}, {})",
                None,
            ]
        )
        if shape is None:
            return self.test(depth)
        return shape.format(*(self.expression(depth - 1) for _ in range(3)))

    def test(self, depth):
        roll = self.random.random()
        if depth and roll < 0.25:
            shape = self.pick(["({} && {})", "({} || {})", "({} || {})", "(!{})"])
            return shape.format(self.test(depth - 1), self.test(depth - 1))
        if roll < 0.35:
            return f"BOUND({self.pick(VARIABLES)})"
        if roll < 0.45:
            listed = self.several(lambda: self.pick(NODES + ANY_LITERAL[7:20]), 4, ", ")
            return f"({self.pick(VARIABLES)} {self.pick(['IN', 'NOT IN'])} ({listed}))"
        operator = self.pick(["=", "=", "!=", "!=", "<", "<=", ">", ">="])
        operands = [self.expression(max(depth - 1, 0)) for _ in range(2)]
        if operator[0] in "<>":
            operands[0] = self.pick([self.pick(_ORDERED), f"(0 + {operands[0]})", "STR(?d)"])
            self.random.shuffle(operands)
        return f"({operands[0]} {operator} {operands[1]})"

    def values(self):
        def row():
            return f"({self.pick([*NODES, 'UNDEF'])} {self.pick(['1', ':n1', 'UNDEF', 'UNDEF'])})"

        if self.chance(0.5):
            listed = self.several(lambda: self.pick(NODES), 12)
            return f"VALUES {self.pick(VARIABLES[:2])} {{ {listed} }}"
        return f"VALUES (?a ?c) {{ {self.several(row, 3)} }}"

    def part(self, depth):
        kinds = ["triple", "filter", "bind", "values"]
        if depth:
            kinds += [
                "OPTIONAL",
                "OPTIONAL",
                "MINUS",
                "union",
                "union",
                "exists",
                "select",
                "group",
            ]
        match self.pick(kinds):
            case "triple":
                return self.triple()
            case "filter":
                return f"FILTER({self.test(1)})"
            case "bind":
                return f"BIND({self.expression(2)} AS {self.fresh()})"
            case "values":
                return self.values()
            case "union":
                return f"{self.group(depth - 1)} UNION {self.group(depth - 1)}"
            case "exists":
                inner = (
                    f"{self.triple()} {self.pick(['', self.triple(), f'FILTER({self.test(0)})'])}"
                )
                return f"FILTER {self.pick(['', 'NOT '])}EXISTS {{ {inner} }}"
            case "select":
                return f"{{ {self.select(depth - 1)} }}"
            case "group":
                return self.group(depth - 1)
            case keyword:
                return f"{keyword} {self.group(depth - 1)}"

    def group(self, depth):
        parts = [self.part(depth) for _ in range(self.random.randint(0, depth + 1))]
        return (
            f"{{ {self.several(self.triple, 2) if self.chance(0.95) else ''} {' '.join(parts)} }}"
        )

    def select(self, depth):
        distinct = self.pick(["", "", "DISTINCT "])
        variables = " ".join(self.random.sample(VARIABLES, self.random.randint(1, 3)))
        if self.chance(0.8):
            return f"SELECT {distinct}{self.pick(['*', variables])} {self.group(depth)}"
        counted = self.pick(["*", "DISTINCT *", "?c", "DISTINCT ?c", "DISTINCT ?b"])
        where = self.group(depth).replace("[]", "?e")
        return (
            f"SELECT {variables} (COUNT({counted}) AS {self.fresh()}) {where} GROUP BY {variables}"
        )

    def patterns(self):
        return self.select(2) if self.chance(0.9) else f"ASK {self.group(2)}"

    def expressions(self):
        verbs = [self.pick([*LITERALS, ":mixed", ":mixed"]) for _ in range(2)]
        where = f"?a {verbs[0]} ?c OPTIONAL {{ ?a {verbs[1]} ?d }} OPTIONAL {{ ?a :p ?b }}"
        columns = " ".join(f"({self.expression(self.pick([1, 2]))} AS ?v{n})" for n in range(4))
        return f"SELECT ?a ?b ?c ?d {columns} {{ {where} }}"

    def paths(self):
        ends = [self.pick([variable, variable, self.pick(NODES)]) for variable in VARIABLES[:2]]
        extra = self.pick(["", "", "?a a :A .", "?b :q ?c .", f"?b {self.path(1)} ?c ."])
        return f"SELECT DISTINCT * {{ {ends[0]} {self.path(3)} {ends[1]} . {extra} }}"

    def aggregates(self):
        verb = self.pick(
            [":integer", ":decimal", ":integer|:decimal", ":string", ":date", ":mixed"]
        )
        names = ["SUM", "AVG", "COUNT"] + ["MIN", "MAX"] * (verb != ":mixed")

        def column():
            name = self.pick(names)
            argument = self.pick(["?c", "?c", "DISTINCT ?c", "?b" if name == "COUNT" else "?c * 2"])
            return f"({name}({argument}) AS {self.fresh()})"

        where = f"{{ ?a {self.pick(LINKS)} ?b . ?b {verb} ?c {self.pick(['', 'FILTER(?c > 1)'])} }}"
        key = self.pick(["", "?a", "?a ?b"])
        having = self.pick(["", "", "HAVING (COUNT(*) > 1)"])
        return f"SELECT {key} {self.several(column, 3)} {where} {key and 'GROUP BY'} {key} {having}"

    def orders(self):
        verb = self.pick([*LITERALS, ":integer|:decimal", ":integer|:p"])
        keys = [self.pick(["{}", "DESC({})"]).format(name) for name in ("?c", "?a", "?b")]
        self.random.shuffle(keys)
        head = self.pick(["*", "?a", "DISTINCT ?c", "DISTINCT ?a ?b ?c"])
        cut = self.pick(["", "LIMIT 4", "OFFSET 2", "LIMIT 3 OFFSET 1"])
        where = f"{{ ?a :q ?b OPTIONAL {{ ?b {verb} ?c }} }}"
        return f"SELECT {head} {where} ORDER BY {' '.join(keys)} {cut}"
