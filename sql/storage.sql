-- The tables of a knowledge base.
--
-- They belong to the extension's owner, so no user can attach a trigger, an index expression or a
-- view that would run with another user's rights. The few steps that need ownership are SECURITY
-- DEFINER functions in the knowledge base's own schema, where ordinary grants guard them.

-- The dictionary's one key hashes the local name, the text, and the text with its tag, so it serves
-- look-ups by each. Look-ups also compare the text itself.
CREATE FUNCTION omqa_internal.name_hash(term text) RETURNS int IMMUTABLE PARALLEL SAFE
RETURN pg_catalog.hashtext(pg_catalog.split_part(pg_catalog.split_part(
  pg_catalog.split_part(term COLLATE "C", '/', -1), '#', -1), ':', -1));

CREATE FUNCTION omqa_internal.text_hash(term text) RETURNS int IMMUTABLE PARALLEL SAFE
RETURN pg_catalog.hashtext(term COLLATE "C");

CREATE FUNCTION omqa_internal.term_hash(term text, tag text) RETURNS bigint IMMUTABLE PARALLEL SAFE
RETURN pg_catalog.hashtextextended(
  term COLLATE "C", pg_catalog.hashtextextended(tag COLLATE "C", 0));

-- What the dictionary's index of numbers has for a term: the value as written, or NaN for any form
-- that is not read here. A look-up therefore asks for NaN too, and then compares the terms.
CREATE FUNCTION omqa_internal.number_key(term text, tag text) RETURNS numeric
IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN NOT pg_catalog.starts_with(tag COLLATE "C", 'http://www.w3.org/2001/XMLSchema#') THEN NULL
  WHEN pg_catalog.substr(tag, 34) COLLATE "C" <> ALL ('{integer, decimal, double, float, long, int,
    short, byte, nonNegativeInteger, positiveInteger, nonPositiveInteger, negativeInteger,
    unsignedLong, unsignedInt, unsignedShort, unsignedByte}'::text[]) THEN NULL
  WHEN pg_catalog.octet_length(term) <= 40
    AND term COLLATE "C" ~ '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})?$'
  THEN term::numeric
  ELSE 'NaN' END;

CREATE FUNCTION omqa_internal.shared_table(arity int) RETURNS text IMMUTABLE
RETURN CASE arity WHEN 1 THEN 'class_facts' WHEN 2 THEN 'property_facts'
  ELSE 'facts_' || arity::text END;

CREATE FUNCTION omqa_internal.fact_columns(arity int) RETURNS text[] IMMUTABLE
RETURN CASE arity WHEN 1 THEN ARRAY['term'] WHEN 2 THEN ARRAY['subject', 'object']
  ELSE ARRAY(SELECT 'a' || n::text FROM pg_catalog.generate_series(1, arity) n) END;

-- Index-only scans need a vacuum after inserts, which PostgreSQL's defaults put off for long.
CREATE FUNCTION omqa_internal.vacuumed_early() RETURNS text IMMUTABLE
RETURN 'WITH (autovacuum_vacuum_insert_scale_factor = 0.005, '
  'autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_cost_limit = 2000)';

CREATE FUNCTION omqa_internal.add_triggers(
  kb_schema text, relation text, predicate text, columns text[]
) RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format($sql$
    CREATE TRIGGER check_epoch BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON %1$I.%2$I
      EXECUTE FUNCTION omqa_internal.check_epoch();
    CREATE TRIGGER count_inserts AFTER INSERT ON %1$I.%2$I REFERENCING NEW TABLE new_rows
      EXECUTE FUNCTION omqa_internal.count_changes(%3$L, %4$L);
    CREATE TRIGGER count_updates AFTER UPDATE ON %1$I.%2$I
      REFERENCING OLD TABLE old_rows NEW TABLE new_rows
      EXECUTE FUNCTION omqa_internal.count_changes(%3$L, %4$L);
    CREATE TRIGGER count_deletes AFTER DELETE ON %1$I.%2$I REFERENCING OLD TABLE old_rows
      EXECUTE FUNCTION omqa_internal.count_changes(%3$L, %4$L);
    CREATE TRIGGER count_truncation BEFORE TRUNCATE ON %1$I.%2$I
      EXECUTE FUNCTION omqa_internal.count_changes(%3$L, %4$L);
    ALTER TABLE %1$I.%2$I ENABLE ALWAYS TRIGGER check_epoch, ENABLE ALWAYS TRIGGER count_inserts,
      ENABLE ALWAYS TRIGGER count_updates, ENABLE ALWAYS TRIGGER count_deletes,
      ENABLE ALWAYS TRIGGER count_truncation
  $sql$, kb_schema, relation, predicate, columns);
END $$;

-- The table that the predicates of one arity share, or its twin in the `concepts` summary.
CREATE FUNCTION omqa_internal.add_shared_table(kb_schema text, arity int, of_concepts boolean)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  relation text := CASE WHEN of_concepts THEN 'concept_' ELSE '' END
    || omqa_internal.shared_table(arity);
  columns text[];
  keys text[];
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'add_shared_table');
  IF arity NOT BETWEEN 1 AND 32 THEN
    RAISE program_limit_exceeded USING MESSAGE = 'a stored fact has 1 to 32 arguments';
  ELSIF to_regclass(format('%I.%I', kb_schema, relation)) IS NOT NULL THEN
    RETURN;
  END IF;
  columns := omqa_internal.fact_columns(arity);
  EXECUTE format(
    'CREATE TABLE %1$I.%2$I (%3$s bigint NOT NULL) %4$s; ALTER TABLE %1$I.%2$I REPLICA IDENTITY FULL',
    kb_schema, relation,
    array_to_string('predicate'::text || columns, ' bigint NOT NULL, '),
    omqa_internal.vacuumed_early());
  -- An index has at most 32 columns.
  keys := CASE WHEN arity < 32 THEN columns
    ELSE ARRAY[columns[1], format('(ARRAY[%s])', array_to_string(columns, ', '))] END;
  -- Writers would queue at a unique index of the summary.
  EXECUTE format('CREATE %s INDEX ON %I.%I (%s)', CASE WHEN NOT of_concepts THEN 'UNIQUE' END,
    kb_schema, relation, array_to_string('predicate'::text || keys, ', '));
  IF arity = 1 THEN
    EXECUTE format('CREATE INDEX ON %I.%I (term, predicate)', kb_schema, relation);
  END IF;
  FOR n IN 2..arity LOOP
    EXECUTE format('CREATE INDEX ON %I.%I (predicate, %s)', kb_schema, relation,
      CASE arity WHEN 2 THEN 'object, subject' ELSE columns[n] END);
  END LOOP;
  IF NOT of_concepts THEN
    PERFORM omqa_internal.add_triggers(kb_schema, relation, 'predicate', columns);
  END IF;
  PERFORM omqa_internal.copy_grants(kb_schema, relation);
EXCEPTION WHEN unique_violation OR duplicate_table THEN
  NULL;  -- Another transaction has just made it.
END $$;

-- The table starts bare, because indexes are built much faster than they are filled.
CREATE FUNCTION omqa_internal.add_property_table(kb_schema text, predicate bigint, label text)
RETURNS text SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  relation text := format('p_%s_%s',
    left(lower(regexp_replace(label, '[^A-Za-z0-9]', '', 'g') COLLATE "C"), 24), to_hex(predicate));
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'add_property_table');
  EXECUTE format($sql$
    INSERT INTO %1$I.property_tables VALUES (%3$s, %2$L);
    CREATE TABLE %1$I.%2$I (subject bigint NOT NULL, object bigint NOT NULL) %4$s;
    ALTER TABLE %1$I.%2$I REPLICA IDENTITY FULL
  $sql$, kb_schema, relation, predicate, omqa_internal.vacuumed_early());
  PERFORM omqa_internal.copy_grants(kb_schema, relation);
  RETURN relation;
END $$;

-- Returns the number of facts in the table.
CREATE FUNCTION omqa_internal.finish_property_table(kb_schema text, predicate bigint)
RETURNS bigint SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  relation text;
  target text;
  unique_index text;
  facts bigint;
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'finish_property_table');
  EXECUTE format('SELECT name FROM %I.property_tables WHERE predicate = $1', kb_schema)
    INTO STRICT relation USING predicate;
  target := format('%I.%I', kb_schema, relation);
  PERFORM omqa_internal.add_triggers(kb_schema, relation, predicate::text, '{subject,object}');
  unique_index := format('CREATE UNIQUE INDEX ON %s (subject, object)', target);
  PERFORM omqa_internal.append_counts(
    kb_schema, 'SELECT *, 1 AS sign FROM ' || target, predicate::text, '{subject,object}');
  BEGIN
    EXECUTE unique_index;
  EXCEPTION WHEN unique_violation THEN
    EXECUTE format($sql$
      DELETE FROM %1$s WHERE ctid IN (
        SELECT place FROM (
          SELECT ctid AS place, row_number() OVER (PARTITION BY subject, object) AS copy FROM %1$s
        ) numbered WHERE copy > 1)
    $sql$, target);
    EXECUTE unique_index;
  END;
  EXECUTE format('CREATE INDEX ON %1$s (object, subject); ANALYZE %1$s', target);
  EXECUTE 'SELECT count(*) FROM ' || target INTO facts;
  RETURN facts;
END $$;

-- ANALYZE keeps its lock until the commit, so writers would queue if they did not skip.
CREATE FUNCTION omqa_internal.analyze_tables(kb_schema text, only_grown boolean)
RETURNS void SET search_path = pg_catalog, pg_temp SET client_min_messages = error
LANGUAGE plpgsql AS $$
DECLARE
  relation regclass;
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'analyze_tables');
  FOR relation IN
    SELECT oid FROM pg_class
    WHERE relnamespace = quote_ident(kb_schema)::regnamespace AND relkind = 'r'
      AND relname ~ '^(terms$|class_facts$|property_facts$|facts_|p_|concept_)'
      AND CASE WHEN NOT only_grown THEN true
        ELSE pg_relation_size(oid) / current_setting('block_size')::int > relpages * 1.2 + 2
          -- A rolled back ANALYZE leaves the size behind, but not the statistics.
          OR relpages > 2 AND NOT EXISTS (SELECT FROM pg_statistic WHERE starelid = oid) END
  LOOP
    EXECUTE format('ANALYZE (SKIP_LOCKED) %s', relation);
  END LOOP;
END $$;

CREATE FUNCTION omqa_internal.analyze_moves(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'analyze_moves');
  EXECUTE format('ANALYZE %I.moves', kb_schema);
END $$;

REVOKE ALL ON FUNCTION omqa_internal.add_triggers, omqa_internal.add_shared_table,
  omqa_internal.add_property_table, omqa_internal.finish_property_table,
  omqa_internal.analyze_tables, omqa_internal.analyze_moves FROM PUBLIC;
