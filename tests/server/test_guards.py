"""What the server refuses. Whatever lies outside its folder here is the test's own."""

import os
import socket
import subprocess
import sys
import tomllib
from http.client import HTTPConnection
from urllib.parse import quote

import pytest

from reserving.cli.main import main
from reserving.server.app import listen

NO_TOKEN = {"Authorization": None}
LEDGER = "claim_id,accident_date,report_date,transaction_date,paid\n"
LEDGER += "A,2024-01-15,2024-01-20,2024-02-20,100\n"


@pytest.fixture
def outside(tmp_path):
    (tmp_path / "outside.csv").write_text(LEDGER)
    return tmp_path / "outside.csv"


def test_every_route_needs_the_token(server):
    described = server.get("/api/openapi.json")["paths"]
    routes = [(method.upper(), path) for path in described for method in described[path]]
    assert len(routes) > 25
    others = ("/", "/static/main.js", "/api/openapi.json", "/nowhere")
    for method, path in [*routes, *(("GET", each) for each in others)]:
        for header in (None, "Bearer wrong", "Basic a-token", "Bearer \xe9"):
            assert "token" in server.refused(401, method, path, headers={"Authorization": header})


def test_the_link_gives_a_cookie_that_is_not_the_token(server):
    server.refused(401, "GET", "/", headers=NO_TOKEN, token="wrong")
    server.refused(401, "GET", "/api/closes", headers=NO_TOKEN, token="a-token")
    cookie = server.send("GET", "/", headers=NO_TOKEN, token="a-token").getheader("Set-Cookie")
    assert "HttpOnly; SameSite=Strict" in cookie
    assert "a-token" not in cookie
    own = cookie.partition(";")[0]
    assert server.get("/api/closes", headers=NO_TOKEN | {"Cookie": own}) == []
    server.refused(401, "GET", "/api/closes", headers=NO_TOKEN | {"Cookie": f"{own}x"})


def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server):
    port = server.port
    foreign = [
        *({"Host": each} for each in (f"example.test:{port}", "127.0.0.1", "127.0.0.1:1")),
        *({"Origin": each} for each in ("http://example.test", "null", "http://127.0.0.1:1")),
        *({"Sec-Fetch-Site": each} for each in ("cross-site", "same-site")),
    ]
    for headers in foreign:
        server.refused(403, "GET", "/api/closes", headers=headers)
        server.refused(403, "POST", "/api/uploads", b"x", headers=headers, name="a.csv")
    assert not server.contents()
    own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
    assert server.get("/api/closes", headers=own) == []


def test_it_listens_on_loopback_and_says_when_the_port_is_taken(tmp_path, capsys):
    with listen(0) as listener:
        host, port = listener.getsockname()
        assert (listener.family, host) == (socket.AF_INET, "127.0.0.1")
        assert main(["serve", str(tmp_path), "--port", str(port)]) == 2
    assert "Give another --port" in capsys.readouterr().err


def test_a_large_body_is_refused_before_any_of_it_is_sent(server):
    for path, size, limit in (("/api/uploads", 2_000_001, 2), ("/api/inspect", 4_000_001, 4)):
        headers = {"Content-Length": str(size)}
        assert f"{limit} MB" in server.refused(413, "POST", path, headers=headers, name="a.csv")
    unsized = {"Transfer-Encoding": "chunked"}
    server.refused(411, "POST", "/api/uploads", headers=unsized, name="a.csv")
    assert not server.contents()


def test_an_upload_stays_in_the_folder_and_replaces_nothing(server):
    for name in ("../a.csv", "a/b.csv", "a\\b.csv", ".a", "~", "c:a", "a\n", "$(a)", "", "a" * 300):
        server.refused(422, "POST", "/api/uploads", b"x", name=name)
    assert not server.contents()
    files = [server.upload("sinistrés.csv", text) for text in ("one", "two")]
    assert server.contents() == dict(zip(files, (b"one", b"two"), strict=True))
    assert {each["file"] for each in server.get("/api/uploads")} == set(files)


def test_no_request_names_a_path_outside_or_a_database(server, outside):
    good = server.upload("a.csv", LEDGER)
    close = {"name": "new", "as_of": "2024-12-31", "claims": [good]}
    before = server.contents()
    database = f"sqlite:///{outside.with_suffix('.db')}"
    for name in (str(outside), "../outside.csv", "uploads/../../outside.csv", "~/a", database):
        for path, body in {
            "inspect": {"claims": [name]},
            "jobs/close": close | {"claims": [good, name]},
            "jobs/backtest": close | {"as_of": [], "exposure": name},
            "jobs/prior": {"name": "new", "policies": name},
            "jobs/rebook": {"name": "new", "close": name},
        }.items():
            server.refused(403, "POST", f"/api/{path}", body)
        server.refused(403, "POST", "/api/inspect", {"claims": [], "exposure": name})
        server.refused(403, "POST", "/api/jobs/close", close | {"previous": name})
        server.refused(403, "GET", "/api/compare", first=name, second=name)
        server.refused(422, "POST", "/api/jobs/close", close | {"name": name})
    server.refused(404, "POST", "/api/inspect", {"claims": ["uploads/*/*.csv"]})
    server.refused(403, "GET", f"/api/runs/{quote('..')}/files/outside.csv")
    server.refused(404, "GET", "/static/..")
    assert "scheduler" in server.refused(422, "POST", "/api/jobs/close", close | {"scheduler": "x"})
    assert (server.get("/api/jobs"), server.contents()) == ([], before)


@pytest.mark.parametrize(
    "toml",
    [
        'payments = "../outside.csv"',
        'payments = "sqlite:///claims.db"',
        'query = "select 1"',
        'payments_query = "select 1"',
        'exposure.query = "select 1"',
        'finance.curve = "../outside.csv"',
        'prior.zones.areas = "../outside.csv"',
        'prior.zones.areas = ["../outside.csv"]',
        'model.inflation_index = "../outside.csv"',
        'scheduler = "a-cluster"',
    ],
)
def test_no_config_names_one_either(served, outside, toml):
    config, claims = tomllib.loads(toml), [served.upload("a.csv", LEDGER)]
    close = {"name": "new", "as_of": "2024-12-31", "claims": claims, "config": config}
    served.refused(403, "POST", "/api/config", {"toml": toml})
    served.refused(403, "POST", "/api/inspect", {"claims": claims, "config": config})
    served.refused(403, "POST", "/api/jobs/close", close)
    served.refused(403, "POST", "/api/closes/2024/rebook", {"config": config})


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege there")
def test_a_link_out_of_the_folder_is_not_followed(served, outside, stored_close):
    (served.folder / "link.csv").symlink_to(outside)
    (served.folder / "linked").symlink_to(stored_close)
    (served.folder / "uploads").symlink_to(outside.parent)
    (served.folder / "2024" / "more.csv").symlink_to(outside)
    served.refused(403, "POST", "/api/inspect", {"claims": ["link.csv"]})
    served.refused(403, "GET", "/api/closes/linked/draft")
    served.refused(403, "GET", "/api/runs/2024/files/more.csv")
    served.refused(403, "POST", "/api/uploads", b"x", name="a.csv")
    assert served.get("/api/uploads") == []
    assert all("leads out" in run["error"] for run in served.get("/api/runs"))


def test_a_stored_page_runs_apart_and_other_files_only_download(served):
    report = served.send("GET", "/api/runs/2024/files/report.html")
    assert report.getheader("Content-Security-Policy").startswith("sandbox allow-scripts")
    (served.folder / "2024" / "other.html").write_text("<script></script>")
    other = served.send("GET", "/api/runs/2024/files/other.html")
    assert other.getheader("Content-Disposition").startswith("attachment")
    assert "script-src 'self'" in served.send("GET", "/").getheader("Content-Security-Policy")


def test_the_command_prints_its_link_and_takes_the_token_from_the_environment(stored_close):
    command = [sys.executable, "-m", "reserving", "serve", stored_close.parent, "--port", "0"]
    environment = os.environ | {"RESERVING_TOKEN": "s3cret&"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            link = next(line for line in process.stdout if line.startswith("http"))
            host, _, token = link.strip().removeprefix("http://").partition("/?token=")
            assert token == "s3cret%26"
            for headers, status in (({}, 401), ({"Authorization": "Bearer s3cret&"}, 200)):
                connection = HTTPConnection(host, timeout=60)
                connection.request("GET", "/api/closes", headers=headers)
                response = connection.getresponse()
                assert response.status == status
                content = response.read()
                connection.close()
            assert b'"as_of":"2024-12-31"' in content
        finally:
            process.terminate()


def test_the_command_refuses_a_close_and_names_the_extra(stored_close, monkeypatch, capsys):
    assert main(["serve", str(stored_close)]) == 2
    assert "Serve the folder that holds it" in capsys.readouterr().err
    monkeypatch.setattr("reserving.cli.serve.find_spec", lambda _: None)
    assert main(["serve", str(stored_close.parent)]) == 2
    assert 'pip install "fastapi' in capsys.readouterr().err
