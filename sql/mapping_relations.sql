-- The relations that mappings read, and the names of classes and properties that their rows give.
--
-- Users reach these tables through views. Triggers or row security guard the tables themselves,
-- since pg_read_all_data and pg_write_all_data pass any privilege.

-- Definitions name a relation by its id and a column by its place in `columns`, so renaming changes
-- only this row. It tells no more than the catalogs do, and whoever runs pg_dump has to read it.
CREATE TABLE omqa_internal.mapped_relations (
  id text PRIMARY KEY CHECK (id ~ '^[0-9a-f]{32}$'),
  kb_schema text NOT NULL,
  relation regclass,  -- Null once dropped, until another takes the name.
  columns text[] NOT NULL,
  -- As the mappings were written.
  first_name text[] NOT NULL,
  first_columns text[] NOT NULL,
  first_types text[] NOT NULL,
  -- As the last DDL left them, to tell what the next one renames.
  last_name text[] NOT NULL,
  last_columns text[] NOT NULL);
SELECT pg_catalog.pg_extension_config_dump('omqa_internal.mapped_relations', '');
GRANT SELECT ON omqa_internal.mapped_relations TO PUBLIC;

CREATE FUNCTION omqa_internal.has_rank(kb_schema text, least_rank integer) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN omqa_internal.rank(current_user, kb_schema) >= least_rank;
END $$;

CREATE VIEW omqa_internal.administered_relations AS
SELECT * FROM omqa_internal.mapped_relations WHERE omqa_internal.has_rank(kb_schema, 3);
GRANT SELECT, INSERT, DELETE, UPDATE (columns, first_columns, first_types)
  ON omqa_internal.administered_relations TO PUBLIC;

-- Its tokens change whenever backends have to read the mapped relations' definitions again.
CREATE TABLE omqa_internal.mapped_changes (token uuid PRIMARY KEY);
ALTER TABLE omqa_internal.mapped_changes ENABLE ROW LEVEL SECURITY;
CREATE POLICY read_only ON omqa_internal.mapped_changes FOR SELECT USING (true);
GRANT SELECT ON omqa_internal.mapped_changes TO PUBLIC;

-- One row, updated for each new relation, so that DDL can tell whether its snapshot misses one.
CREATE TABLE omqa_internal.last_mapped (id text PRIMARY KEY);
ALTER TABLE omqa_internal.last_mapped ENABLE ROW LEVEL SECURITY;
INSERT INTO omqa_internal.last_mapped VALUES ('');

CREATE FUNCTION omqa_internal.note_mapped_change()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') = 'read committed' THEN
    DELETE FROM omqa_internal.mapped_changes
    WHERE token IN (SELECT token FROM omqa_internal.mapped_changes FOR UPDATE SKIP LOCKED);
  END IF;
  INSERT INTO omqa_internal.mapped_changes VALUES (gen_random_uuid());
END $$;

CREATE FUNCTION omqa_internal.guard_relation() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_admin(kb_schema)
  FROM (SELECT OLD.kb_schema UNION SELECT NEW.kb_schema) touched WHERE kb_schema IS NOT NULL;
  RETURN NULL;
END $$;

CREATE FUNCTION omqa_internal.follow_relation() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_trigger_on('omqa_internal.mapped_relations', TG_RELID);
  PERFORM omqa_internal.note_mapped_change();
  IF TG_OP = 'INSERT' THEN
    UPDATE omqa_internal.last_mapped SET id = NEW.id;
  ELSIF TG_OP = 'DELETE' THEN
    DELETE FROM omqa_internal.watches WHERE id = OLD.id;
    PERFORM omqa_internal.drop_watch_functions(OLD.kb_schema, OLD.id);
  END IF;
  RETURN NULL;
END $$;

-- Whoever may execute a SECURITY DEFINER trigger function could attach it to a table of their own.
CREATE FUNCTION omqa_internal.require_trigger_on(expected regclass, actual oid) RETURNS void
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF actual <> expected THEN
    RAISE insufficient_privilege USING MESSAGE = format('this trigger belongs on %s', expected);
  END IF;
END $$;

-- AFTER, as a BEFORE trigger would lock the row, and queries take its xmax for a sign of DDL.
CREATE TRIGGER check_level AFTER INSERT OR UPDATE OR DELETE ON omqa_internal.mapped_relations
FOR EACH ROW EXECUTE FUNCTION omqa_internal.guard_relation();
CREATE TRIGGER follow AFTER INSERT OR UPDATE OR DELETE ON omqa_internal.mapped_relations
FOR EACH ROW EXECUTE FUNCTION omqa_internal.follow_relation();
ALTER TABLE omqa_internal.mapped_relations
  ENABLE ALWAYS TRIGGER check_level, ENABLE ALWAYS TRIGGER follow;

CREATE FUNCTION omqa_internal.column_names(relation oid) RETURNS text[] STABLE
RETURN ARRAY(
  SELECT attname::text FROM pg_catalog.pg_attribute
  WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped ORDER BY attnum);

CREATE FUNCTION omqa_internal.relation_name(relation oid) RETURNS text[] STABLE
RETURN (
  SELECT ARRAY[nspname::text, relname::text] COLLATE "default"
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE c.oid = relation);

-- The relation that a source would find under this schema and name.
CREATE FUNCTION omqa_internal.relation_named(qualified text[]) RETURNS oid STABLE
RETURN (
  SELECT c.oid FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE nspname = qualified[1]::name AND relname = qualified[2]::name
    AND relkind IN ('r', 'p', 'v', 'm', 'f'));

-- PostgreSQL reads a query by the newest names, which the snapshot may not show. This gives the
-- relation's, and each column's by its name in the snapshot. Asking for the size waits for DDL
-- that is under way, as the query would.
CREATE FUNCTION omqa_internal.newest_names(relation oid) RETURNS json
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF pg_relation_size(relation) IS NULL THEN
    RETURN NULL;
  END IF;
  RETURN json_build_array(
    (pg_identify_object_as_address('pg_class'::regclass, relation, 0)).object_names, (
      SELECT coalesce(json_object_agg(attname, object_names[3] ORDER BY attnum), '{}')
      FROM pg_attribute, pg_identify_object_as_address('pg_class'::regclass, relation, attnum)
      WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped));
END $$;

-- The classes and properties that a mapping's rows named when they were last read. Only those who
-- may read all those rows see them. Others read the rows themselves, as all do after a restore.
CREATE TABLE omqa_internal.mapped_names (
  kb_schema text,
  digest text,  -- Of the definition.
  relations text[] NOT NULL,
  names text NOT NULL,
  PRIMARY KEY (kb_schema, digest));
ALTER TABLE omqa_internal.mapped_names ENABLE ROW LEVEL SECURITY;

CREATE FUNCTION omqa_internal.may_read_all(ids text[]) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN NOT EXISTS (
    SELECT FROM unnest(ids) id LEFT JOIN omqa_internal.mapped_relations USING (id)
    WHERE NOT (omqa_internal.may_read_whole(relation) AND omqa_internal.is_plain_table(relation)));
END $$;

-- DISTINCT, so that no one can write through it.
CREATE VIEW omqa_internal.readable_names WITH (security_barrier) AS
SELECT DISTINCT kb_schema, digest, names FROM omqa_internal.mapped_names
WHERE omqa_internal.has_rank(kb_schema, 1) AND omqa_internal.may_read_all(relations);

CREATE VIEW omqa_internal.administered_names WITH (security_barrier) AS
SELECT * FROM omqa_internal.mapped_names
WHERE omqa_internal.has_rank(kb_schema, 3) AND omqa_internal.may_read_all(relations)
WITH CHECK OPTION;

GRANT SELECT ON omqa_internal.readable_names TO PUBLIC;
GRANT SELECT, INSERT, DELETE ON omqa_internal.administered_names TO PUBLIC;

REVOKE ALL ON FUNCTION omqa_internal.note_mapped_change, omqa_internal.follow_relation FROM PUBLIC;
