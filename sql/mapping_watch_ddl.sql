-- Event triggers. Mappings follow renames, and counts are given up when DDL may have got past the
-- triggers. They read catalogs only: no user's expression runs here.

CREATE FUNCTION omqa_internal.adopt_namesakes()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  UPDATE omqa_internal.mapped_tables t
  SET relation = c.oid, live_columns = omqa_internal.column_names(c.oid)
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE t.relation IS NULL AND relname = table_name::name AND nspname = schema_name::name
    AND relkind IN ('r', 'p', 'v', 'm', 'f');
END $$;

-- DDL whose snapshot misses a watch would leave its counts standing, and so lose answers.
CREATE FUNCTION omqa_internal.require_all_watches_seen()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    PERFORM FROM omqa_internal.last_watch FOR SHARE SKIP LOCKED;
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
  IF TG_TAG LIKE '% SUBSCRIPTION' OR EXISTS (
    SELECT FROM pg_event_trigger_ddl_commands() WHERE schema_name <> 'pg_temp'
      AND (command_tag LIKE 'ALTER %' OR objid IN (SELECT inhrelid FROM pg_inherits)))
  THEN
    PERFORM omqa_internal.require_all_watches_seen();
  END IF;
  IF NOT EXISTS (SELECT FROM omqa_internal.mapped_tables) OR TG_TAG = 'CREATE VIEW' AND (
    SELECT bool_and(schema_name = 'pg_temp') FROM pg_event_trigger_ddl_commands())
  THEN
    RETURN;
  END IF;
  PERFORM omqa_internal.adopt_namesakes();
  IF TG_TAG IN ('CREATE SUBSCRIPTION', 'ALTER SUBSCRIPTION', 'ALTER SCHEMA', 'ALTER TYPE') THEN
    touched := ARRAY(SELECT relation::oid FROM omqa_internal.mapped_tables);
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
    SELECT *, omqa_internal.column_names(relation) AS names FROM omqa_internal.mapped_tables
    WHERE relation::oid = ANY (touched) OR members::oid[] && touched
  LOOP
    PERFORM omqa_internal.note_mapped_change();
    IF mapped.names <> mapped.live_columns THEN
      gone := ARRAY(SELECT unnest(mapped.live_columns) EXCEPT SELECT unnest(mapped.names));
      come := ARRAY(SELECT unnest(mapped.names) EXCEPT SELECT unnest(mapped.live_columns));
      UPDATE omqa_internal.mapped_tables SET live_columns = mapped.names, columns = CASE
        WHEN is_about_column AND cardinality(gone) = 1 AND cardinality(come) = 1
        THEN array_replace(columns, gone[1], come[1]) ELSE columns END
      WHERE id = mapped.id;
    END IF;
    IF mapped.members IS NOT NULL AND EXISTS (
      SELECT FROM pg_foreign_table WHERE ftrelid = ANY (omqa_internal.members_of(mapped.relation)))
    THEN
      -- Even an idle trigger with a transition table would fail the writes to a foreign partition.
      UPDATE omqa_internal.mapped_tables SET watch = NULL, members = NULL, counters = NULL
      WHERE id = mapped.id;
    ELSIF mapped.watch IS NOT NULL AND NOT omqa_internal.is_watch_sound(
      mapped.kb_schema, mapped.id, mapped.relation, mapped.members::oid[], mapped.layout, false)
    THEN
      UPDATE omqa_internal.mapped_tables SET watch = NULL WHERE id = mapped.id;
    END IF;
  END LOOP;
END $$;

CREATE FUNCTION omqa_internal.after_drop() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  dropped record;
BEGIN
  IF TG_TAG = 'DROP TRIGGER' THEN
    PERFORM omqa_internal.require_all_watches_seen();
  END IF;
  IF NOT EXISTS (SELECT FROM omqa_internal.mapped_tables) THEN
    RETURN;
  END IF;
  SELECT array_agg(objid) FILTER (WHERE classid = 'pg_class'::regclass) AS changed,
    array_agg(objid) FILTER (WHERE classid = 'pg_class'::regclass AND objsubid = 0) AS whole,
    array_agg(split_part(address_names[3], '_', 2))
      FILTER (WHERE object_type = 'trigger' AND starts_with(address_names[3], 'omqa_')) AS ids,
    -- The table of a dropped index is not reported.
    bool_or(object_type = 'index') AND NOT bool_or(object_type = 'table') AS may_lose_key
  INTO dropped FROM pg_event_trigger_dropped_objects() WHERE NOT is_temporary;
  UPDATE omqa_internal.mapped_tables SET watch = NULL,
    relation = CASE WHEN relation::oid = ANY (dropped.whole) THEN NULL ELSE relation END,
    members = CASE WHEN members IS NOT NULL THEN ARRAY(
      SELECT member FROM unnest(members) member
      WHERE member::oid <> ALL (coalesce(dropped.whole, '{}'))) END
  WHERE relation::oid = ANY (dropped.changed) OR members::oid[] && dropped.changed
    OR watch IS NOT NULL AND id = ANY (dropped.ids);
  PERFORM omqa_internal.adopt_namesakes();
  IF dropped.may_lose_key THEN
    PERFORM omqa_internal.note_mapped_change();
  END IF;
END $$;

-- ALTER COLUMN TYPE with USING can change every value and leave the type as it was.
CREATE FUNCTION omqa_internal.before_rewrite() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  column_is_rewritten CONSTANT integer := 4;
BEGIN
  IF pg_event_trigger_table_rewrite_reason() & column_is_rewritten <> 0 THEN
    UPDATE omqa_internal.mapped_tables SET watch = NULL
    WHERE watch IS NOT NULL AND pg_event_trigger_table_rewrite_oid() = ANY (members::oid[]);
  END IF;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.adopt_namesakes, omqa_internal.after_ddl,
  omqa_internal.after_drop, omqa_internal.before_rewrite,
  omqa_internal.require_all_watches_seen FROM PUBLIC;

CREATE EVENT TRIGGER omqa_after_ddl ON ddl_command_end WHEN TAG IN (
  'ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW', 'ALTER INDEX',
  'CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE VIEW', 'CREATE MATERIALIZED VIEW', 'CREATE INDEX',
  'CREATE TABLE AS', 'SELECT INTO', 'IMPORT FOREIGN SCHEMA', 'CREATE SCHEMA', 'ALTER SCHEMA',
  'ALTER TYPE', 'CREATE SUBSCRIPTION', 'ALTER SUBSCRIPTION')
EXECUTE FUNCTION omqa_internal.after_ddl();
CREATE EVENT TRIGGER omqa_after_drop ON sql_drop EXECUTE FUNCTION omqa_internal.after_drop();
CREATE EVENT TRIGGER omqa_before_rewrite ON table_rewrite
EXECUTE FUNCTION omqa_internal.before_rewrite();

ALTER EVENT TRIGGER omqa_after_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER omqa_after_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER omqa_before_rewrite ENABLE ALWAYS;
