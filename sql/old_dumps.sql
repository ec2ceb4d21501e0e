-- The tables that a dump of 0.1.0 fills. They stay empty: what still matters is passed on.

CREATE TABLE omqa_internal.mapped_tables (
  id text, kb_schema text, relation regclass, schema_name text, table_name text, columns text[],
  live_columns text[], watch text, watcher text, counters text, body text, members text,
  layout text);

CREATE TABLE omqa_internal.mapped_counts (watch text, token text, relation text, counts text);

CREATE FUNCTION omqa_internal.pass_old_row_on() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF TG_TABLE_NAME = 'mapped_tables' THEN
    INSERT INTO omqa_internal.mapped_relations VALUES (
      NEW.id, NEW.kb_schema, NEW.relation, NEW.columns, ARRAY[NEW.schema_name, NEW.table_name],
      NEW.columns,
      ARRAY(
        SELECT coalesce(format_type(atttypid, NULL), '')
        FROM unnest(NEW.columns) WITH ORDINALITY named (name, place)
        LEFT JOIN pg_attribute ON attrelid = NEW.relation AND attname = name::name ORDER BY place),
      coalesce(omqa_internal.relation_name(NEW.relation), ARRAY[NEW.schema_name, NEW.table_name]),
      NEW.live_columns);
  END IF;
  RETURN NULL;
END $$;

CREATE TRIGGER pass_on BEFORE INSERT ON omqa_internal.mapped_tables
FOR EACH ROW EXECUTE FUNCTION omqa_internal.pass_old_row_on();
CREATE TRIGGER pass_on BEFORE INSERT ON omqa_internal.mapped_counts
FOR EACH ROW EXECUTE FUNCTION omqa_internal.pass_old_row_on();
ALTER TABLE omqa_internal.mapped_tables ENABLE ALWAYS TRIGGER pass_on;
ALTER TABLE omqa_internal.mapped_counts ENABLE ALWAYS TRIGGER pass_on;
