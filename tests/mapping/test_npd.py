"""Rules over the NPD database agree with SQL that was written from its schema."""

import psycopg
import pytest

from bench import npd
from tests.mapping.helpers import answers, value

DATA = "http://sws.ifi.uio.no/data/npd-v2/"
WELLBORES = """(
    SELECT "wlbNpdidWellbore" AS id, "wlbDrillingOperator" AS operator, "wlbCompletionYear" AS year
    FROM wellbore_exploration_all
    UNION SELECT "wlbNpdidWellbore", "wlbDrillingOperator", "wlbCompletionYear"
    FROM wellbore_development_all)"""
CASES = {
    "q(f, n) :- npdv:Field(f), npdv:name(f, n)": f"""
        SELECT '{DATA}field/' || "fldNpdidField", "fldName" FROM field""",
    f"q(n) :- npdv:name(<{DATA}field/43506>, n)": """
        SELECT "fldName" FROM field WHERE "fldNpdidField" = 43506""",
    "q(w, c) :- npdv:drillingOperatorCompany(w, o), npdv:name(o, c), "
    "npdv:wellboreCompletionYear(w, 2008)": f"""
        SELECT '{DATA}wellbore/' || id, "cmpLongName"
        FROM {WELLBORES} w JOIN company ON "cmpLongName" = operator WHERE year = 2008""",
    "q(n, m, g) :- npdv:productionForField(p, f), npdv:name(f, n), npdv:productionYear(p, 1999), "
    "npdv:productionMonth(p, m), npdv:producedGas(p, g), npdv:Field(f)": """
        SELECT "fldName", "prfMonth"::text, trim_scale("prfPrdGasNetBillSm3")::text
        FROM field_production_monthly JOIN field ON "fldNpdidField" = "prfNpdidInformationCarrier"
        WHERE "prfYear" = 1999 AND "prfNpdidInformationCarrier" <> 44576""",
    "q(n, d) :- npdv:ProductionLicence(l), npdv:name(l, n), npdv:dateLicenceGranted(l, d)": """
        SELECT "prlName", "prlDateGranted"::text FROM licence
        WHERE "prlDateGranted" <> '9999-12-31'""",
    "q(n) :- npdv:Agent(c), npdv:shortName(c, n)": """
        SELECT "cmpShortName" FROM company WHERE "cmpShortName" IS NOT NULL""",
}


@pytest.mark.slow
def test_rules_agree_with_sql(server, db, dbname, shared):
    npd.load(server, dbname, shared / "data/npd")
    assert value(db, "SELECT count(*) FROM omqa_mappings") == 1177
    for rule, sql in CASES.items():
        assert answers(db, rule) == sorted(set(db.execute(sql))) != [], rule
    # Some of its URL columns hold spaces, which R2RML calls a data error.
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="is not an IRI"):
        db.execute("SELECT count(*) FROM omqa_export()")
