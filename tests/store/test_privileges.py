"""Who may call what."""

import psycopg
import pytest
from psycopg import errors

from tests.extension.releases import run
from tests.store.checks import (
    SCHEMA,
    answers,
    assert_summary_exact,
    call,
    chain,
    dlgp,
    load,
    one,
    tables,
)

RANKS = ["anyone", "read", "write", "admin", "superuser"]
CQ = "'q(?x) :- b(?x)'"
# Every public function, with the least that its caller must have.
CALLS = [
    ("anyone", "omqa_version()"),
    ("anyone", "omqa_knowledge_bases()"),
    ("read", f"omqa_answer({CQ})"),
    ("read", f"omqa_ask({CQ})"),
    ("read", f"omqa_select({CQ}) AS t(x text)"),
    ("read", f"omqa_sql({CQ})"),
    ("read", f"omqa_rewrite({CQ})"),
    ("read", f"omqa_explain({CQ})"),
    ("read", f"omqa_columns({CQ})"),
    ("read", f"omqa_estimate({CQ})"),
    ("read", f"omqa_bounds({CQ})"),
    ("read", f"omqa_certain({CQ})"),
    ("read", f"omqa_why({CQ}, '{{secret}}')"),
    ("read", f"omqa_create_view('v', {CQ})"),
    ("read", "omqa_sparql('ASK { ?s ?p ?o }')"),
    ("read", "omqa_construct('CONSTRUCT WHERE { ?s <x:p> ?o }')"),
    ("read", "omqa_check()"),
    ("read", "omqa_consistent()"),
    ("read", "omqa_axioms()"),
    ("read", "omqa_predicates()"),
    ("read", "omqa_summary()"),
    ("read", "omqa_export()"),
    ("write", "omqa_load('new(k). w(k, k, k, k). c(X) :- new(X).')"),
    ("write", "omqa_load('a(k).'::bytea)"),
    ("write", "omqa_load_upload()"),
    ("write", "omqa_retract('a(secret).')"),
    ("write", "omqa_retract('a(secret).'::bytea)"),
    ("write", "omqa_prefix('ex', 'http://e.org/')"),
    ("write", "omqa_register('http://e.org/', 'a(k).')"),
    ("write", "omqa_register('http://e.org/', 'a(k).'::bytea)"),
    ("write", "omqa_unregister('http://e.org/copy')"),
    ("write", "omqa_finish_batch()"),
    ("write", "omqa_drop_ontology('rules')"),
    ("write", "omqa_analyze()"),
    ("admin", "omqa_summarize()"),
    ("admin", "omqa_summarize(method => 'concepts')"),
    ("admin", "omqa_map('m', 'SELECT id FROM public.things')"),
    ("admin", "omqa_map_schema('public', 'http://e.org/')"),
    ("admin", "omqa_load(current_setting('test.mapping'))"),
    ("admin", "omqa_set_triggers('things', false)"),
    ("admin", "omqa_unmap('things')"),
    ("admin", "omqa_grant('public', 'read')"),
    ("admin", "omqa_revoke('public')"),
    ("admin", "omqa_drop('default')"),
    ("superuser", "omqa_load_file(current_setting('test.file'))"),
    ("superuser", "omqa_set_reasoner(seconds => 5)"),
]
STEPS = [
    ("write", f"{SCHEMA}.add_shared_table(5, false)"),
    ("write", f"{SCHEMA}.add_concept_tables()"),
    ("write", f"{SCHEMA}.add_property_table(1, 'p')"),
    ("write", f"{SCHEMA}.finish_property_table(1)"),
    ("write", f"{SCHEMA}.analyze_tables(false)"),
    ("write", f"{SCHEMA}.analyze_moves()"),
    ("admin", f"{SCHEMA}.set_level('public', 'admin')"),
    ("admin", f"{SCHEMA}.drop_schema()"),
]
MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> .
<x:m> rr:logicalTable [ rr:tableName "things" ] ;
  rr:subjectMap [ rr:template "x:{id}" ; rr:class <x:Thing> ] .
"""


@pytest.fixture
def readable_file(server):
    path = server.folder / "facts.dlgp"
    path.write_text("a(filed).")
    path.chmod(0o644)
    return str(path)


def test_the_table_lists_every_public_function(db):
    sql = "SELECT proname FROM pg_proc WHERE pronamespace = 'public'::regnamespace"
    assert {name for (name,) in db.execute(sql)} == {text.split("(")[0] for _, text in CALLS}


@pytest.fixture
def roles(db, role):
    """A role of each rank, the mightiest first, in a database that has what the calls need."""
    db.execute("""
        CREATE TABLE things (id int PRIMARY KEY);
        GRANT SELECT ON things TO PUBLIC; GRANT CREATE ON SCHEMA public TO PUBLIC""")
    fill(db)
    roles = {"superuser": "postgres"} | {rank: role(rank) for rank in RANKS[3::-1]}
    give_levels(db, roles)
    return roles


def fill(db):
    load(db, "b(X) :- a(X). a(secret).", name="rules")
    call(db, "omqa_register", "http://e.org/copy", "a(k).")
    call(db, "omqa_map", "thing", "SELECT id FROM things", name="things")


def give_levels(db, roles):
    for level in RANKS[1:4]:
        call(db, "omqa_grant", roles[level], level)


def wrong_outcomes(db, ranks, readable_file):
    """One connection serves all roles, so that its caches are full. `ranks` is by role."""
    db.execute("""
        CREATE TEMP TABLE IF NOT EXISTS omqa_upload AS
        SELECT 0 AS number, 'a(sent).'::bytea AS piece;
        GRANT SELECT ON omqa_upload TO PUBLIC""")
    call(db, "set_config", "test.file", readable_file, False)
    call(db, "set_config", "test.mapping", MAPPING, False)
    wrong = []
    for name, rank in ranks.items():
        # The steps behind the functions may be refused to anyone, but never run for a lower rank.
        lower = [step for step in STEPS if RANKS.index(rank) < RANKS.index(step[0])]
        for needed, text in CALLS + lower:
            outcome = "allowed"
            try:
                with db.transaction(force_rollback=True):
                    db.execute(f"SET LOCAL ROLE {name}")
                    db.execute(f"SELECT * FROM {text}")
            except errors.InsufficientPrivilege:
                outcome = "denied"
            except psycopg.Error as error:
                outcome = str(error)
            if outcome != ("allowed" if RANKS.index(rank) >= RANKS.index(needed) else "denied"):
                wrong.append((name, text, outcome))
    return wrong


def by_role(roles):
    return {name: rank for rank, name in roles.items()}


def test_who_may_call_what(db, roles, readable_file):
    assert wrong_outcomes(db, by_role(roles), readable_file) == []


@pytest.mark.parametrize("option", ["--no-owner", "--no-acl", "--schema-only", "--clean"])
def test_who_may_call_what_after_a_restore(
    db, server, create_database, roles, role, readable_file, option
):
    """The target's default privileges would let `everything` execute any function."""
    name, everything = create_database("template0"), role("everything", "IN ROLE pg_read_all_data")
    with server.connect(name) as restored:
        restored.execute(f"ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO {everything}")
        options = [option, "--if-exists"] if option == "--clean" else [option]
        dump = run(server, "pg_dump", db.info.dbname, *options)
        for _ in range(1 + (option == "--clean")):
            run(server, "psql", name, "--no-psqlrc", "--set=ON_ERROR_STOP=1", input=dump)
        ranks = by_role(roles) | {everything: "read"}
        if option == "--no-acl":
            restored.execute("GRANT SELECT ON things TO PUBLIC")
            restored.execute("GRANT CREATE ON SCHEMA public TO PUBLIC")
            without = dict.fromkeys(ranks, "anyone") | {"postgres": "superuser", everything: "read"}
            assert wrong_outcomes(restored, without, readable_file) == []
            give_levels(restored, roles)
        elif option == "--schema-only":
            restored.execute(f"SET ROLE {roles['read']}")
            assert call(restored, "omqa_export") == []
            with pytest.raises(errors.InsufficientPrivilege):
                fill(restored)
            restored.execute(f"SET ROLE {roles['admin']}")
            fill(restored)
            restored.execute("RESET ROLE")
        assert wrong_outcomes(restored, ranks, readable_file) == []


def test_default_privileges_give_no_level(db, role):
    reader, other = role("reader"), role("other")
    for kind in ("SCHEMAS", "TABLES", "SEQUENCES", "FUNCTIONS"):
        db.execute(f"ALTER DEFAULT PRIVILEGES GRANT ALL ON {kind} TO {reader}, {other}")
    load(db, "a(k).")
    call(db, "omqa_grant", reader, "read")
    load(db, "w(k, k, k, k).")
    db.execute(f"SET ROLE {other}")
    assert call(db, "omqa_knowledge_bases") == []
    db.execute(f"SET ROLE {reader}")
    assert call(db, "omqa_knowledge_bases") == [("default", SCHEMA, "read")]
    with pytest.raises(errors.InsufficientPrivilege):
        db.execute(f"DELETE FROM {SCHEMA}.facts_4")


def test_granting_everything_on_the_schema_makes_no_admin(db, role):
    load(db, "a(k).")
    db.execute(f"GRANT USAGE ON SCHEMA {SCHEMA} TO {(name := role('application'))}")
    for kind in ("TABLES", "SEQUENCES", "FUNCTIONS"):
        db.execute(f"GRANT ALL ON ALL {kind} IN SCHEMA {SCHEMA} TO {name}")
    db.execute(f"SET ROLE {name}")
    assert call(db, "omqa_knowledge_bases") == [("default", SCHEMA, "write")]
    for refused in (f"SELECT {SCHEMA}.drop_schema()", f"TRUNCATE {SCHEMA}.mappings"):
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute(refused)
    assert load(db, "a(l).")["facts"] == 1


def test_a_role_without_a_grant_learns_nothing_from_errors_or_listings(db, role):
    db.execute("CREATE TABLE things (id int)")
    load(db, "secrets(k).")
    call(db, "omqa_map", "thing", "SELECT id FROM things")
    assert answers(db, "q(?x) :- secrets(?x)") == [("k",)]
    db.execute(f"SET ROLE {role('stranger')}")
    assert call(db, "omqa_knowledge_bases") == []
    assert db.execute("SELECT * FROM omqa_mappings").fetchall() == []
    for query in ["q(?x) :- secrets(?x)", "q(?x) :- secret(?x)"]:
        with pytest.raises(errors.InsufficientPrivilege) as raised:
            answers(db, query)
        assert "secret" not in str(raised.value)


def test_levels_change_at_once_and_are_inherited(db, connect, role):
    load(db, "a(k).")
    team = role("team")
    member = connect(user=role("member", f"IN ROLE {team}"))
    for level in ["admin", "write", "read"]:
        call(db, "omqa_grant", team, level)
        assert call(member, "omqa_knowledge_bases") == [("default", SCHEMA, level)]
    assert answers(member, "q(?x) :- a(?x)") == [("k",)]
    call(db, "omqa_revoke", team)
    with pytest.raises(errors.InsufficientPrivilege):
        answers(member, "q(?x) :- a(?x)")
    db.execute(f"DROP ROLE {team}")  # No grant is left to hold it back.
    with pytest.raises(errors.UndefinedObject, match=team):
        call(db, "omqa_grant", team, "read")


def test_nothing_needs_a_superuser(db, dbname, connect, role, readable_file):
    owner, writer, reader = role("owner"), role("writer"), role("reader")
    owning, writing, reading = (connect(user=name) for name in (owner, writer, reader))
    with pytest.raises(errors.InsufficientPrivilege, match="CREATE privilege"):
        load(owning, "a(k).")
    db.execute(f"GRANT CREATE ON DATABASE {dbname} TO {owner}")
    db.execute(f"GRANT pg_read_server_files TO {writer}")
    load(owning, "a(k).")
    call(owning, "omqa_grant", writer, "write")
    call(owning, "omqa_grant", reader, "read")
    # New tables, statistics and regrouping all come of a writer's loads.
    load(writing, dlgp([*chain(10_000), ("w", "t1", "t2", "t3", "t4")]))
    call(owning, "omqa_summarize", method="concepts")
    load(writing, dlgp([("c", f"t{n}") for n in range(300)] + [("v", *["t1"] * 5)]))
    call(writing, "omqa_load_file", readable_file)
    assert tables(db, "p_")
    query = "q(?y) :- c(?x), p(?x, ?y), w(?x, ?y, ?z, ?w), v(?x, ?x, ?x, ?x, ?x)"
    for options in ["{}", '{"prune": "omega"}']:
        assert answers(reading, query, options=options) == [("t2",)]
    assert_summary_exact(db)
    call(owning, "omqa_drop", "default")


def test_plain_sql_obeys_the_levels(db, connect, role):
    load(db, "a(k).")
    sessions = {}
    for level in RANKS[1:4]:
        call(db, "omqa_grant", name := role(level), level)
        sessions[level] = connect(user=name)
    refused = [("read", f"DELETE FROM {SCHEMA}.{table}") for table in tables(db, "")]
    refused += [
        ("read", f"SELECT omqa_internal.begin_epoch('{SCHEMA}')"),
        ("read", f"SELECT {SCHEMA}.add_shared_table(4, false)"),
        ("write", f"DELETE FROM {SCHEMA}.mappings"),
        ("write", f"SELECT {SCHEMA}.set_level(current_user, 'admin')"),
        ("write", f"SELECT omqa_internal.set_level('{SCHEMA}', current_user, 'admin')"),
        ("write", f"SELECT omqa_internal.drop_schema('{SCHEMA}')"),
        ("write", f"SELECT omqa_internal.create_knowledge_base('{SCHEMA}', 'default')"),
        # No level lets a role attach code that another role would run.
        ("admin", f"CREATE TABLE {SCHEMA}.facts_4 ()"),
        ("admin", f"CREATE INDEX ON {SCHEMA}.terms (lower(text))"),
        ("admin", f"DELETE FROM {SCHEMA}.property_tables"),
        (
            "admin",
            f"CREATE TRIGGER t BEFORE UPDATE ON {SCHEMA}.terms "
            "FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()",
        ),
    ]
    for level, sql in refused:
        with pytest.raises(errors.InsufficientPrivilege):
            sessions[level].execute(sql)
    sessions["write"].execute(f"DELETE FROM {SCHEMA}.class_facts")
    assert_summary_exact(db)


def test_a_schema_that_only_looks_like_a_knowledge_base_is_not_read(db, dbname, connect, role):
    db.execute(f"GRANT CREATE ON DATABASE {dbname} TO {(name := role('planter'))}")
    connect(user=name).execute(f"""
        CREATE SCHEMA {SCHEMA};
        CREATE FUNCTION {SCHEMA}.drop_schema() RETURNS int RETURN 1;
        CREATE TABLE {SCHEMA}.terms ();
        CREATE VIEW {SCHEMA}.state AS SELECT 1 / 0 AS format""")
    with pytest.raises(errors.UndefinedObject):
        answers(db, "q(?x) :- a(?x)")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="in the way"):
        load(db, "a(k).")


def test_the_search_path_of_the_caller_plays_no_part(db):
    db.execute("""
        CREATE FUNCTION public.format(text, text) RETURNS text RETURN (1 / 0)::text;
        CREATE FUNCTION public.unnest(text[]) RETURNS text RETURN (1 / 0)::text;
        CREATE FUNCTION public.shift(bigint, int) RETURNS bigint RETURN 1 / 0;
        CREATE OPERATOR public.>> (leftarg = bigint, rightarg = int, function = public.shift);
        CREATE TEMP TABLE pg_class (); CREATE TEMP TABLE pg_roles (); CREATE TEMP TABLE new_rows ();
        SET search_path = pg_temp, public, pg_catalog""")
    load(db, "a(k). p(k, l).")
    call(db, "omqa_summarize", method="concepts")
    db.execute(f"DELETE FROM {SCHEMA}.property_facts")
    assert answers(db, "q(?x) :- a(?x)") == [("k",)]
    db.execute("RESET search_path; DISCARD TEMP; DROP FUNCTION public.format")
    assert_summary_exact(db)


def test_every_function_that_changes_the_user_pins_its_search_path(db):
    load(db, "a(k).")
    unpinned = """
        SELECT array_agg(oid::regproc::text) FROM pg_proc
        WHERE prosecdef
          AND NOT coalesce('search_path=pg_catalog, pg_temp' = ANY (proconfig), false)"""
    assert one(db, unpinned) is None
