-- What every other file relies on.

CREATE SCHEMA omqa_internal;
COMMENT ON SCHEMA omqa_internal IS 'Internals of the omqa extension';
GRANT USAGE ON SCHEMA omqa_internal TO PUBLIC;

-- Where Python finds the library. It is no setting, or any user could choose what the server
-- imports. SECURITY DEFINER because only a superuser may read pg_config.
CREATE FUNCTION omqa_internal.library_path() RETURNS text
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
LANGUAGE sql AS $$ SELECT setting || '/omqa/@version@' FROM pg_config WHERE name = 'PKGLIBDIR' $$;

CREATE FUNCTION omqa_version() RETURNS text STABLE AS @python(entry.version);
COMMENT ON FUNCTION omqa_version IS 'The version of the library that this connection has loaded';
