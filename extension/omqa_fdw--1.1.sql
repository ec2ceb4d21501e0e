\echo Use "CREATE EXTENSION omqa_fdw CASCADE" to load this file. \quit

-- Multicorn hands a wrapper the options of the table, the server and the user mapping in one
-- dictionary. Only a validator can see to it that credentials come from the user mapping, and
-- that a table cannot send them to another host.
CREATE FUNCTION omqa_fdw_validator(options text[], catalog oid) RETURNS void
STRICT SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  allowed text[] := CASE catalog::regclass::text
    WHEN 'pg_foreign_server' THEN ARRAY['wrapper', 'host', 'port', 'dbname', 'sslmode',
                                        'sslrootcert', 'connect_timeout', 'fetch_size',
                                        'plain_equality']
    WHEN 'pg_user_mapping' THEN ARRAY['user', 'password']
    WHEN 'pg_foreign_table' THEN ARRAY['kb', 'query', 'options', 'plain_equality']
    WHEN 'pg_attribute' THEN ARRAY['variable']
    ELSE ARRAY[]::text[]
  END;
  name text;
BEGIN
  FOR name IN SELECT option_name FROM pg_options_to_table(options) LOOP
    IF name <> ALL (allowed) THEN
      RAISE fdw_invalid_option_name USING MESSAGE = format('invalid option "%s"', name),
        HINT = format('The options here are: %s.', array_to_string(allowed, ', '));
    END IF;
  END LOOP;
  IF 'wrapper' = ANY (allowed) AND 'wrapper=omqa.fdw.Wrapper' <> ALL (options) THEN
    RAISE fdw_option_name_not_found
      USING MESSAGE = 'the server needs the option wrapper ''omqa.fdw.Wrapper''';
  END IF;
END
$$;

CREATE FOREIGN DATA WRAPPER omqa HANDLER multicorn_handler VALIDATOR omqa_fdw_validator;
