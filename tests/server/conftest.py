"""A real server on loopback, on a folder that holds one small close."""

import json
import shutil
import threading
import time
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import pytest

import reserving
from reserving.server.app import listen, make_server
from reserving.server.guard import Access

TOKEN, LARGEST_UPLOAD = "a-token", 2_000_000
HOSTILE = '<img src=x onerror="document.title=1">'
CONFIG = {
    "model": {"grain": "year", "by": "line", "options": {"trees": 3}},
    "finance": {"rate": 0.03},
    "reinsurance": [{"name": "XoL", "kind": "excess", "retention": 5e4, "limit": 1e6}],
    "statement": {"entity": "A mutual"},
    "judgement": {"margin": {"share": 0.05, "reason": "Policy."}},
}


@dataclass
class Client:
    folder: Path
    port: int

    def send(self, method, path, body=None, *, headers=None, **query):
        """The response, with its `content`. A header set to None is left out."""
        headers = {"Authorization": f"Bearer {TOKEN}"} | (headers or {})
        if isinstance(body, dict):
            body, headers = json.dumps(body), headers | {"Content-Type": "application/json"}
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            given = {name: value for name, value in headers.items() if value is not None}
            connection.request(method, f"{path}?{urlencode(query)}", body, given)
            response = connection.getresponse()
            response.content = response.read()
        finally:
            connection.close()
        return response

    def ok(self, method, path, body=None, **query):
        response = self.send(method, path, body, **query)
        assert response.status < 300, response.content
        return json.loads(response.content)

    def get(self, path, **query):
        return self.ok("GET", path, **query)

    def post(self, path, body, **query):
        return self.ok("POST", path, body, **query)

    def refused(self, status, method, path, body=None, **more):
        response = self.send(method, path, body, **more)
        assert response.status == status, response.content
        return json.loads(response.content)["detail"]

    def upload(self, name, text):
        return self.post("/api/uploads", text.encode(), name=name)["file"]

    def wait(self, job, until=lambda job: job["state"] not in ("queued", "running")):
        for _ in range(3000):
            if until(job := self.get(f"/api/jobs/{job['id']}")):
                return job
            time.sleep(0.1)
        raise AssertionError(job)

    def contents(self):
        files = (each for each in self.folder.rglob("*") if each.is_file())
        return {each.relative_to(self.folder).as_posix(): each.read_bytes() for each in files}

    @property
    def link(self):
        return f"http://127.0.0.1:{self.port}/?token={TOKEN}"


@pytest.fixture(scope="session")
def hostile_text():
    return HOSTILE


@pytest.fixture(scope="session")
def small_book():
    """A ledger of two lines up to 2024, in which a line and an open claim have hostile names."""
    book = reserving.simulate(claims=400, years=5, start_year=2020, seed=1)
    names = ["claim_id", "accident_date", "report_date", "transaction_date"]
    rows = book.ledger[[*names, "paid", "case_reserve", "status"]]
    rows = rows[rows["transaction_date"] <= "2024-12-31"].astype({"claim_id": str})
    rows["line"] = pd.Series(pd.factorize(rows["claim_id"])[0] % 5, rows.index).map(
        lambda number: "motor" if number else HOSTILE
    )
    largest = rows.groupby("claim_id")["case_reserve"].last().idxmax()
    return rows.replace({"claim_id": {largest: f"a/{HOSTILE}"}})


@pytest.fixture(scope="session")
def stored_close(small_book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "2024"
    previous = reserving.close(small_book, as_of="2023-12-31", config=CONFIG, quick=True)
    close = reserving.close(small_book, as_of="2024-12-31", config=CONFIG, previous=previous)
    return reserving.save(close, folder)


@pytest.fixture
def server(tmp_path):
    folder = tmp_path / "served"
    folder.mkdir()
    with listen(0) as listener:
        port = listener.getsockname()[1]
        running = make_server(folder, Access(port, TOKEN, LARGEST_UPLOAD))
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        try:
            yield Client(folder, port)
        finally:
            running.should_exit = True
            thread.join()


@pytest.fixture
def served(server, stored_close):
    """The server, with a copy of the close as "2024"."""
    shutil.copytree(stored_close, server.folder / "2024")
    return server
