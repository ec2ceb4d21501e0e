-- Numbers in SPARQL expressions. Here and in the other sparql_* files an error is NULL: nothing
-- raises, and nothing catches, as that would forbid parallel plans. Small functions have SQL
-- bodies, which are bound when created and can be inlined. The others are PL/pgSQL: a SQL function
-- that is not inlined is planned again at each call from another.

-- Arithmetic promotes to the higher rank: 1 integer, 2 decimal, 3 float, 4 double.
CREATE FUNCTION omqa_internal.sparql_rank(tag text) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN starts_with(tag, 'http://www.w3.org/2001/XMLSchema#') THEN CASE
    WHEN substr(tag, 34) = 'decimal' THEN 2
    WHEN substr(tag, 34) = 'double' THEN 4
    WHEN substr(tag, 34) = 'float' THEN 3
    WHEN substr(tag, 34) IN (
        'integer', 'long', 'int', 'short', 'byte', 'nonNegativeInteger', 'positiveInteger',
        'nonPositiveInteger', 'negativeInteger', 'unsignedLong', 'unsignedInt', 'unsignedShort',
        'unsignedByte') THEN 1
END END;

CREATE FUNCTION omqa_internal.sparql_rank_tag(rank integer) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN 'http://www.w3.org/2001/XMLSchema#'
    || (ARRAY['integer', 'decimal', 'float', 'double'])[rank];

CREATE FUNCTION omqa_internal.sparql_finite(value numeric) RETURNS numeric IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN value > '-Infinity' AND value < 'Infinity' THEN value END;

-- The nearest number of the rank. PostgreSQL's casts raise where IEEE 754 gives zero or infinity.
CREATE FUNCTION omqa_internal.sparql_rounded(value numeric, rank integer) RETURNS numeric
IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN rank < 3 OR value = 'NaN' THEN value
    WHEN abs(value) > CASE rank WHEN 3 THEN 3.4028235e38 ELSE 1.7976931348623158e308 END
        THEN sign(value) * 'Infinity'
    WHEN abs(value) < CASE rank WHEN 3 THEN 1e-45 ELSE 3e-324 END THEN 0
    WHEN rank = 3 AND abs(value) BETWEEN 1e-45 AND 3.4028235e38 THEN value::float4::text::numeric
    WHEN abs(value) BETWEEN 3e-324 AND 1.7976931348623158e308 THEN value::float8::text::numeric
END;

CREATE FUNCTION omqa_internal.sparql_promoted(value numeric, rank integer, target integer)
RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN rank = target OR target < 3 THEN value
    WHEN rank = 3 THEN value::float4::float8::text::numeric
    ELSE omqa_internal.sparql_rounded(value, target)
END;
END $$;

CREATE FUNCTION omqa_internal.sparql_in_range(value numeric, tag text) RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN CASE substr(tag, 34)
    WHEN 'long' THEN value BETWEEN -9223372036854775808 AND 9223372036854775807
    WHEN 'int' THEN value BETWEEN -2147483648 AND 2147483647
    WHEN 'short' THEN value BETWEEN -32768 AND 32767
    WHEN 'byte' THEN value BETWEEN -128 AND 127
    WHEN 'nonNegativeInteger' THEN value >= 0
    WHEN 'positiveInteger' THEN value > 0
    WHEN 'nonPositiveInteger' THEN value <= 0
    WHEN 'negativeInteger' THEN value < 0
    WHEN 'unsignedLong' THEN value BETWEEN 0 AND 18446744073709551615
    WHEN 'unsignedInt' THEN value BETWEEN 0 AND 4294967295
    WHEN 'unsignedShort' THEN value BETWEEN 0 AND 65535
    WHEN 'unsignedByte' THEN value BETWEEN 0 AND 255
    ELSE true
END THEN value END;
END $$;

CREATE FUNCTION omqa_internal.sparql_floating(lexical text, rank integer) RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN lexical ~ '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?0*[0-9]{1,4})?$'
        THEN omqa_internal.sparql_rounded(lexical::numeric, rank)
    WHEN lexical ~ '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)[eE][+-]?[0-9]+$'
        THEN omqa_internal.sparql_rounded(regexp_replace(lexical, '[0-9]+$', '9999')::numeric, rank)
    WHEN lexical IN ('INF', '+INF', '-INF', 'NaN') THEN lexical::numeric
END;
END $$;

-- The value of a literal, if it is a well-formed number of at most 1,000 characters.
CREATE FUNCTION omqa_internal.sparql_number(lexical text, tag text) RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN octet_length(lexical) > 1000 THEN NULL
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#integer'
        THEN CASE WHEN lexical ~ '^[+-]?[0-9]+$' THEN lexical::numeric END
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#decimal'
        THEN CASE WHEN lexical ~ '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)$' THEN lexical::numeric END
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#double'
        THEN omqa_internal.sparql_floating(lexical, 4)
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#float'
        THEN omqa_internal.sparql_floating(lexical, 3)
    WHEN omqa_internal.sparql_rank(tag) = 1 AND lexical ~ '^[+-]?[0-9]+$'
        THEN omqa_internal.sparql_in_range(lexical::numeric, tag)
END;
END $$;

-- As XPath casts a number to a string: an exponent only for very large and very small floats.
CREATE FUNCTION omqa_internal.sparql_number_text(value numeric, rank integer) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN rank < 3 OR value = 0 OR (abs(value) >= 1e-6 AND abs(value) < 1e6)
        THEN trim_scale(value)::text
    WHEN value IN ('NaN', 'Infinity', '-Infinity') THEN replace(value::text, 'Infinity', 'INF')
    ELSE regexp_replace(
        ltrim(to_char(value, '9.9999999999999999EEEE') COLLATE "C"),
        '([.][0-9]([0-9]*[1-9])?)0*e[+]?(-?)0*', '\1E\3')
END;
END $$;

CREATE FUNCTION omqa_internal.sparql_quotient(dividend numeric, divisor numeric) RETURNS numeric
IMMUTABLE PARALLEL SAFE
-- The factor asks for the 18 decimal places of XPath, or more.
RETURN dividend * 1.000000000000000000 / NULLIF(divisor, 0);

CREATE FUNCTION omqa_internal.sparql_calculate(operator text, a numeric, b numeric, rank integer)
RETURNS numeric IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
LANGUAGE plpgsql AS $$
DECLARE
    exact numeric := CASE operator
        WHEN '+' THEN a + b WHEN '-' THEN a - b WHEN '*' THEN a * b
        ELSE omqa_internal.sparql_quotient(a, b) END;
BEGIN
    IF rank < 3 THEN
        RETURN exact;
    ELSIF exact IS NULL THEN
        RETURN a * 'Infinity';
    ELSIF rank = 4 AND abs(exact) BETWEEN 1e-307 AND 1e308 THEN
        RETURN CASE operator
            WHEN '+' THEN a::float8 + b::float8 WHEN '-' THEN a::float8 - b::float8
            WHEN '*' THEN a::float8 * b::float8 ELSE a::float8 / b::float8 END::text::numeric;
    ELSIF rank = 3 AND abs(exact) BETWEEN 1e-37 AND 1e38 THEN
        RETURN CASE operator
            WHEN '+' THEN a::float4 + b::float4 WHEN '-' THEN a::float4 - b::float4
            WHEN '*' THEN a::float4 * b::float4 ELSE a::float4 / b::float4 END::text::numeric;
    END IF;
    RETURN omqa_internal.sparql_rounded(exact, rank);
END $$;

-- NaN is neither equal to anything, nor less, nor greater.
CREATE FUNCTION omqa_internal.sparql_compare(a numeric, operator text, b numeric) RETURNS boolean
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN a <> 'NaN' AND b <> 'NaN' AND CASE operator
    WHEN '=' THEN a = b WHEN '<' THEN a < b WHEN '<=' THEN a <= b WHEN '>' THEN a > b ELSE a >= b
END;
END $$;
