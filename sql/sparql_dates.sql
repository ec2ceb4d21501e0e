-- Dates and times in SPARQL expressions. They are read as text, since XSD has years and
-- fractions of a second that PostgreSQL's types lack.

CREATE FUNCTION omqa_internal.sparql_zone_text(lexical text) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN right(lexical, 1) = 'Z' THEN 'Z'
    WHEN right(lexical, 6) ~ '^[+-][0-9][0-9]:[0-9][0-9]$' THEN right(lexical, 6)
    WHEN lexical IS NOT NULL THEN ''
END;

-- Minutes east of UTC, or NULL without a time zone.
CREATE FUNCTION omqa_internal.sparql_zone(lexical text) RETURNS integer
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN right(lexical, 1) = 'Z' THEN 0
    WHEN right(lexical, 6) ~ '^[+-][0-9][0-9]:[0-9][0-9]$' THEN
        left(right(lexical, 6), 3)::integer * 60
        + (left(right(lexical, 6), 1) || right(lexical, 2))::integer
END;
END $$;

CREATE FUNCTION omqa_internal.sparql_duration(minutes integer) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN minutes < 0 THEN '-PT' WHEN minutes > 0 THEN 'PT' ELSE 'PT0S' END
    || COALESCE(NULLIF(abs(minutes) / 60, 0)::text || 'H', '')
    || COALESCE(NULLIF(abs(minutes) % 60, 0)::text || 'M', '');
END $$;

-- Year, month, day, hours, minutes and seconds of a well-formed date or dateTime.
CREATE FUNCTION omqa_internal.sparql_moment_fields(lexical text, tag text) RETURNS numeric[]
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    zone text := omqa_internal.sparql_zone_text(lexical);
    local text := left(lexical, length(lexical) - length(zone));
    day text := split_part(local, 'T', 1);
    clock text := substr(local, length(day) + 1);
    fields numeric[];
    first_day date;
BEGIN
    IF length(lexical) > 1000
        OR day !~ '^-?([1-9][0-9]*)?[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])$'
        OR zone !~ '^(Z|.(0[0-9]|1[0-3]):[0-5][0-9]|.14:00)?$'
        OR NOT (CASE tag
            WHEN 'http://www.w3.org/2001/XMLSchema#date' THEN clock = ''
            WHEN 'http://www.w3.org/2001/XMLSchema#dateTime' THEN clock <> ''
            WHEN 'http://www.w3.org/2001/XMLSchema#dateTimeStamp' THEN clock <> '' AND zone <> ''
            ELSE false END)
        OR clock !~ '^(T(([01][0-9]|2[0-3])(:[0-5][0-9]){2}([.][0-9]+)?|24:00:00([.]0+)?))?$'
    THEN
        RETURN NULL;
    END IF;
    fields := (ARRAY[left(day, -6), left(right(day, 5), 2), right(day, 2)]
        || string_to_array(COALESCE(NULLIF(substr(clock, 2), ''), '0:0:0'), ':'))::numeric[];
    -- The calendar repeats every 400 years.
    first_day := make_date(2000 + (fields[1] % 400)::integer, fields[2]::integer, 1);
    IF extract(month FROM first_day + fields[3]::integer - 1) <> fields[2] THEN
        RETURN NULL;
    ELSIF fields[4] = 24 THEN
        first_day := first_day + fields[3]::integer;
        RETURN ARRAY[
            fields[1] + (extract(doy FROM first_day) = 1)::integer,
            extract(month FROM first_day), extract(day FROM first_day), 0, 0, 0];
    END IF;
    RETURN fields;
END $$;

CREATE FUNCTION omqa_internal.sparql_moment_field(lexical text, tag text, field text)
RETURNS numeric IMMUTABLE PARALLEL SAFE
RETURN (omqa_internal.sparql_moment_fields(lexical, tag))[
    array_position(ARRAY['YEAR', 'MONTH', 'DAY', 'HOURS', 'MINUTES', 'SECONDS'], field)];

CREATE FUNCTION omqa_internal.sparql_seconds(fields numeric[]) RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN 86400 * (
    (div(fields[1], 400) - 5) * 146097
    + (make_date(2000 + (fields[1] % 400)::integer, fields[2]::integer, fields[3]::integer)
        - make_date(1970, 1, 1))
) + 3600 * fields[4] + 60 * fields[5] + fields[6];
END $$;

-- Seconds since 1970. A time without a zone is taken to be in UTC. The first two cases are for
-- speed: they leave the usual lexical forms to PostgreSQL, whose ISO 8601 input no setting changes.
CREATE FUNCTION omqa_internal.sparql_moment(lexical text, tag text) RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#date' AND lexical ~ '(?x) ^[1-9][0-9]{3}-(
            (0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8]) | (0[13-9]|1[0-2])-(29|30))$'
        THEN extract(epoch FROM lexical::date)
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#dateTime' AND lexical ~ '(?x) ^[1-9][0-9]{3}-(
            (0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8]) | (0[13-9]|1[0-2])-(29|30))
            T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,6})?
            (Z|[+-](0[0-9]|1[0-3]):[0-5][0-9])?$'
        THEN extract(epoch FROM lexical::timestamp)
    ELSE omqa_internal.sparql_seconds(omqa_internal.sparql_moment_fields(lexical, tag))
END - 60 * COALESCE(omqa_internal.sparql_zone(lexical), 0);
END $$;

-- `a - b`. Where only one has a zone, XSD leaves their order open within 14 hours.
CREATE FUNCTION omqa_internal.sparql_elapsed(a numeric, b numeric, a_zone integer, b_zone integer)
RETURNS numeric IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN (a_zone IS NULL) = (b_zone IS NULL) OR abs(a - b) > 14 * 3600 THEN a - b END;
