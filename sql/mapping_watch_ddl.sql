-- Event triggers, by which mappings follow renames. They read catalogs only: no user's expression
-- runs here.

-- A dropped relation's place goes to another of its name.
CREATE FUNCTION omqa_internal.adopt_namesakes()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  UPDATE omqa_internal.mapped_relations r
  SET relation = namesake, last_name = omqa_internal.relation_name(namesake),
    last_columns = omqa_internal.column_names(namesake),
    columns = omqa_internal.adopted_columns(
      columns, first_columns, omqa_internal.column_names(namesake))
  FROM (
    SELECT id, coalesce(
      omqa_internal.relation_named(first_name), omqa_internal.relation_named(last_name)) AS namesake
    FROM omqa_internal.mapped_relations WHERE relation IS NULL) found
  WHERE r.id = found.id AND namesake IS NOT NULL;
END $$;

-- Likewise, a column that was renamed and then dropped gives way to one with its first name.
CREATE FUNCTION omqa_internal.adopted_columns(followed text[], first_names text[], present text[])
RETURNS text[] IMMUTABLE
RETURN ARRAY(
  SELECT CASE WHEN name <> ALL (present) AND first = ANY (present) THEN first ELSE name END
  FROM ROWS FROM (pg_catalog.unnest(followed), pg_catalog.unnest(first_names))
    WITH ORDINALITY named (name, first, place)
  ORDER BY place);

-- DDL whose snapshot misses a mapping could rename a column behind its back.
CREATE FUNCTION omqa_internal.require_all_mappings_seen()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    PERFORM FROM omqa_internal.last_mapped FOR SHARE SKIP LOCKED;
    RAISE no_data_found;  -- Leaving the block gives up the lock.
  END IF;
EXCEPTION
  WHEN no_data_found THEN
    NULL;
  WHEN serialization_failure THEN
    RAISE serialization_failure USING
      MESSAGE = 'could not serialize DDL: omqa has mapped a table since this transaction began',
      HINT = 'Run the transaction again.';
END $$;

CREATE FUNCTION omqa_internal.after_ddl() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  touched oid[];
  is_about_column boolean;
  mapped record;
  gone text[];
  come text[];
BEGIN
  IF EXISTS (
    SELECT FROM pg_event_trigger_ddl_commands() WHERE schema_name <> 'pg_temp'
      AND (command_tag LIKE 'ALTER %' OR objid IN (SELECT inhrelid FROM pg_inherits)))
  THEN
    PERFORM omqa_internal.require_all_mappings_seen();
  END IF;
  IF NOT EXISTS (SELECT FROM omqa_internal.mapped_relations) OR TG_TAG = 'CREATE VIEW' AND (
    SELECT bool_and(schema_name = 'pg_temp') FROM pg_event_trigger_ddl_commands())
  THEN
    RETURN;
  END IF;
  PERFORM omqa_internal.adopt_namesakes();
  IF TG_TAG IN ('ALTER SCHEMA', 'ALTER TYPE', 'ALTER DOMAIN') THEN
    touched := ARRAY(SELECT relation::oid FROM omqa_internal.mapped_relations);
  ELSE
    WITH RECURSIVE named AS (
      SELECT coalesce(indrelid, objid) AS relation, objsubid
      FROM pg_event_trigger_ddl_commands() LEFT JOIN pg_index ON indexrelid = objid
      WHERE classid = 'pg_class'::regclass),
    above AS (
      SELECT relation FROM named
      UNION SELECT inhparent FROM pg_inherits JOIN above ON inhrelid = relation)
    SELECT ARRAY(TABLE above UNION SELECT unnest(omqa_internal.members_of(relation)) FROM named),
      EXISTS (SELECT FROM named WHERE objsubid > 0)
    INTO touched, is_about_column;
  END IF;
  FOR mapped IN
    SELECT *, omqa_internal.relation_name(relation) AS name,
      omqa_internal.column_names(relation) AS names
    FROM omqa_internal.mapped_relations WHERE relation::oid = ANY (touched)
  LOOP
    PERFORM omqa_internal.note_mapped_change();
    gone := ARRAY(SELECT unnest(mapped.last_columns) EXCEPT SELECT unnest(mapped.names));
    come := ARRAY(SELECT unnest(mapped.names) EXCEPT SELECT unnest(mapped.last_columns));
    UPDATE omqa_internal.mapped_relations r SET last_name = mapped.name, last_columns = mapped.names,
      columns = omqa_internal.adopted_columns(CASE
        WHEN is_about_column AND cardinality(gone) = 1 AND cardinality(come) = 1
        THEN array_replace(columns, gone[1], come[1]) ELSE columns END, first_columns, mapped.names)
    WHERE id = mapped.id AND (last_name, last_columns) <> (mapped.name, mapped.names);
  END LOOP;
  FOR mapped IN
    SELECT DISTINCT relation, namesake::regclass
    FROM omqa_internal.mapped_relations, omqa_internal.relation_named(first_name) namesake
    WHERE first_name <> last_name AND namesake <> relation::oid
      AND namesake IN (SELECT objid FROM pg_event_trigger_ddl_commands())
  LOOP
    PERFORM omqa_internal.note_mapped_change();
    RAISE WARNING 'mappings of omqa that were written for % still read %',
      mapped.namesake, mapped.relation
    USING HINT = format('Drop %s, or map again. The view omqa_mappings shows what is read.',
      mapped.relation);
  END LOOP;
END $$;

CREATE FUNCTION omqa_internal.after_drop() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  dropped record;
BEGIN
  SELECT array_agg(objid) FILTER (WHERE objsubid = 0) AS relations,
    array_agg(objid) FILTER (WHERE objsubid > 0) AS narrowed,
    -- The table of a dropped index is not reported.
    bool_or(object_type = 'index') AND NOT bool_or(object_type = 'table') AS may_lose_key,
    bool_or(address_names IN (SELECT first_name FROM omqa_internal.mapped_relations)) AS has_namesake
  INTO dropped FROM pg_event_trigger_dropped_objects()
  WHERE classid = 'pg_class'::regclass AND NOT is_temporary;
  UPDATE omqa_internal.mapped_relations SET relation = NULL
  WHERE relation::oid = ANY (dropped.relations);
  -- A column may also go with its type, in a command that after_ddl does not see.
  UPDATE omqa_internal.mapped_relations SET last_columns = omqa_internal.column_names(relation),
    columns = omqa_internal.adopted_columns(
      columns, first_columns, omqa_internal.column_names(relation))
  WHERE relation::oid = ANY (dropped.narrowed);
  PERFORM omqa_internal.adopt_namesakes();
  IF dropped.may_lose_key OR dropped.has_namesake THEN
    PERFORM omqa_internal.note_mapped_change();
  END IF;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.adopt_namesakes, omqa_internal.after_ddl,
  omqa_internal.after_drop, omqa_internal.require_all_mappings_seen FROM PUBLIC;

CREATE EVENT TRIGGER omqa_after_ddl ON ddl_command_end WHEN TAG IN (
  'ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW', 'ALTER INDEX',
  'CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE VIEW', 'CREATE MATERIALIZED VIEW', 'CREATE INDEX',
  'CREATE TABLE AS', 'SELECT INTO', 'IMPORT FOREIGN SCHEMA', 'CREATE SCHEMA', 'ALTER SCHEMA',
  'ALTER TYPE', 'ALTER DOMAIN')
EXECUTE FUNCTION omqa_internal.after_ddl();
CREATE EVENT TRIGGER omqa_after_drop ON sql_drop EXECUTE FUNCTION omqa_internal.after_drop();

ALTER EVENT TRIGGER omqa_after_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER omqa_after_drop ENABLE ALWAYS;
