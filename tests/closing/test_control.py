"""A close is tied to the general ledger's totals, and stores the layout that it used."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.cli.main import main
from reserving.errors import InputError
from tests.data.exports import AS_OF, book

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")
KNOWN = book().query("transaction_date <= @AS_OF").reset_index(drop=True)
LATEST = KNOWN.drop_duplicates("claim_id", keep="last")
PAID = round(KNOWN["paid"].sum(), 2)
HELD = round(LATEST["case_reserve"].sum(), 2)


def close(rows=KNOWN, config=None, by=None, **control):
    config = (config or {}) | {"control": control}
    return reserving.close(rows, as_of=AS_OF, quick=True, by=by, config=config)


def missed(*arguments, **options):
    with pytest.raises(InputError, match="does not tie") as caught:
        close(*arguments, **options)
    assert caught.value.setting == "control"
    return str(caught.value)


def test_the_totals_are_those_of_the_valuation_date():
    tied = close(book(), paid_to_date=PAID, case_reserves=HELD).control
    assert tied["difference"].tolist() == [0, 0]
    later = book()["paid"].sum()
    assert 'the line "After the valuation date"' in missed(book(), paid_to_date=later)


@pytest.mark.parametrize(
    ("tolerance", "within", "beyond"), [({}, 1, 1.01), (50, -50, -51), ("1%", 0.009, 0.011)]
)
def test_the_tolerance(tolerance, within, beyond):
    given = {"tolerance": tolerance} if tolerance else {}
    scale = PAID if tolerance == "1%" else 1
    assert close(paid_to_date=PAID + within * scale, **given).control["is_tied"].all()
    assert f"a difference of {-beyond * scale:+,.2f}" in missed(
        paid_to_date=PAID + beyond * scale, **given
    )


def test_a_miss_names_what_would_explain_it():
    rng = np.random.default_rng(0)
    vat, fees = rng.integers(0, 200, (2, len(KNOWN))) + 0.25
    rows = KNOWN.assign(VAT=vat, Fees=fees)
    config = {"exclude": ["Fees"]}
    assert 'the amount of the column "VAT".' in missed(rows, config, paid_to_date=PAID + vat.sum())
    assert '"Fees" (excluded by the config)' in missed(rows, config, paid_to_date=PAID + fees.sum())
    both = missed(rows, config, paid_to_date=PAID + vat.sum() + fees.sum())
    assert re.search('"VAT" together with the column "Fees"', both)
    south = LATEST.query("region == 'Sud'")["case_reserve"].sum()
    assert 'the rows where "region" is "Sud"' in missed(case_reserves=HELD - south)
    assert "in units of 1,000" in missed(paid_to_date=round(PAID / 1000))
    assert "No column explains it" in missed(paid_to_date=PAID + 12_345)
    assert "without case reserves" in missed(KNOWN.drop(columns="case_reserve"), case_reserves=HELD)

    void = KNOWN.query("paid > 0")[:3]
    rows = pd.concat([void.assign(Voided="Y"), KNOWN.assign(Voided="N")])
    assert "the file with void = []" in missed(rows, paid_to_date=PAID + void["paid"].sum())


def test_totals_by_segment():
    paid = KNOWN.groupby("region")["paid"].sum().to_dict()
    tied = close(by="Region", paid_to_date=paid, case_reserves=HELD).control
    assert tied["segment"].tolist() == [*sorted(paid), ""]
    swapped = paid | {"Sud": paid["Sud"] + 500, "Nord, Pas": paid["Nord, Pas"] - 500}
    message = missed(config={"model": {"by": "region"}}, paid_to_date=swapped)
    assert re.search(r"of Nord, Pas: .* \+500.00.*\n.* of Sud: .* -500.00", message)
    del paid["Sud"]
    assert "of Sud" in missed(by="region", paid_to_date=paid)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"paid": 1}, 'no setting "paid"'),
        ({"paid_to_date": "1,000"}, "expected a number"),
        ({"tolerance": 5}, "no total to tie to"),
        ({"paid_to_date": 1, "tolerance": -1}, "an amount of 0 or more"),
        ({"paid_to_date": 1, "tolerance": "some"}, "a share such as"),
        ({"paid_to_date": {"Sud": 1}}, 'by = "..."'),
        ({"paid_to_date": {"Süd": 1}, "by": "region"}, 'no segment "Süd". Nearest: Sud'),
    ],
)
def test_a_slip_in_the_table(control, message):
    with pytest.raises(InputError, match=message):
        reserving.close(KNOWN, as_of=AS_OF, quick=True, config={"control": control})


def test_inspect_confirm_and_tie_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    KNOWN.to_csv("claims.csv", index=False)
    assert main(["inspect", "claims.csv"]) == 0
    layout = (tmp_path / "claims.toml").read_text()
    command = ["close", "claims.csv", "--as-of", "2019-12-31", "--config", "claims.toml", "--out"]

    (tmp_path / "claims.toml").write_text(f"{layout}[control]\npaid_to_date = {PAID + 90}\n")
    assert main([*command, "missed"]) == 2
    assert "a difference of -90.00" in capsys.readouterr().err
    assert not (tmp_path / "missed").exists()
    assert main(["inspect", "claims.csv", "--config", "claims.toml"]) == 2

    (tmp_path / "claims.toml").write_text(f"{layout}[control]\npaid_to_date = {PAID}\n")
    assert main([*command, "tied"]) == 0
    report = (tmp_path / "tied" / "report.html").read_text("utf-8")
    assert "s paid to date exactly. No total was given for case reserves." in report
    summary = json.loads((tmp_path / "tied" / "summary.json").read_text())
    assert summary["control"][0]["general_ledger"] == PAID
    stored = tomllib.loads((tmp_path / "tied" / "layout.toml").read_text())
    assert stored == tomllib.loads(layout) == summary["provenance"]["layout"]

    loaded = reserving.load("tied")
    assert loaded.layout == stored
    assert loaded.rebook(stored).control.equals(loaded.control)
    assert len(loaded.rebook({"control": {"case_reserves": HELD}}).control) == 1
    with pytest.raises(InputError, match="does not tie"):
        loaded.rebook({"control": {"case_reserves": 0}})


def test_a_report_says_that_it_was_not_tied(tmp_path):
    reserving.save(reserving.close(KNOWN, as_of=AS_OF, grain="year"), tmp_path / "close")
    report = (tmp_path / "close" / "report.html").read_text("utf-8")
    assert "The data were not tied to the general ledger." in report
