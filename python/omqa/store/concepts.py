"""The `concepts` summary: the quotient by ≡Ω (El Husseini et al., Definitions 4.8 and 4.10).

Terms of one class are fused, and so are classes that share a term. sql/concepts.sql has the
triggers' part.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from omqa.core.atoms import Predicate
from omqa.core.layout import PREDICATE_COLUMN, Layout
from omqa.core.namespaces import local_name
from omqa.core.terms import Const
from omqa.interrupts import checkpoint
from omqa.store import catalog, dictionary, spi, tables

TABLE_PREFIX = "concept_"


@dataclass(frozen=True)
class Concepts:
    """A Quotient."""

    layout: Layout

    def look_up(self, constants: Iterable[Const]) -> dict[Const, int]:
        ids = dictionary.look_up(self.layout.schema, constants)
        images = dict(
            spi.rows(
                f"SELECT term, image FROM {self.layout.schema}.concept_images "
                "WHERE term = ANY ($1::bigint[])",
                list(ids.values()),
            )
        )
        return {constant: images.get(term, term) for constant, term in ids.items()}


def restore_concepts(schema: str) -> None:
    """Make the quotient exact, writing only the rows that differ. The caller has begun an epoch.

    An image is named after the least class in it, so those that no write affected stay as they are.
    """
    spi.run(f"SELECT {schema}.add_concept_tables()")
    leaders = _leaders(
        spi.column(
            "SELECT DISTINCT array_agg(predicate ORDER BY predicate) "
            f"FROM {schema}.class_facts GROUP BY term"
        )
    )
    _make_equal(
        f"{schema}.concept_classes",
        [PREDICATE_COLUMN, "image"],
        "SELECT unnest($1::bigint[]), omqa_internal.concept_image(unnest($2::bigint[]))",
        list(leaders),
        list(leaders.values()),
    )
    _make_equal(
        f"{schema}.concept_images",
        ["term", "image"],
        f"SELECT DISTINCT term, image FROM {schema}.class_facts "
        f"JOIN {schema}.concept_classes USING (predicate)",
    )
    catalog.analyze_tables(schema, only_grown=True)
    for arity, images in _images_by_arity(schema).items():
        table, columns, _ = tables.shared_location(arity, 0)
        _make_equal(
            f"{schema}.{TABLE_PREFIX}{table}",
            [PREDICATE_COLUMN, *columns],
            f"SELECT DISTINCT * FROM ({images}) images",
        )


def clear_concepts(schema: str) -> None:
    """The tables stay, for readers with an older snapshot."""
    shared = [tables.shared_location(arity, 0).table for arity in _images_by_arity(schema)]
    for table in ("images", "classes", *shared):
        spi.run(f"DELETE FROM {schema}.{TABLE_PREFIX}{table}")


def concept_rows(
    schema: str, numbers: Mapping[Predicate, int]
) -> Iterator[tuple[str, list[str], int]]:
    """For omqa_summary. An image is named by its classes, or else by its one term."""
    predicates = {number: predicate for predicate, number in numbers.items()}
    classes: defaultdict[int, list[str]] = defaultdict(list)
    for number, image in spi.rows(
        f"SELECT DISTINCT predicate, term FROM {schema}.{TABLE_PREFIX}class_facts"
    ):
        if number in predicates:
            classes[image].append(local_name(predicates[number].name))
    names = {image: "|".join(sorted(members)) for image, members in classes.items()}
    for arity, images in _images_by_arity(schema).items():
        columns = tables.shared_location(arity, 0).columns
        listed = ", ".join(columns)
        texts, tags = (
            ", ".join(f"(SELECT {field} FROM {schema}.terms WHERE id = {c})" for c in columns)
            for field in ("text", "tag")
        )
        for number, ids, *terms, facts in spi.rows(
            f"SELECT predicate, ARRAY[{listed}] AS ids, ARRAY[{texts}] AS texts, "
            f"ARRAY[{tags}] AS tags, count(*) FROM ({images}) images GROUP BY predicate, {listed}"
        ):
            checkpoint()
            blocks = [
                names[image] if text is None else str(Const(text, tag))
                for image, text, tag in zip(ids, *terms, strict=True)
            ]
            yield predicates[number].name, blocks, facts


def _leaders(class_sets: Iterable[list[int]]) -> dict[int, int]:
    """Union-find: for each class, the least of those that shared terms connect it to."""
    parents: dict[int, int] = {}

    def find(member: int) -> int:
        while (parent := parents.setdefault(member, member)) != member:
            parents[member] = parents[parent]
            member = parents[member]
        return member

    for classes in class_sets:
        checkpoint()
        roots = set(map(find, classes))
        parents.update(dict.fromkeys(roots, min(roots)))
    return {member: find(member) for member in parents}


def _images_by_arity(schema: str) -> dict[int, str]:
    """Queries for the image of every fact."""
    queries = defaultdict(list)
    for table, predicate, columns in tables.fact_tables(schema):
        queries[len(columns)].append(
            spi.value(
                "SELECT omqa_internal.images_sql($1, $2, $3, $4::text[])",
                schema,
                table,
                predicate,
                list(columns),
            )
        )
    return {arity: " UNION ALL ".join(parts) for arity, parts in queries.items()}


def _make_equal(table: str, columns: list[str], wanted: str, *parameters: object) -> None:
    """Turn the table into the rows of the query, each once."""
    listed = ", ".join(columns)
    # Counting the deleted rows makes them go before any that has the same key comes.
    spi.run(
        f"""
        WITH paired AS MATERIALIZED (
          SELECT * FROM (
            SELECT {listed}, place, is_wanted, copy FROM (
              SELECT *, ctid AS place, row_number() OVER (PARTITION BY {listed}) AS copy
              FROM {table}) kept
            FULL JOIN (SELECT *, true AS is_wanted FROM ({wanted}) w ({listed})) wanted
              USING ({listed})) joined
          WHERE place IS NULL OR is_wanted IS NULL OR copy > 1),
        gone AS (
          DELETE FROM {table} WHERE ctid = ANY (ARRAY(SELECT place FROM paired)) RETURNING 1)
        INSERT INTO {table} SELECT {listed} FROM paired
        WHERE place IS NULL AND (SELECT count(*) FROM gone) >= 0 ORDER BY {listed}""",
        *parameters,
    )
