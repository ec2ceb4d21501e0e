"""A query and one of its answers, as the atoms that would have to hold."""

from collections.abc import Iterator, Sequence
from itertools import product

from omqa.compiler.passes import compile_queries
from omqa.core.atoms import TRIPLE, Atom, variables
from omqa.core.context import Context
from omqa.core.homomorphism import Substitution, match
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, Const, Term, Var
from omqa.errors import BadValue, NotSupported
from omqa.interrupts import checkpoint
from omqa.proof.rows import fetch, solve_compared
from omqa.rewrite.schema.vocabulary import TYPE, triple_atom
from omqa.syntax.query_text import query_syntax
from omqa.syntax.sparql import tree
from omqa.translate.bind import terms_printed_as
from omqa.translate.rule_query import read_query

Answer = Sequence[str | None]
Claim = tuple[Atom, ...]


def claims(text: str, answer: Answer, context: Context) -> Iterator[Claim]:
    """Any one that holds makes it an answer. Comparisons and filters have been tested, and
    variable classes and properties have their values."""
    read = _of_sparql if query_syntax(text) == "sparql" else _of_rules
    for claim in read(text, answer, context):
        if (named := _with_names(claim, context)) is not None:
            yield named


def _of_rules(text: str, answer: Answer, context: Context) -> Iterator[Claim]:
    parsed = read_query(text, context, {})
    _check_length(parsed.names, answer)
    for (head, body), comparisons in zip(parsed.queries, parsed.comparisons, strict=True):
        for values in _readings(head, answer, context):
            if any(isinstance(term, Const) and term.tag == BLANK for term in values.values()):
                continue
            claim = _substituted(body, values)
            if not comparisons:
                yield claim
                continue
            tests = [each.substitute(values) for each in comparisons]
            compared = tuple(v for v in variables(claim) if any(v in each for each in tests))
            for row in solve_compared(CQ(compared, claim), tests, context, limit=1):
                yield _substituted(claim, dict(zip(compared, row, strict=True)))


def _of_sparql(text: str, answer: Answer, context: Context) -> Iterator[Claim]:
    from omqa.sparql.modifiers import Selector
    from omqa.sparql.paths import atoms_of, spell_out
    from omqa.sparql.rows import Combiner
    from omqa.syntax.sparql.parser import parse_sparql

    query = parse_sparql(text, context.knowledge.prefixes)
    select = query.select
    if (
        query.form not in ("select", "ask")
        or select.keys is not None
        or select.binds
        or select.values
    ):
        raise _beyond("CONSTRUCT, DESCRIBE, grouping, VALUES or a computed column")
    head = select.variables if query.form == "select" else ()
    _check_length([each.name for each in head], answer)
    for group in _without_unions(select.where):
        written = [t for part in group.parts if isinstance(part, tree.Basic) for t in part.triples]
        for triples in spell_out(written):
            if any(isinstance(each.predicate, tree.Path) for each in triples):
                raise _beyond("a path with *, +, ? or !")
            body = atoms_of(triples)
            present = variables(body)
            if [each in present for each in head] != [each is not None for each in answer]:
                continue
            bound = [each for each in head if each in present]
            for values in _readings(bound, [each for each in answer if each is not None], context):
                if not group.filters:
                    yield _substituted(body, values)
                    continue
                tested = tuple(each for each in tree.mentioned(group.filters) if each in present)
                where = tree.Group((tree.Basic(triples),), group.filters)
                bind = {name: (term,) for name, term in values.items() if isinstance(term, Const)}
                one = tree.Select(where, variables=tested, distinct=True, limit=1)
                relation = (
                    Selector(Combiner(context), bind).selection(one, True, {}).relation(tested)
                )
                for row in fetch(relation, context):
                    yield _substituted(body, values | dict(zip(tested, row, strict=True)))


def _without_unions(part: tree.Part) -> list[tree.Group]:
    """Groups of basic patterns and filters, any of which gives a solution."""
    if isinstance(part, tree.Basic):
        return [tree.Group((part,))]
    if isinstance(part, tree.Union):
        return [group for branch in part.branches for group in _without_unions(branch)]
    if not isinstance(part, tree.Group):
        names = {tree.Table: "VALUES", tree.Select: "a subquery"}
        raise _beyond(names.get(type(part), type(part).__name__.upper()))
    groups = []
    for chosen in product(*map(_without_unions, part.parts)):
        checkpoint()
        filters = (*part.filters, *(each for group in chosen for each in group.filters))
        groups.append(tree.Group(tuple(each for group in chosen for each in group.parts), filters))
    return groups


def _beyond(feature: str) -> NotSupported:
    return NotSupported(
        f"omqa_why cannot prove an answer of a query with {feature}",
        hint="Ask about the triple patterns, with FILTER and UNION if need be.",
    )


def _check_length(names: Sequence[str], answer: Answer) -> None:
    if len(names) != len(answer):
        raise BadValue(
            f"the answer has {len(answer)} values, but the query's answers have {len(names)}",
            hint="Pass a row of omqa_answer as it is: '{}' for a query without answer variables.",
        )


def _readings(head: Sequence[Term], answer: Answer, context: Context) -> Iterator[Substitution]:
    """The values of the head's variables for which it prints as the answer."""
    if None in answer:
        return
    choices = [
        terms_printed_as(text or "", context.knowledge)
        if isinstance(term, Var)
        else [term] * (term.text == text)
        for term, text in zip(head, answer, strict=True)
    ]
    for chosen in product(*choices):
        checkpoint()
        if (values := match(head, chosen, {})) is not None:
            yield values


def _with_names(claim: Claim, context: Context) -> Claim | None:
    """Properties first, since a value is a class only after rdf:type. Then the schema's terms."""
    while patterns := [each for each in claim if each.predicate == TRIPLE and variables([each])]:
        verbs = [each.args[1] for each in patterns]
        classes = [each.args[2] for each in patterns if each.args[1] == TYPE]
        open_names = [t for t in verbs if isinstance(t, Var)] or [
            t for t in classes if isinstance(t, Var)
        ]
        head = tuple(dict.fromkeys(open_names or variables(patterns)))
        if not (rows := fetch(compile_queries([CQ(head, claim)], context), context, limit=1)):
            return None
        claim = _substituted(claim, dict(zip(head, rows[0], strict=True)))
    return claim


def _substituted(atoms: Sequence[Atom], values: Substitution) -> Claim:
    changed = (each.substitute(values) for each in atoms)
    return tuple(triple_atom(*each.args) if each.predicate == TRIPLE else each for each in changed)
