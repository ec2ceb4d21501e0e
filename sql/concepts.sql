-- The `concepts` summary: the quotient of El Husseini et al., Definitions 4.8 and 4.10.
--
-- A term without a row in concept_images is its own image. Triggers only ever add: a term gets
-- its image when it is first stored, since a concurrent writer would miss a later change.

CREATE FUNCTION omqa_internal.add_concept_tables(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'add_concept_tables');
  IF to_regclass(format('%I.concept_images', kb_schema)) IS NULL THEN
    EXECUTE format($sql$
      CREATE TABLE %1$I.concept_images (term bigint PRIMARY KEY, image bigint NOT NULL) %2$s;
      CREATE TABLE %1$I.concept_classes (predicate bigint PRIMARY KEY, image bigint NOT NULL)
    $sql$, kb_schema, omqa_internal.vacuumed_early());
    PERFORM omqa_internal.copy_grants(kb_schema, 'concept_images');
    PERFORM omqa_internal.copy_grants(kb_schema, 'concept_classes');
  END IF;
  PERFORM omqa_internal.add_shared_table(kb_schema, arity, true)
  FROM generate_series(1, 32) arity
  WHERE to_regclass(format('%I.%I', kb_schema, omqa_internal.shared_table(arity))) IS NOT NULL;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.add_concept_tables FROM PUBLIC;

-- An image is named after a class, and lies above the id of every term.
CREATE FUNCTION omqa_internal.concept_image(class bigint) RETURNS bigint IMMUTABLE PARALLEL SAFE
RETURN class | (1::bigint << 62);

-- A new term's block tells its classes.
CREATE FUNCTION omqa_internal.new_images_sql(kb_schema text) RETURNS text STABLE
RETURN pg_catalog.format($sql$
  INSERT INTO %1$I.concept_images
  SELECT id, image FROM new_rows JOIN (
    SELECT block, coalesce(
      (SELECT min(image) FROM %1$I.concept_classes WHERE predicate = ANY (classes)),
      omqa_internal.concept_image(classes[1])) AS image
    FROM %1$I.blocks WHERE classes <> '{}' AND block IN (SELECT id >> 40 FROM new_rows) OFFSET 0
  ) typed ON block = id >> 40
  ON CONFLICT DO NOTHING
$sql$, kb_schema);

-- The rows of a table of facts, as `predicate` and the image of each column.
CREATE FUNCTION omqa_internal.images_sql(
  kb_schema text, source text, predicate text, columns text[]
) RETURNS text STABLE
RETURN (
  SELECT pg_catalog.format('SELECT %s::bigint AS predicate %s FROM %s fact %s', predicate,
    pg_catalog.string_agg(pg_catalog.format(
      ', coalesce(i%1$s.image, fact.%2$I) AS %2$I', n, name), '' ORDER BY n),
    source,
    pg_catalog.string_agg(pg_catalog.format(
      'LEFT JOIN %3$I.concept_images i%1$s ON i%1$s.term = fact.%2$I ', n, name, kb_schema),
      '' ORDER BY n))
  FROM pg_catalog.unnest(columns) WITH ORDINALITY AS numbered (name, n));

-- Sorting ends the probes before the table grows, which their plan would not be made for.
CREATE FUNCTION omqa_internal.new_concept_facts_sql(
  kb_schema text, predicate text, columns text[]
) RETURNS text STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN format($sql$
    INSERT INTO %1$I.%2$I SELECT * FROM (SELECT DISTINCT * FROM (%3$s) images) added
    WHERE NOT EXISTS (SELECT FROM %1$I.%2$I kept WHERE (kept.%4$s) = (added.%5$s) OFFSET 0)
    ORDER BY %6$s
  $sql$, kb_schema, 'concept_' || omqa_internal.shared_table(cardinality(columns)),
    omqa_internal.images_sql(kb_schema, 'new_rows', predicate, columns),
    array_to_string('predicate'::text || columns, ', kept.'),
    array_to_string('predicate'::text || columns, ', added.'),
    array_to_string('predicate'::text || columns, ', '));
END $$;
