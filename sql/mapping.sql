-- Mappings: facts that stay in users' tables.

-- Admins can write any SQL into a definition. Outside of queries it runs only as its author.
CREATE FUNCTION omqa_internal.sign_mapping() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_admin(TG_TABLE_SCHEMA::text);
  NEW.mapper := current_user;
  RETURN NEW;
END $$;

-- Privileges would not do: pg_write_all_data passes them.
CREATE FUNCTION omqa_internal.guard_mappings() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_admin(TG_TABLE_SCHEMA::text);
  RETURN NULL;
END $$;

CREATE FUNCTION omqa_internal.create_mapping_tables(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format($sql$
    CREATE TABLE %1$I.mappings (
      number bigint PRIMARY KEY, name text NOT NULL, document text,
      target text NOT NULL, source text NOT NULL, has_triggers boolean NOT NULL,
      definition text NOT NULL, mapper text NOT NULL);
    CREATE TRIGGER sign BEFORE INSERT OR UPDATE ON %1$I.mappings
      FOR EACH ROW EXECUTE FUNCTION omqa_internal.sign_mapping();
    CREATE TRIGGER note_revision AFTER INSERT OR UPDATE OR DELETE ON %1$I.mappings
      EXECUTE FUNCTION omqa_internal.note_revision('mappings');
    ALTER TABLE %1$I.mappings ENABLE ALWAYS TRIGGER sign, ENABLE ALWAYS TRIGGER note_revision
  $sql$, kb_schema);
END $$;

CREATE FUNCTION omqa_internal.drop_mappings(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM omqa_internal.mapped_relations r WHERE r.kb_schema = drop_mappings.kb_schema;
  DELETE FROM omqa_internal.mapped_names n WHERE n.kb_schema = drop_mappings.kb_schema;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.create_mapping_tables, omqa_internal.drop_mappings FROM PUBLIC;

-- The fields of mapping.kinds.SqlType, for the base type of a domain.
CREATE FUNCTION omqa_internal.mapped_type(type oid, modifier integer, collation_id oid) RETURNS json
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  base record;
BEGIN
  LOOP
    SELECT typname, typnamespace, typtype, typbasetype, typtypmod INTO base
    FROM pg_type WHERE oid = type;
    EXIT WHEN base.typtype <> 'd';
    type := base.typbasetype;
    modifier := base.typtypmod;
  END LOOP;
  RETURN json_build_array(
    CASE WHEN base.typtype = 'e' THEN 'enum'
      WHEN base.typtype = 'b' AND base.typnamespace = 'pg_catalog'::regnamespace THEN base.typname
      ELSE 'other' END,
    CASE WHEN type = 'bpchar'::regtype AND modifier > 4 THEN modifier - 4 ELSE 0 END,
    CASE WHEN collation_id IN (0, 100) THEN '' ELSE (
      SELECT CASE WHEN collisdeterministic THEN oid::regcollation::text ELSE '?' END
      FROM pg_collation WHERE oid = collation_id) END);
END $$;

-- Constraints count only where PostgreSQL enforces them on every row that a scan returns.
CREATE FUNCTION omqa_internal.describe_relation(relation oid) RETURNS json
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT json_build_object(
      'schema', nspname, 'name', relname, 'rows', reltuples,
      'has_row_ids', relkind IN ('r', 'p', 'm') AND NOT tree.has_foreign,
      'is_plain', omqa_internal.is_plain_table(c.oid),
      'type_names', (
        SELECT coalesce(json_object_agg(attname, format_type(atttypid, NULL)), '{}')
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped),
      'columns', (
        SELECT coalesce(json_agg(json_build_array(
          attname, omqa_internal.mapped_type(atttypid, atttypmod, attcollation),
          attnotnull AND tree.is_enforced) ORDER BY attnum), '[]')
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped),
      'indexed', ARRAY(
        SELECT DISTINCT attname FROM pg_index JOIN pg_class i ON i.oid = indexrelid
        JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
        WHERE indrelid = c.oid AND indisvalid AND indpred IS NULL
          AND i.relam = (SELECT oid FROM pg_am WHERE amname = 'btree')),
      'keys', (
        SELECT coalesce(json_agg(ARRAY(
          SELECT attname FROM pg_attribute
          WHERE attrelid = c.oid AND attnum = ANY (indkey[0:indnkeyatts - 1]))), '[]')
        FROM pg_index
        WHERE indrelid = c.oid AND indisunique AND indisvalid AND indimmediate
          AND indpred IS NULL AND indexprs IS NULL AND tree.is_enforced))
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace,
      LATERAL (
        SELECT bool_or(m.relkind = 'f') AS has_foreign,
          bool_and(m.relkind IN ('r', 'p', 'm') AND (m.oid = c.oid OR m.relispartition))
            AND NOT EXISTS (
              SELECT FROM pg_constraint
              WHERE conrelid = c.oid AND contype = 'n' AND NOT convalidated)
            AS is_enforced
        FROM unnest(omqa_internal.members_of(c.oid)) member JOIN pg_class m ON m.oid = member) tree
    WHERE c.oid = relation);
END $$;

-- The relation with its partitions and children, at any depth.
CREATE FUNCTION omqa_internal.members_of(relation oid) RETURNS oid[]
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN ARRAY(
    WITH RECURSIVE tree (member) AS (
      SELECT relation UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = member)
    SELECT member FROM tree ORDER BY member);
END $$;

-- Whether all of its rows are stored in tables here.
CREATE FUNCTION omqa_internal.is_plain_table(relation oid) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN coalesce((
    SELECT bool_and(relkind IN ('r', 'p') AND relpersistence IN ('p', 'u'))
    FROM pg_class WHERE oid = ANY (omqa_internal.members_of(relation))), false);
END $$;

-- Whether the caller may know what follows from any of its rows.
CREATE FUNCTION omqa_internal.may_read_whole(relation oid) RETURNS boolean STABLE
RETURN coalesce(pg_catalog.has_table_privilege(relation, 'SELECT')
  AND NOT pg_catalog.row_security_active(relation), false);

-- A view that PostgreSQL has just parsed, rendered so that no setting changes its meaning.
CREATE FUNCTION omqa_internal.describe_source(probe oid) RETURNS json STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = ISO SET IntervalStyle = iso_8601
SET extra_float_digits = 3 SET standard_conforming_strings = on SET quote_all_identifiers = off
SET bytea_output = hex LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT json_build_object(
      'sql', pg_get_viewdef(probe), 'tree', ev_action::text,
      'columns', (
        SELECT coalesce(json_agg(json_build_array(
          attname, omqa_internal.mapped_type(atttypid, atttypmod, attcollation))
          ORDER BY attnum), '[]')
        FROM pg_attribute WHERE attrelid = probe AND attnum > 0),
      'uses', (
        SELECT coalesce(json_agg(json_build_array(refobjid::bigint, kind, relpersistence)), '[]')
        FROM (
          SELECT DISTINCT refobjid, refclassid::regclass::text AS kind FROM pg_depend
          WHERE classid = 'pg_rewrite'::regclass AND objid = r.oid AND refobjid <> probe) used
        LEFT JOIN pg_class c ON c.oid = refobjid AND kind = 'pg_class'))
    FROM pg_rewrite r WHERE ev_class = probe);
END $$;

CREATE FUNCTION omqa_map(
  target text, source text, kb text DEFAULT 'default', name text DEFAULT NULL,
  triggers boolean DEFAULT true)
RETURNS text VOLATILE AS @python(mapping.map_source, search_path);
COMMENT ON FUNCTION omqa_map IS
  'Makes the rows of a query facts of a predicate or of triple templates';

CREATE FUNCTION omqa_map_schema(
  schema text, base text, kb text DEFAULT 'default', name text DEFAULT NULL,
  triggers boolean DEFAULT true)
RETURNS jsonb VOLATILE AS @python(mapping.map_schema);
COMMENT ON FUNCTION omqa_map_schema IS
  'The W3C direct mapping of the tables and views of a schema';

CREATE FUNCTION omqa_unmap(name text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(mapping.unmap);
COMMENT ON FUNCTION omqa_unmap IS 'Removes a mapping, or all those of a document or schema';

CREATE FUNCTION omqa_set_triggers(name text, triggers boolean, kb text DEFAULT 'default')
RETURNS void VOLATILE AS @python(mapping.set_triggers);
COMMENT ON FUNCTION omqa_set_triggers IS
  'Whether triggers count the facts of a mapping or document';

CREATE FUNCTION omqa_internal.list_mappings()
RETURNS TABLE (
  kb text, name text, document text, target text, source text, triggers boolean, counted boolean,
  empty boolean)
STABLE AS @python(mapping.listing);

CREATE VIEW omqa_mappings AS SELECT * FROM omqa_internal.list_mappings();
COMMENT ON VIEW omqa_mappings IS 'The mappings of the knowledge bases that the caller may read';
GRANT SELECT ON omqa_mappings TO PUBLIC;

CREATE FUNCTION omqa_internal.export_statement(kb text) RETURNS text
STABLE AS @python(export.statement);

CREATE FUNCTION omqa_export(kb text DEFAULT 'default') RETURNS SETOF text
STABLE AS @execute(omqa_internal.export_statement(kb));
COMMENT ON FUNCTION omqa_export IS 'All asserted facts, stored and mapped, as N-Triples lines';

-- As lenient as the readers of documents: real URLs break the rest of RFC 3987.
CREATE FUNCTION omqa_internal.checked_iri(iri text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF iri ~ E'[\\x01-\\x20<>"^\\\\]' THEN
    RAISE invalid_parameter_value USING
      MESSAGE = format('the mapped value "%s" is not an IRI', left(iri, 200)),
      HINT = 'A template percent-encodes its values, but a column is taken as it is.';
  END IF;
  RETURN iri;
END $$;
