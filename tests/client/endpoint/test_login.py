"""omqa serve --login."""

import base64
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from omqa.client.endpoint.pool import Credentials, LoginRefused, RolePool
from tests.client.endpoint.asking import request, wait_until

PASSWORDS = {"web_ann": "ann's: pass\\é", "web_bob": "bob", "web_cy": "cy", "web_owner": "owner"}
NOTES = "SELECT ?text { ?n <e:text> ?text }"
SETUP = """
CREATE TABLE note (id, who, text) AS VALUES (1, 'web_ann', 'a'), (2, 'web_bob', 'b');
ALTER TABLE note ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON note USING (who = current_user);
GRANT SELECT ON note TO PUBLIC;
SELECT omqa_map('<e:{id}> <e:text> {text} .', 'SELECT * FROM note');
SELECT omqa_map('<e:me> <e:pid> {pid} .', 'SELECT pg_backend_pid() AS pid');
SELECT omqa_grant(role, 'read') FROM unnest('{web_ann, web_bob}'::text[]) role;
"""


@pytest.fixture(scope="module")
def notes(server, create_database):
    """A database whose roles need their passwords. The superuser is still trusted."""
    name, rules = create_database(), server.data / "pg_hba.conf"
    trusting = rules.read_text()

    def needs_a_password():
        with server.connect(name, "web_bob", password="bob") as connection:
            return connection.pgconn.used_password

    with server.connect(name) as db:
        for role, password in PASSWORDS.items():
            db.execute(psycopg.sql.SQL(f"CREATE ROLE {role} LOGIN PASSWORD {{}}").format(password))
        db.execute(SETUP)
        rules.write_text(f"local all {','.join(PASSWORDS)} scram-sha-256\n{trusting}")
        db.execute("SELECT pg_reload_conf()")
        wait_until(needs_a_password)
        yield name
        rules.write_text(trusting)
        db.execute("SELECT pg_reload_conf()")


@pytest.fixture(scope="module")
def url(serve, notes):
    """The endpoint's own role has no level."""
    own = f"dbname={notes} user=web_owner password=owner application_name=login_test"
    return serve(notes, "-d", own, "--login", "--connections", "2", "--cors", "*")


def basic(role, password):
    return "Basic " + base64.b64encode(f"{role}:{password}".encode()).decode()


def ask_as(url, role, query=NOTES):
    return request(url, query, Accept="text/csv", Authorization=basic(role, PASSWORDS[role]))


def test_row_security_and_levels_apply_to_concurrent_roles(url, server):
    expected = {"web_ann": (200, "text\r\na\r\n"), "web_bob": (200, "text\r\nb\r\n")}
    roles = ["web_ann"] * 4 + ["web_bob", "web_ann"] * 4 + ["web_cy"]
    with ThreadPoolExecutor(4) as clients:
        *replies, refusal = clients.map(lambda role: ask_as(url, role), roles)
    assert [(reply.status, reply.body) for reply in replies] == [expected[r] for r in roles[:-1]]
    assert replies[0].headers["Cache-Control"] == "no-store"
    assert (refusal.status, "permission denied" in refusal.body) == (403, True)
    with server.connect() as admin:
        opened = "SELECT FROM pg_stat_activity WHERE application_name = 'login_test'"
        wait_until(lambda: admin.execute(opened).rowcount == 2)


def test_a_connection_is_used_again_by_its_own_login_only(url):
    def backend(role):
        return ask_as(url, role, "SELECT ?pid { <e:me> <e:pid> ?pid }").body

    ann, bob = backend("web_ann"), backend("web_bob")
    assert request(url, NOTES, Authorization=basic("web_ann", "bob")).status == 401
    assert (backend("web_ann"), backend("web_bob")) == (ann, bob)
    assert ann != bob


@pytest.mark.parametrize(
    "header",
    [
        pytest.param("", id="none"),
        pytest.param("Bearer bob", id="another scheme"),
        pytest.param("Basic %%%", id="not Base64"),
        pytest.param(basic("web_bob", "wrong"), id="wrong password"),
        pytest.param(basic("web_nobody", "bob"), id="unknown role"),
        pytest.param(basic("web_owner", ""), id="the endpoint's own password"),
        pytest.param(basic("", "owner"), id="the endpoint's own role"),
        pytest.param(basic("web_bob", "bob\0"), id="NUL"),
        pytest.param(basic("x user=web_bob", "bob"), id="a connection string"),
        pytest.param(basic("postgres", "anything"), id="a role that the server trusts"),
    ],
)
def test_bad_logins_are_refused(url, header):
    for query in (NOTES, None):
        reply = request(url, query, Authorization=header)
        assert (reply.status, reply.headers["Www-Authenticate"][:6]) == (401, "Basic ")


def test_a_full_server_is_not_a_bad_login(url, server):
    ask_as(url, "web_ann"), ask_as(url, "web_bob")  # They take the pool's two places.
    with server.connect() as admin:
        admin.execute("ALTER ROLE web_cy CONNECTION LIMIT 0")
        status = ask_as(url, "web_cy").status
        admin.execute("ALTER ROLE web_cy CONNECTION LIMIT -1")
    assert status == 503


def test_a_server_that_is_down_is_not_a_bad_login(tmp_path):
    pool = RolePool(f"host={tmp_path}", 1)
    with pytest.raises(psycopg.OperationalError), pool.connection(Credentials("web_bob", "bob")):
        pass


def test_a_preflight_needs_no_login(url):
    reply = request(url, method="OPTIONS", Origin="http://app.test")
    assert reply.status == 204
    assert "Authorization" in reply.headers["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Credentials" not in reply.headers


def test_rdflib_logs_in(url):
    graph = rdflib.Graph(SPARQLStore(url, auth=("web_bob", "bob")))
    assert list(graph.query(NOTES)) == [(rdflib.Literal("b"),)]


def test_an_old_password_stops_working(server, notes):
    def backend():
        with pool.connection(Credentials("web_cy", "cy")) as connection:
            return connection.info.backend_pid

    pool = RolePool(server.conninfo(notes), 1, verify_after=0)
    with closing(pool), server.connect() as admin:
        assert backend() == backend()
        admin.execute("ALTER ROLE web_cy PASSWORD 'new'")
        with pytest.raises(LoginRefused):
            backend()
        admin.execute("ALTER ROLE web_cy PASSWORD 'cy'")
