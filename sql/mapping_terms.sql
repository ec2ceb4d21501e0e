-- The canonical lexical forms of mapped values. None depends on a setting of the session.
-- Bodies in the standard form are bound when created, and PostgreSQL inlines the short ones.

CREATE FUNCTION omqa_internal.early_timestamp_text(moment timestamp) RETURNS text
STABLE STRICT PARALLEL SAFE LANGUAGE sql
-- XSD 1.1 calls 1 BC the year 0000.
RETURN CASE WHEN moment = '-infinity' THEN '-infinity' ELSE
  to_char(extract(year FROM moment) + 1, 'FM0000')
  || substring(to_json(moment)::text FROM '^"[0-9]+([^ ]*)') END;

CREATE FUNCTION omqa_internal.timestamp_text(moment timestamp) RETURNS text
STABLE PARALLEL SAFE LANGUAGE sql
RETURN CASE WHEN moment >= '0001-01-01' THEN btrim(to_json(moment)::text, '"')
  ELSE omqa_internal.early_timestamp_text(moment) END;

CREATE FUNCTION omqa_internal.instant_text(moment timestamptz) RETURNS text
STABLE PARALLEL SAFE LANGUAGE sql
RETURN omqa_internal.timestamp_text(moment AT TIME ZONE 'UTC')
  || CASE WHEN isfinite(moment) THEN 'Z' ELSE '' END;

CREATE FUNCTION omqa_internal.date_text(day date) RETURNS text
STABLE PARALLEL SAFE LANGUAGE sql
RETURN CASE WHEN day >= '0001-01-01' THEN btrim(to_json(day)::text, '"')
  ELSE split_part(omqa_internal.early_timestamp_text(day), 'T', 1) END;

CREATE FUNCTION omqa_internal.zoned_time_text(moment timetz) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN regexp_replace(moment::text, '([+-][0-9]{2})$', E'\\1:00');

CREATE FUNCTION omqa_internal.duration_text(span interval) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET IntervalStyle = iso_8601 LANGUAGE sql
RETURN CASE WHEN span < '0' THEN '-' || (-span)::text ELSE span::text END;

-- The shortest digits that read back as the same number.
CREATE FUNCTION omqa_internal.double_text(number float8) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET extra_float_digits = 1 LANGUAGE sql
RETURN CASE number
  WHEN 0 THEN '0.0E0' WHEN 'NaN' THEN 'NaN' WHEN 'Infinity' THEN 'INF' WHEN '-Infinity' THEN '-INF'
  ELSE regexp_replace(
    regexp_replace(ltrim(to_char(number::text::numeric, '9.9999999999999999EEEE')),
      '0{1,15}e', 'e'),
    'e[+]?(-?)0*([0-9]+)$', E'E\\1\\2') END;

-- A cast would turn 70.22 into 70.22000122070312.
CREATE FUNCTION omqa_internal.widen(number float4) RETURNS float8
IMMUTABLE STRICT PARALLEL SAFE SET extra_float_digits = 1 LANGUAGE sql
RETURN number::text::float8;

CREATE FUNCTION omqa_internal.binary_text(bytes bytea) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN translate(encode(bytes, 'hex'), 'abcdef', 'ABCDEF');

-- A cast would drop the padding, which R2RML keeps.
CREATE FUNCTION omqa_internal.padded_text(padded bpchar) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN textin(bpcharout(padded));

CREATE FUNCTION omqa_internal.any_text(value anyelement) RETURNS text
STABLE STRICT PARALLEL SAFE
SET DateStyle = ISO SET TimeZone = UTC SET IntervalStyle = iso_8601 SET extra_float_digits = 1
SET bytea_output = hex SET lc_monetary = 'C' SET search_path = pg_catalog, pg_temp
LANGUAGE sql AS $$ SELECT format('%s', value) $$;

CREATE FUNCTION omqa_internal.blank_label(content text) RETURNS text
STABLE PARALLEL SAFE LANGUAGE sql
RETURN 'm' || encode(convert_to(content, 'UTF8'), 'hex');

-- ascii() gives that only if the database is in UTF8. SQL_ASCII has bytes for characters, and those
-- above 127 count as letters.
CREATE FUNCTION omqa_internal.code_point(one text) RETURNS integer
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  bytes bytea;
  code integer;
BEGIN
  IF getdatabaseencoding() = 'UTF8' OR one COLLATE "C" <= chr(127) THEN
    RETURN ascii(one);
  ELSIF getdatabaseencoding() = 'SQL_ASCII' THEN
    RETURN x'C0'::integer;
  END IF;
  bytes := convert_to(one, 'UTF8');
  code := get_byte(bytes, 0) & (127 >> length(bytes));
  FOR place IN 1 .. length(bytes) - 1 LOOP
    code := code << 6 | (get_byte(bytes, place) & 63);
  END LOOP;
  RETURN code;
END $$;

-- Percent-encodes all but iunreserved of RFC 3987, one distinct character at a time.
CREATE FUNCTION omqa_internal.percent_encode(content text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  rest text := regexp_replace(content, '[-A-Za-z0-9._~%]+', '', 'g');
  one text;
  code integer;
BEGIN
  content := replace(content, '%', '%25');
  WHILE rest <> '' LOOP
    one := left(rest, 1);
    rest := replace(rest, one, '');
    code := omqa_internal.code_point(one);
    IF code < x'A0'::integer
      OR code BETWEEN x'E000'::integer AND x'F8FF'::integer
      OR code BETWEEN x'FDD0'::integer AND x'FDEF'::integer
      OR code BETWEEN x'FFF0'::integer AND x'FFFF'::integer
      OR code & x'FFFE'::integer = x'FFFE'::integer
      OR code BETWEEN x'E0000'::integer AND x'E0FFF'::integer
      OR code >= x'F0000'::integer
    THEN
      content := replace(content, one, regexp_replace(
        omqa_internal.binary_text(convert_to(one, 'UTF8')), '..', E'%\\&', 'g'));
    END IF;
  END LOOP;
  RETURN content;
END $$;

CREATE FUNCTION omqa_internal.iri_safe(content text) RETURNS text
IMMUTABLE PARALLEL SAFE LANGUAGE sql
RETURN CASE WHEN content ~ '^[-A-Za-z0-9._~ /:]*$'
  THEN replace(replace(replace(content, ' ', '%20'), '/', '%2F'), ':', '%3A')
  ELSE omqa_internal.percent_encode(content) END;

-- The way back, for looking a stored term up in a user's index. Each gives the value that has
-- exactly this lexical form, or null.

CREATE FUNCTION omqa_internal.matched_group(content text, pattern text, number integer)
RETURNS text IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN (regexp_match(content, pattern))[number];

CREATE FUNCTION omqa_internal.read_integer(lexical text) RETURNS bigint
IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN CASE WHEN lexical !~ '^(0|-?[1-9][0-9]{0,18})$' THEN NULL
  WHEN lexical::numeric BETWEEN -9223372036854775808 AND 9223372036854775807
  THEN lexical::bigint END;

CREATE FUNCTION omqa_internal.read_uuid(lexical text) RETURNS uuid
IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
RETURN CASE WHEN lexical ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' THEN lexical::uuid END;

CREATE FUNCTION omqa_internal.percent_decode(lexical text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  -- Well-formed UTF-8 without NUL, since catching an error would forbid parallel plans.
  encoded CONSTANT text := replace('%(0[1-9A-F]|[1-7].)|%(C[2-9A-F]|D.)@|%E0%[AB].@|%ED%[89].@'
    '|%E[1-9ABCEF]@@|%F0%[9AB].@@|%F[1-3]@@@|%F4%8.@@', '@', '%[89AB].');
  content text := lexical;
BEGIN
  IF strpos(lexical, '%') > 0 THEN
    IF lexical ~ '%(?![0-9A-F]{2})' OR lexical !~ ('^([^%]|' || encoded || ')*$') THEN
      RETURN NULL;
    END IF;
    -- Other encodings have no character above ASCII that is escaped, but for the controls of
    -- ISO 8859. Converting one that they lack would fail.
    IF getdatabaseencoding() <> 'UTF8' AND lexical ~ (CASE
      WHEN getdatabaseencoding() ~ '^(LATIN|ISO)' THEN '%(C2%[AB]|C[3-9A-F]|[DEF])'
      ELSE '%[C-F]' END)
    THEN
      RETURN NULL;
    END IF;
    SELECT convert_from(string_agg(CASE WHEN left(piece[1], 1) = '%'
      THEN decode(substr(piece[1], 2), 'hex') ELSE convert_to(piece[1], 'UTF8') END, ''), 'UTF8')
    INTO content FROM regexp_matches(lexical, '%..|[^%]+', 'g') piece;
  END IF;
  RETURN CASE WHEN omqa_internal.iri_safe(content) = lexical THEN content END;
END $$;
