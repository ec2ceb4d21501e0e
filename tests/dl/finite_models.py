"""Entailment by searching all small models with clingo: an oracle that shares nothing with omqa.

A countermodel refutes for sure. For ontologies as small as the tests', the lack of one is proof
enough.
"""

import itertools
import re

import clingo

from tests.dl.random_ontologies import INDIVIDUALS

_FRAME = """
element(1..{size}). {{ exists(X) }} :- element(X). exists(1).
:- exists(X), X > 1, not exists(X - 1).
1 {{ is(I, X) : exists(X), X <= N }} 1 :- individual(I, N).
{{ member(C, X) }} :- class(C), exists(X).
{{ edge(P, X, Y) }} :- property(P), exists(X), exists(Y).
edge(inverse(P), Y, X) :- edge(P, X, Y), property(P).
"""


def parse(text):
    """The functional syntax as nested lists, without `Object` in keywords and `:` in names."""
    stack = [[]]
    for token in re.findall(r"\w+\(|\)|\w+", text):
        if token.endswith("("):
            stack.append([token[:-1].replace("Object", "")])
        elif token == ")":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(token)
    return stack[0]


class _Program:
    def __init__(self):
        self.lines, self.numbers = [], itertools.count()

    def role(self, role):
        name = role if isinstance(role, str) else role[1]
        self.lines.append(f'property("{name}").')
        return f'"{name}"' if name == role else f'inverse("{name}")'

    def concept(self, concept):
        if isinstance(concept, str):
            self.lines.append(f'class("{concept}").')
            return f'"{concept}"'
        name, (kind, *args) = next(self.numbers), concept
        for body in self._bodies(kind, args):
            self.lines.append(f"member({name}, X) :- exists(X), {body}.")
        return name

    def _bodies(self, kind, args):
        def member(concept, term="X"):
            return f"member({self.concept(concept)}, {term})"

        def edge(role, target="Y"):
            return f"edge({self.role(role)}, X, {target})"

        def count(role, filler, sign=""):
            return f"#count {{ Y : {edge(role)}, {sign} {member(filler, 'Y')} }}"

        return {
            "IntersectionOf": lambda: [", ".join(map(member, args))],
            "UnionOf": lambda: [member(operand) for operand in args],
            "ComplementOf": lambda: [f"not {member(*args)}"],
            "OneOf": lambda: [f'is("{operand}", X)' for operand in args],
            "HasValue": lambda: [f'{edge(args[0])}, is("{args[1]}", Y)'],
            "HasSelf": lambda: [edge(args[0], "X")],
            "SomeValuesFrom": lambda: [f"{count(*args)} > 0"],
            "AllValuesFrom": lambda: [f"{count(*args, 'not')} = 0"],
            "MinCardinality": lambda: [f"{count(*args[1:])} >= {args[0]}"],
            "MaxCardinality": lambda: [f"{count(*args[1:])} <= {args[0]}"],
        }[kind]()

    def violations(self, kind, *args):
        def member(concept):
            return f"member({self.concept(concept)}, X)"

        def edge(role, ends="X, Y"):
            return f"edge({self.role(role)}, {ends})"

        def sub_property(below, above):
            if below[0] == "PropertyChain":
                return [f"{edge(below[1])}, {edge(below[2], 'Y, Z')}, not {edge(above, 'X, Z')}"]
            return [f"{edge(below)}, not {edge(above)}"]

        return {
            "Declaration": lambda _: [],
            "SubClassOf": lambda a, b: [f"{member(a)}, not {member(b)}"],
            "EquivalentClasses": lambda a, b: [
                f"{member(one)}, not {member(other)}" for one, other in ((a, b), (b, a))
            ],
            "DisjointClasses": lambda a, b: [f"{member(a)}, {member(b)}"],
            "ClassAssertion": lambda a, i: [f'is("{i}", X), not {member(a)}'],
            "PropertyAssertion": lambda p, i, j: [f'is("{i}", X), is("{j}", Y), not {edge(p)}'],
            "PropertyRange": lambda p, a: [f"{edge(p, 'Y, X')}, not {member(a)}"],
            "FunctionalProperty": lambda p: [f"{edge(p)}, {edge(p, 'X, Z')}, Y < Z"],
            "SubPropertyOf": sub_property,
            "TransitiveProperty": lambda p: sub_property(["PropertyChain", p, p], p),
            "IrreflexiveProperty": lambda p: [edge(p, "X, X")],
            "SameIndividual": lambda i, j: [f'is("{i}", X), not is("{j}", X)'],
            "DifferentIndividuals": lambda i, j: [f'is("{i}", X), is("{j}", X)'],
        }[kind](*args)


def in_all_small_models(axioms, asked, size=8):
    """The answers of each query, or None if there is no model."""
    program = _Program()
    lines = [f'individual("{individual[1:]}", {n}).' for n, individual in enumerate(INDIVIDUALS, 1)]
    lines += [f":- {body}." for axiom in parse(axioms) for body in program.violations(*axiom)]
    for number, query in enumerate(asked):
        for rest, concept in query.classes.items():
            others = "".join(f" {individual[1:]}" for individual in rest)
            name = program.concept(*parse(concept))
            lines.append(f'answer({number}, I, "{others}") :- is(I, X), member({name}, X).')
    control = clingo.Control(["--enum-mode=cautious", "--models=0", "--warn=none"])
    control.add("\n".join([_FRAME.format(size=size), *program.lines, *lines, "#show answer/3."]))
    control.ground()
    common = []
    if not control.solve(
        on_model=lambda model: common.append(model.symbols(shown=True))
    ).satisfiable:
        return None
    answers = [set() for _ in asked]
    for number, first, rest in (symbol.arguments for symbol in common[-1]):
        answers[number.number].add(first.string + rest.string)
    return answers
