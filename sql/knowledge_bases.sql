-- Finding, creating and dropping knowledge bases.

-- The tables of storage format 1. omqa_internal.upgrade adds the rest.
CREATE FUNCTION omqa_internal.create_tables(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  part text;
BEGIN
  EXECUTE format($sql$
    -- One row. The epoch changes whenever terms move to other blocks.
    CREATE TABLE %1$I.state (
      epoch uuid PRIMARY KEY, name text NOT NULL, format int NOT NULL, method text NOT NULL);

    CREATE SEQUENCE %1$I.term_numbers MAXVALUE 1099511627775;
    CREATE TABLE %1$I.terms (id bigint PRIMARY KEY, text text NOT NULL, tag text NOT NULL) %2$s;
    CREATE UNIQUE INDEX terms_key ON %1$I.terms (
      omqa_internal.name_hash(text), omqa_internal.text_hash(text),
      omqa_internal.term_hash(text, tag));
    ALTER TABLE %1$I.terms ALTER text SET STATISTICS 0;
    CREATE UNLOGGED TABLE %1$I.moves (old bigint NOT NULL, new bigint NOT NULL);

    -- Two writers may both add a predicate, or a block for one set of classes. A unique key
    -- would make one wait for the other.
    CREATE TABLE %1$I.predicates (id bigint NOT NULL, name text NOT NULL, arity int NOT NULL);
    CREATE INDEX ON %1$I.predicates (id);
    CREATE SEQUENCE %1$I.block_numbers MINVALUE 36 MAXVALUE 2047 CYCLE;
    CREATE TABLE %1$I.blocks (block int PRIMARY KEY, tag text NOT NULL, classes bigint[] NOT NULL);

    CREATE TABLE %1$I.property_tables (predicate bigint NOT NULL, name text NOT NULL);
    CREATE TABLE %1$I.property_locks (slot int PRIMARY KEY);

    -- The sizes of blocks are kept as the counts of predicate 0.
    CREATE SEQUENCE %1$I.change_numbers;
    CREATE SEQUENCE %1$I.revision_numbers;
    CREATE TABLE %1$I.summary (
      predicate bigint, blocks int[], facts bigint NOT NULL, fold bigint NOT NULL,
      PRIMARY KEY (predicate, blocks)) WITH (fillfactor = 70);
    CREATE TABLE %1$I.summary_changes (
      number bigint NOT NULL DEFAULT nextval('%1$I.change_numbers'),
      epoch uuid NOT NULL REFERENCES %1$I.state ON UPDATE CASCADE,
      counts jsonb NOT NULL) %2$s;
    -- Every query lists its few rows, which lie among the pages that folded ones have left empty.
    CREATE INDEX ON %1$I.summary_changes (number);
    CREATE TABLE %1$I.folds (latest bigint[] NOT NULL);

    CREATE TABLE %1$I.revisions (
      part text NOT NULL, number bigint NOT NULL DEFAULT nextval('%1$I.revision_numbers'));
    CREATE TABLE %1$I.documents (name text, scope text, axioms text NOT NULL);
    CREATE TABLE %1$I.theory (rules text);
    CREATE TABLE %1$I.prefixes (
      prefix text NOT NULL, iri text NOT NULL,
      number bigint NOT NULL DEFAULT nextval('%1$I.revision_numbers'));
    CREATE TABLE %1$I.statistics (measured text NOT NULL);
  $sql$, kb_schema, omqa_internal.vacuumed_early());

  FOREACH part IN ARRAY '{theory,prefixes,statistics,property_tables}'::text[] LOOP
    EXECUTE format($sql$
      CREATE TRIGGER note_revision AFTER INSERT OR UPDATE OR DELETE ON %1$I.%2$I
        EXECUTE FUNCTION omqa_internal.note_revision(%2$L);
      ALTER TABLE %1$I.%2$I ENABLE ALWAYS TRIGGER note_revision
    $sql$, kb_schema, part);
  END LOOP;
  -- Or a publication of all tables would forbid deleting from those that have no key.
  FOREACH part IN ARRAY
    '{predicates,summary_changes,folds,revisions,documents,theory,prefixes,statistics}'::text[]
  LOOP
    EXECUTE format('ALTER TABLE %I.%I REPLICA IDENTITY FULL', kb_schema, part);
  END LOOP;
  PERFORM omqa_internal.add_triggers(kb_schema, 'terms', '0', '{id}');
  PERFORM omqa_internal.add_shared_table(kb_schema, arity, false) FROM generate_series(1, 3) arity;
  PERFORM omqa_internal.create_mapping_tables(kb_schema);
END $$;

-- The steps that need the tables' owner. Their bodies depend on the extension, so that none
-- outlives it, and a dump needs the functions that they call to keep their signatures.
CREATE FUNCTION omqa_internal.create_owner_functions(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  step record;
BEGIN
  FOR step IN
    SELECT * FROM (VALUES
      ('add_shared_table', 'int, boolean', ', $1, $2', 'void'),
      ('add_concept_tables', '', '', 'void'),
      ('add_property_table', 'bigint, text', ', $1, $2', 'text'),
      ('finish_property_table', 'bigint', ', $1', 'bigint'),
      ('analyze_tables', 'boolean', ', $1', 'void'),
      ('analyze_moves', '', '', 'void'),
      ('set_level', 'text, text', ', $1, $2', 'void'),
      ('drop_schema', '', '', 'void')
    ) AS steps (name, parameters, arguments, result)
  LOOP
    EXECUTE format($sql$
      CREATE FUNCTION %1$I.%2$I(%3$s) RETURNS %5$s
        SECURITY DEFINER SET search_path = pg_catalog, pg_temp
        BEGIN ATOMIC SELECT omqa_internal.%2$I(%1$L %4$s); END;
      REVOKE ALL ON FUNCTION %1$I.%2$I FROM PUBLIC
    $sql$, kb_schema, step.name, step.parameters, step.arguments, step.result);
  END LOOP;
END $$;

-- The caller proves the right to create a schema by creating an empty one with this comment.
CREATE FUNCTION omqa_internal.create_knowledge_base(kb_schema text, kb text)
RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  creator text := (
    SELECT pg_get_userbyid(nspowner) FROM pg_namespace
    WHERE nspname = kb_schema AND nspname ~ '^omqa_kb_[a-z0-9_]+$'
      AND obj_description(oid, 'pg_namespace') = 'omqa: to be created');
BEGIN
  IF creator IS NULL THEN
    RAISE insufficient_privilege USING MESSAGE = 'a knowledge base is created by its first load';
  END IF;
  EXECUTE format($sql$
    DROP SCHEMA %1$I RESTRICT;
    CREATE SCHEMA %1$I;
    COMMENT ON SCHEMA %1$I IS 'A knowledge base of omqa'
  $sql$, kb_schema);
  PERFORM omqa_internal.create_tables(kb_schema);
  PERFORM omqa_internal.create_owner_functions(kb_schema);
  PERFORM omqa_internal.revoke_defaults(kb_schema);
  PERFORM omqa_internal.add_first_rows(kb_schema, kb);
  PERFORM omqa_internal.upgrade(kb_schema);
  PERFORM omqa_internal.set_level(kb_schema, creator, 'admin');
END $$;

-- Dropping the extension leaves tables without their triggers. They make way, and are kept.
CREATE FUNCTION omqa_internal.set_remains_aside(kb_schema text)
RETURNS text SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  new_name text := (
    SELECT 'omqa_remains_' || oid FROM pg_namespace n
    WHERE nspname = kb_schema AND nspname ~ '^omqa_kb_'
      AND obj_description(oid, 'pg_namespace') = 'A knowledge base of omqa'
      AND NOT EXISTS (SELECT FROM pg_proc WHERE pronamespace = n.oid AND proname = 'drop_schema'));
BEGIN
  IF new_name IS NOT NULL THEN
    EXECUTE format('ALTER SCHEMA %I RENAME TO %I', kb_schema, new_name);
  END IF;
  RETURN new_name;
END $$;

CREATE FUNCTION omqa_internal.drop_schema(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp SET client_min_messages = warning
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'drop_schema');
  -- Readers and writers all come to this table first, so taking it first cannot deadlock.
  EXECUTE format('LOCK %I.state', kb_schema);
  PERFORM omqa_internal.drop_mappings(kb_schema);
  EXECUTE format('DROP SCHEMA %I CASCADE', kb_schema);
END $$;

REVOKE ALL ON FUNCTION omqa_internal.create_tables, omqa_internal.create_owner_functions,
  omqa_internal.drop_schema FROM PUBLIC;

CREATE FUNCTION omqa_drop(kb text) RETURNS void VOLATILE AS @python(knowledge_bases.drop);
COMMENT ON FUNCTION omqa_drop IS 'Removes a whole knowledge base';

CREATE FUNCTION omqa_knowledge_bases() RETURNS TABLE (kb text, schema text, level text)
STABLE AS @python(knowledge_bases.listing);
COMMENT ON FUNCTION omqa_knowledge_bases IS 'The knowledge bases that the caller may read';
