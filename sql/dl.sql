-- OWL 2 DL. Python reasons in temporary tables, and returns the query that reads the answers there.

CREATE FUNCTION omqa_internal.bounds_statement(cq text, kb text, options jsonb, bind jsonb)
RETURNS text VOLATILE AS @python(dl.bounds);

CREATE FUNCTION omqa_internal.certain_statement(cq text, kb text, options jsonb, bind jsonb)
RETURNS text VOLATILE AS @python(dl.certain);

-- For omqa_explain, which is STABLE and so cannot write those tables itself.
CREATE FUNCTION omqa_internal.bounds_stages(cq text, kb text, options jsonb, bind jsonb)
RETURNS json VOLATILE SET jit = off AS @python(dl.stages);

CREATE FUNCTION omqa_bounds(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS TABLE (answer text[], certain boolean) VOLATILE
AS @execute(omqa_internal.bounds_statement(cq, kb, options, bind));
COMMENT ON FUNCTION omqa_bounds IS 'The known and the possible answers of a query under OWL 2 DL';

CREATE FUNCTION omqa_certain(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text[] VOLATILE
AS @execute(omqa_internal.certain_statement(cq, kb, options, bind));
COMMENT ON FUNCTION omqa_certain IS 'The exact answers of a query under OWL 2 DL';

CREATE FUNCTION omqa_consistent(kb text DEFAULT 'default') RETURNS boolean VOLATILE
SET jit = off AS @python(dl.consistent);
COMMENT ON FUNCTION omqa_consistent IS 'Whether a knowledge base has a model under OWL 2 DL';

-- The program runs as the server's OS user. It is no setting, since any user can set a placeholder.
CREATE TABLE omqa_internal.reasoner_settings (
  is_the_row boolean PRIMARY KEY DEFAULT true CHECK (is_the_row),
  program text NOT NULL,
  seconds double precision NOT NULL,
  megabytes int NOT NULL);
SELECT pg_catalog.pg_extension_config_dump('omqa_internal.reasoner_settings', '');
GRANT SELECT ON omqa_internal.reasoner_settings TO PUBLIC;

-- Privileges would not do: pg_write_all_data passes them.
CREATE FUNCTION omqa_internal.guard_reasoner() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$ BEGIN
  PERFORM omqa_internal.require_superuser_for_reasoner();
  RETURN NULL;
END $$;

CREATE FUNCTION omqa_internal.require_superuser_for_reasoner() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$ BEGIN
  IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
    RAISE insufficient_privilege USING
      MESSAGE = 'only a superuser can choose the reasoner and its limits',
      DETAIL = 'The program runs as the server''s operating system user.';
  END IF;
END $$;

CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE
ON omqa_internal.reasoner_settings EXECUTE FUNCTION omqa_internal.guard_reasoner();
ALTER TABLE omqa_internal.reasoner_settings ENABLE ALWAYS TRIGGER guard;

CREATE FUNCTION omqa_internal.reasoner(
  OUT program text, OUT seconds double precision, OUT megabytes int)
STABLE LANGUAGE sql SET search_path = pg_catalog, pg_temp
AS $$
  SELECT coalesce(min(program), 'Konclude'), coalesce(min(seconds), 300), coalesce(min(megabytes), 4096)
  FROM omqa_internal.reasoner_settings
$$;

CREATE FUNCTION omqa_set_reasoner(
  program text DEFAULT NULL, seconds double precision DEFAULT NULL, megabytes int DEFAULT NULL)
RETURNS jsonb VOLATILE LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$ DECLARE
  old record := omqa_internal.reasoner();
BEGIN
  IF num_nonnulls(program, seconds, megabytes) > 0 THEN
    PERFORM omqa_internal.require_superuser_for_reasoner();
    IF program = '' OR program ~ '^[^/].*/' THEN
      RAISE invalid_parameter_value USING
        MESSAGE = 'the program must be a name on the server''s PATH, or an absolute path';
    ELSIF seconds <= 0 OR seconds >= 'infinity' OR megabytes <= 0 THEN
      RAISE invalid_parameter_value USING MESSAGE = 'the limits must be finite and above zero';
    END IF;
    DELETE FROM omqa_internal.reasoner_settings;
    INSERT INTO omqa_internal.reasoner_settings VALUES (true,
      coalesce(program, old.program), coalesce(seconds, old.seconds), coalesce(megabytes, old.megabytes));
  END IF;
  RETURN to_jsonb(omqa_internal.reasoner());
END $$;
COMMENT ON FUNCTION omqa_set_reasoner IS
  'Sets the reasoner of omqa_certain and its limits, and returns them. NULL keeps a value';
