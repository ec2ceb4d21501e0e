"""The baseline that stores every inferred fact: indexed tables of ids, and plain SQL over them."""

from psycopg.sql import quote

from bench.database import Connection, time_sql
from bench.minimised import Atom, Rule, minimised


class Saturation:
    def __init__(self, db: Connection):
        self._db = db
        self._tables: set[str] = set()
        db.execute("CREATE SCHEMA saturated")
        # Each of our terms is told apart by its text, so one index finds it.
        db.execute("""
            CREATE TABLE saturated.terms AS SELECT row_number() OVER (ORDER BY id)::int AS id, text
            FROM omqa_kb_default.terms""")
        self._finish("terms", ["id", "text"])

    def sql(self, query: str) -> str:
        rules = minimised(self._db, query)
        union = " UNION ".join(self._select(rule, distinct=len(rules) == 1) for rule in rules)
        places = range(len(rules[0].head))
        return self._best_of(
            "SELECT ARRAY["
            + ", ".join(f"(SELECT text FROM saturated.terms WHERE id = c{n})" for n in places)
            + f"] FROM ({union}) ids",
            f"SELECT ARRAY[{', '.join(f'd{n}.text' for n in places)}] FROM ({union}) ids"
            + "".join(f" JOIN saturated.terms d{n} ON d{n}.id = c{n}" for n in places),
        )

    def _best_of(self, *statements: str) -> str:
        """Which way of decoding is faster depends on the number of answers."""
        return min(statements, key=lambda sql: time_sql(self._db, sql, limit=600).repeated)

    def _select(self, rule: Rule, distinct: bool) -> str:
        columns: dict[str, str] = {}
        tables, conditions = [], []
        for number, atom in enumerate(rule.body):
            needed = [rule.is_needed(term) for term in atom.terms]
            tables.append(f"saturated.{self._table(atom, needed)} t{number}")
            for place, term in enumerate(atom.terms):
                column = f"t{number}.a{place}"
                if not term.startswith("?"):
                    conditions.append(f"{column} = {self._id(term[1:-1])}")
                elif needed[place] and columns.setdefault(term, column) != column:
                    conditions.append(f"{column} = {columns[term]}")
        head = ", ".join(f"{columns[term]} AS c{place}" for place, term in enumerate(rule.head))
        where = " AND ".join(conditions) or "true"
        return f"SELECT {'DISTINCT ' * distinct}{head} FROM {', '.join(tables)} WHERE {where}"

    def _id(self, text: str) -> int:
        found = self._db.execute(f"SELECT id FROM saturated.terms WHERE text = {quote(text)}")
        return int((found.fetchone() or [-1])[0])

    def _table(self, atom: Atom, needed: list[bool]) -> str:
        """Where a place is not needed, the table also has the facts with an unnamed term there."""
        places = [place for place, is_needed in enumerate(needed) if is_needed]
        name = f"{atom.name}_{''.join(map(str, places))}".lower()
        if name not in self._tables:
            self._tables.add(name)
            every = ", ".join(f"?v{place}" for place in range(len(needed)))
            query = f"q({', '.join(f'?v{place}' for place in places)}) :- {atom.name}({every})"
            ids = ", ".join(f"d{place}.id AS a{place}" for place in places)
            joins = " ".join(
                f"JOIN saturated.terms d{place} ON d{place}.text = a[{number}]"
                for number, place in enumerate(places, 1)
            )
            self._db.execute(
                f"CREATE TABLE saturated.{name} AS "
                f"SELECT {ids} FROM omqa_answer({quote(query)}) a {joins} ORDER BY 1"
            )
            columns = [f"a{place}" for place in places]
            self._finish(name, list(dict.fromkeys(map(", ".join, (columns, columns[::-1])))))
        return name

    def _finish(self, table: str, indexes: list[str]) -> None:
        for columns in indexes:
            self._db.execute(f"CREATE UNIQUE INDEX ON saturated.{table} ({columns})")
        self._db.execute(f"VACUUM ANALYZE saturated.{table}")
