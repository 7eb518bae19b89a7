"""`reserving prior` as a user runs it."""

import json

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.cli.main import main

ODD = "<script>$x^{$"
CONFIG = """
[prior]
frequency = ["poisson", "flat"]
severity = ["gamma"]
zones = { area = "post", areas = "areas.csv" }
classes = { code = "trade", descriptors = ["hazard"] }
"""


def test_from_policies_to_an_exposure_file_that_a_close_takes(tmp_path, capsys):
    book = reserving.simulate(claims=600, years=3)
    policies = book.policies.rename(columns={"region": ODD})
    policies = policies.assign(post=policies.index % 25, trade=policies.index % 31)
    policies["hazard"] = policies["trade"] % 5
    policies["sector"] = "=" + policies["sector"].astype(str)
    policies.to_csv(tmp_path / "policies.csv", sep=";", decimal=",", index=False)
    post = np.arange(25)
    areas = pd.DataFrame({"post": post, "longitude": post % 5, "latitude": 48 + post // 5})
    areas.to_csv(tmp_path / "areas.csv", index=False)
    (tmp_path / "prior.toml").write_text(CONFIG)
    out = tmp_path / "prior"
    command = [
        "prior",
        tmp_path / "policies.csv",
        "--config",
        tmp_path / "prior.toml",
        "--out",
        out,
    ]
    assert main(list(map(str, command))) == 0
    assert "No close was given" in capsys.readouterr().err

    total = policies["incurred_cost"].sum()
    assert json.loads((out / "prior.json").read_text())["expected_loss"] == pytest.approx(total)
    losses = pd.read_csv(out / "expected_losses.csv")
    assert len(losses) == len(policies)
    assert losses["sector"].str.startswith("'=").all()
    exposure = reserving.read_exposure(out / "exposure.csv").table
    assert exposure["volume"] @ exposure["expected_loss_ratio"] == pytest.approx(total)
    page = (out / "report.html").read_text()
    assert ODD not in page
    assert all(text in page for text in ("&lt;script&gt;$x", "Semivariogram", "QQ plot", "SHAP"))

    assert main(list(map(str, command))) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_a_book_with_nothing_to_rate_by_still_gets_its_report(tmp_path):
    policies = pd.DataFrame({"claim_count": np.arange(200) % 2})
    policies.assign(claim_cost=300 * policies["claim_count"]).to_csv(
        tmp_path / "p.csv", index=False
    )
    assert main(["prior", str(tmp_path / "p.csv"), "--out", str(tmp_path / "out")]) == 0
    losses = pd.read_csv(tmp_path / "out" / "expected_losses.csv")
    np.testing.assert_allclose(losses["expected_loss"], 150)
