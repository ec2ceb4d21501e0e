"""Reads a SPARQL 1.1 query."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from omqa.core.terms import Const, Term, Var
from omqa.errors import NotSupported
from omqa.syntax.sparql.expressions import CONSTRAINT_STARTS, ExpressionReader
from omqa.syntax.sparql.tokens import Token
from omqa.syntax.sparql.tree import (
    Aggregate,
    Basic,
    Bind,
    Exists,
    Expression,
    Group,
    Minus,
    Optional,
    Part,
    Query,
    Select,
    SortKey,
    Table,
    Triple,
    Union,
    in_scope,
    mentioned,
    rebuild,
    walk,
)
from omqa.syntax.sparql.triples import TRIPLE_STARTS

_UPDATES = ("INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH")
_ONE_GRAPH = "A knowledge base is one graph. Keep graphs apart as knowledge bases."
_NO_NETWORK = "Nothing is read from the network. Load the data, or map a foreign table."
_LARGEST_COUNT = 2**63 - 1

# What SELECT lists, with the token of each variable for errors. None stands for `*`.
_Projection = list[tuple[Var, Expression | None, Token]] | None


def parse_sparql(text: str, prefixes: Mapping[str, str]) -> Query:
    """Parse a query into its tree. `prefixes`, and rdf, rdfs, owl and xsd, need no declaration.

    >>> print(*parse_sparql("SELECT * { ?who a [ <name> ?name ] }", {}).select.variables)
    ?who ?name
    """
    return _QueryReader(text, prefixes).query()


class _QueryReader(ExpressionReader):
    def query(self) -> Query:
        self.prologue()
        if self.at(*_UPDATES):
            hint = "Change facts with omqa_load and omqa_retract."
            raise self.error("SPARQL updates are not supported", None, NotSupported, hint)
        if self.at("SELECT"):
            query = Query("select", self._select(outermost=True))
        elif self.accept("ASK"):
            self._dataset()
            query = Query("ask", self._modified(self._where(), []))
        elif self.accept("CONSTRUCT"):
            query = self._construct()
        elif self.accept("DESCRIBE"):
            query = self._describe()
        else:
            raise self.expected("SELECT, ASK, CONSTRUCT or DESCRIBE")
        self.expect("end", "the end of the query")
        if self.refusal:
            raise self.refusal
        return query

    def _dataset(self) -> None:
        while self.at("FROM"):
            self.refuse_later("FROM", self.advance(), _ONE_GRAPH)
            self.accept("NAMED")
            self.iri()

    def _where(self) -> Group:
        self.accept("WHERE")
        return self.group()

    def _construct(self) -> Query:
        if self.at("FROM", "WHERE"):
            self._dataset()
            self.expect("WHERE")
            template = self._template()
            where = Group((Basic(template),))
        else:
            template = self._template()
            self.labels_in_query.clear()  # The blank nodes of a template are its own.
            self._dataset()
            where = self._where()
        select = replace(self._modified(where, []), variables=tuple(in_scope(Basic(template))))
        return Query("construct", select, template)

    def _template(self) -> tuple[Triple, ...]:
        triples: list[Triple] = []
        self.expect("{")
        while not self.accept("}"):
            self.triples(triples, paths=False)
            if not self.accept(".") and not self.at("}"):
                raise self.expected('"." or "}"')
        return tuple(triples)

    def _describe(self) -> Query:
        terms: list[Term] = []
        star = self.accept("*")
        while not star and (not terms or self.at("variable", "iri", "name")):
            terms.append(self._variable_or_iri())
        self._dataset()
        where = self._where() if self.at("WHERE", "{") else Group(())
        described = tuple(dict.fromkeys(in_scope(where) if star else terms))
        select = replace(self._modified(where, []), variables=tuple(mentioned(described)))
        return Query("describe", select, described=described)

    def _variable_or_iri(self) -> Term:
        return self.variable() if self.at("variable") else self.iri()

    def _select(self, outermost: bool) -> Select:
        self.expect("SELECT")
        distinct = self.accept("DISTINCT") or self.accept("REDUCED")
        projection = None if self.accept("*") else self._projection()
        if outermost:
            self._dataset()
        return replace(self._modified(self._where(), projection), distinct=distinct)

    def _projection(self) -> _Projection:
        if not self.at("variable", "("):
            hint = "An expression is selected as (expression AS ?name)."
            raise self.expected('a variable, "(" or "*"', hint)
        projection = []
        while self.at("variable", "("):
            expression = None
            if self.accept("("):
                with self.aggregates(allowed=True):
                    expression = self.expression()
                self.expect("AS")
            token = self.token
            projection.append((self.variable(), expression, token))
            if expression is not None:
                self.expect(")")
        return projection

    def _modified(self, where: Group, projection: _Projection) -> Select:
        """Read the solution modifiers and the VALUES that follow a pattern."""
        start, scope = self.token, in_scope(where)
        keys = self._group_keys() if self.accept("GROUP") else None
        having: list[Expression] = []
        with self.aggregates(allowed=True):
            if self.accept("HAVING"):
                while not having or self.at(*CONSTRAINT_STARTS):
                    having.append(self.constraint())
            order = self._sort_keys() if self.accept("ORDER") else ()
        counts: dict[str, int] = {}
        while self.at("LIMIT", "OFFSET") and (word := self.token.kind) not in counts:
            self.advance()
            counts[word] = self._count()
        values = self._table() if self.accept("VALUES") else None
        binds = tuple(Bind(name, value) for name, value, _ in projection or () if value is not None)
        grouped = (binds, tuple(having), order)
        if any(isinstance(node, Aggregate) for node in walk(grouped, skip=(Exists,))):
            keys = keys or ()
            binds, having[:], order = _expand_star(grouped, tuple(scope))
        visible = scope if keys is None else [key.variable for key in keys]
        visible = list(dict.fromkeys([*visible, *(values.variables if values else ())]))
        if projection is None:
            if keys is not None:
                raise self.error("SELECT * cannot be grouped", start, hint="List the variables.")
            variables = tuple(visible)
        else:
            self._check(projection, set(visible), grouped=keys is not None)
            variables = tuple(dict.fromkeys(name for name, _, _ in projection))
        select = Select(where, keys, tuple(having), values, binds, order, variables)
        return replace(select, offset=counts.get("OFFSET", 0), limit=counts.get("LIMIT"))

    def _check(self, projection: _Projection, visible: set[Var], grouped: bool) -> None:
        for name, expression, token in projection or ():
            used = walk(name if expression is None else expression, skip=(Aggregate, Exists))
            for node in used if grouped else ():
                if isinstance(node, Var) and node not in visible:
                    hint = f"Add it to GROUP BY, or use SAMPLE({node})."
                    raise self.error(f"{node} is neither grouped nor aggregated", token, hint=hint)
            if expression is not None and name in visible:
                raise self.error(f"{name} already has a value", token)
            visible.add(name)

    def _group_keys(self) -> tuple[Bind, ...]:
        self.expect("BY")
        keys: list[Bind] = []
        while not keys or self.at("variable", *CONSTRAINT_STARTS):
            name = None
            with self.aggregates(allowed=False):
                if self.accept("("):
                    expression = self.expression()
                    name = self.variable() if self.accept("AS") else None
                    self.expect(")")
                else:
                    expression = self.variable() if self.at("variable") else self.constraint()
            name = name or (expression if isinstance(expression, Var) else self.fresh())
            keys.append(Bind(name, expression))
        return tuple(keys)

    def _sort_keys(self) -> tuple[SortKey, ...]:
        self.expect("BY")
        keys: list[SortKey] = []
        while not keys or self.at("variable", "ASC", "DESC", *CONSTRAINT_STARTS):
            if self.at("variable"):
                keys.append(SortKey(self.variable()))
                continue
            descending = self.accept("DESC")
            if (descending or self.accept("ASC")) and not self.at("("):
                raise self.expected('"("')
            keys.append(SortKey(self.constraint(), descending))
        return tuple(keys)

    def _count(self) -> int:
        if not (self.at("integer") and self.token.text.isdigit()):
            raise self.expected("a whole number")
        digits = self.advance().text.lstrip("0") or "0"
        return min(int(digits[:20]), _LARGEST_COUNT)

    def group(self) -> Group:
        self.expect("{")
        # The pattern around an EXISTS goes on after it.
        outer_labels, self.labels_in_pattern = self.labels_in_pattern, set()
        with self.nested(), self.aggregates(allowed=False):
            is_subquery = self.at("SELECT")
            group = Group((self._select(outermost=False),)) if is_subquery else self._group_parts()
        self.labels_in_pattern = outer_labels
        self.expect("}")
        return group

    def _group_parts(self) -> Group:
        parts: list[Part] = []
        filters: list[Expression] = []
        triples: list[Triple] = []
        while not self.at("}"):
            if self.at(*TRIPLE_STARTS):
                self.triples(triples)
                if self.at(*TRIPLE_STARTS):
                    raise self.expected('"." or "}"')
            elif self.accept("FILTER"):
                filters.append(self.constraint())
            else:
                if triples:
                    parts.append(Basic(tuple(triples)))
                    triples.clear()
                    self.labels_in_pattern.clear()
                parts.append(self._part(parts))
            self.accept(".")
        if triples:
            parts.append(Basic(tuple(triples)))
        return Group(tuple(parts), tuple(filters))

    def _part(self, before: list[Part]) -> Part:
        if self.accept("OPTIONAL"):
            return Optional(self.group())
        if self.accept("MINUS"):
            return Minus(self.group())
        if self.at("GRAPH", "SERVICE"):
            return self._graph_or_service()
        if self.accept("VALUES"):
            return self._table()
        if self.accept("BIND"):
            self.expect("(")
            expression = self.expression()
            self.expect("AS")
            token, variable = self.token, self.variable()
            if variable in in_scope(Group(tuple(before))):
                raise self.error(f"{variable} already has a value", token)
            self.expect(")")
            return Bind(variable, expression)
        if not self.at("{"):
            raise self.expected('a pattern or "}"', self.hint_for_word())
        branches = [self.group()]
        while self.accept("UNION"):
            branches.append(self.group())
        return Union(tuple(branches)) if len(branches) > 1 else branches[0]

    def _graph_or_service(self) -> Group:
        keyword = self.advance()
        is_service = keyword.kind == "SERVICE"
        self.refuse_later(keyword.kind, keyword, _NO_NETWORK if is_service else _ONE_GRAPH)
        if is_service:
            self.accept("SILENT")
        self._variable_or_iri()
        return self.group()

    def _table(self) -> Table:
        variables: list[Var] = []
        if bracketed := self.accept("("):
            while not self.accept(")"):
                token = self.token
                variables.append(self.variable())
                if variables[-1] in variables[:-1]:
                    raise self.error(f"{variables[-1]} is listed twice", token)
        else:
            variables.append(self.variable())
        rows = []
        self.expect("{")
        while not self.accept("}"):
            rows.append(self._row(len(variables)) if bracketed else (self._cell(),))
        return Table(tuple(variables), tuple(rows))

    def _row(self, width: int) -> tuple[Const | None, ...]:
        start, cells = self.expect("("), []
        while not self.accept(")"):
            cells.append(self._cell())
        if len(cells) != width:
            raise self.error(f"this row has {len(cells)} values for {width} variables", start)
        return tuple(cells)

    def _cell(self) -> Const | None:
        return None if self.accept("UNDEF") else self.constant("an IRI, a literal or UNDEF")


def _expand_star(node: Any, scope: tuple[Var, ...]) -> Any:
    """Give COUNT(DISTINCT *) the variables in scope as its arguments."""
    if isinstance(node, Aggregate):
        return replace(node, args=scope) if node.star and node.distinct else node
    if isinstance(node, Exists):
        return node
    return rebuild(node, lambda child: _expand_star(child, scope))
