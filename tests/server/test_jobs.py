"""Jobs, in real processes."""

import os
import signal
import tomllib

import numpy as np
import pandas as pd
import pytest

QUICK = {"model": {"grain": "year", "options": {"trees": 2}}}


@pytest.fixture
def order(server, small_book):
    claims = [server.upload("ledger.csv", small_book.to_csv(index=False))]
    return {"name": "new", "claims": claims, "as_of": "2024-12-31", "config": QUICK}


def test_a_job_killed_as_it_writes_leaves_the_server_and_the_folder_whole(served):
    before = served.contents()
    job = served.post("/api/jobs/rebook", {"name": "new", "close": "2024"})
    job = served.wait(job, lambda job: "Storing the run" in job["stages"] or job["error"])
    assert list(served.folder.glob(".new.*"))
    os.kill(job["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
    job = served.wait(job)
    assert job["state"] == "failed"
    assert "Nothing was written" in job["error"]
    assert served.contents() == before
    assert [each.name for each in served.folder.iterdir()] == ["2024"]
    assert [each["name"] for each in served.get("/api/closes")] == ["2024"]


def test_jobs_wait_their_turn_hold_their_names_and_can_be_cancelled(server, order):
    before = server.contents()
    jobs = [server.post("/api/jobs/close", order | {"name": name}) for name in "ab"]
    pids = [server.wait(job, lambda job: job["pid"])["pid"] for job in jobs]
    jobs.append(server.post("/api/jobs/close", order | {"name": "c"}))
    assert server.get(f"/api/jobs/{jobs[2]['id']}")["state"] == "queued"
    assert os.getpid() not in pids
    server.refused(409, "POST", "/api/jobs/close", order | {"name": "A"})
    for job in reversed(jobs):
        assert server.ok("DELETE", f"/api/jobs/{job['id']}")["state"] == "cancelled"
    assert server.contents() == before
    server.refused(404, "GET", "/api/jobs/none")


def test_a_job_that_is_refused_gives_the_engines_message(server, order):
    config = {"columns": {"paid": "amount"}}
    job = server.wait(server.post("/api/jobs/close", order | {"config": config}))
    assert job["state"] == "failed"
    assert '"amount"' in job["error"]
    assert server.get("/api/runs") == []


def test_no_job_replaces_a_run_or_a_config(served, order):
    (served.folder / "mine.toml").write_text("")
    for name in ("2024", "mine", "uploads"):
        assert "taken" in served.refused(409, "POST", "/api/jobs/close", order | {"name": name})


def test_a_back_test_is_listed_with_its_tables_and_its_config(server, order):
    job = server.wait(server.post("/api/jobs/backtest", order | {"as_of": ["2023-12-31"]}))
    assert (job["state"], job["error"]) == ("done", None)
    (run,) = server.get("/api/runs")
    assert (run["kind"], run["as_of"]) == ("backtest", "2023-12-31")
    assert server.get("/api/closes") == []
    scores = server.get("/api/runs/new/tables/scores")["rows"]
    stored = pd.read_csv(server.folder / "new" / "scores.csv")
    assert [row["distance"] for row in scores] == pytest.approx(stored["distance"].tolist())
    assert tomllib.loads(server.send("GET", "/api/runs/new/toml").content.decode()) == QUICK


def test_a_priors_exposure_can_be_picked_for_a_close(server):
    random = np.random.default_rng(0)
    count = random.poisson(0.3, 600)
    policies = pd.DataFrame(
        {
            "year": np.repeat([2022, 2023, 2024], 200),
            "exposure": 1.0,
            "premium": 500.0,
            "age": random.integers(20, 70, 600),
            "claim_count": count,
            "claim_cost": count * random.gamma(2, 500, 600),
        }
    )
    keys = {"count": "claim_count", "cost": "claim_cost"}
    config = {"prior": keys | {"frequency": ["poisson"], "severity": ["gamma"]}}
    file = server.upload("policies.csv", policies.to_csv(index=False))
    job = server.post("/api/jobs/prior", {"name": "prior", "policies": file, "config": config})
    assert server.wait(job)["error"] is None
    (run,) = server.get("/api/runs")
    assert run["expected_loss"] == pytest.approx(policies["claim_cost"].sum(), rel=0.1)
    assert "prior/exposure.csv" in [each["file"] for each in server.get("/api/uploads")]
