import numpy as np
import pandas as pd
import pytest

from reserving.cli.main import main
from reserving.data.grain import choose_grain
from reserving.data.quality import check_quality, reconcile
from reserving.data.reading import read_claims
from reserving.data.screening import screen_attributes
from tests.data.exports import AS_OF, SHAPES, book, loss_run, write


@pytest.fixture(scope="module")
def ledger():
    return book(1, 300)


def screened(frame, **options):
    return screen_attributes(read_claims(frame, **options).cut(AS_OF))


def test_leaks_identifiers_and_free_text_are_left_out(ledger):
    by_claim, number = ledger.groupby("claim_id"), ledger["claim_id"].astype(int)
    last = by_claim["transaction_date"].transform("max")
    extra = {
        "x_cost": by_claim["paid"].transform("sum"),
        "x_count": (ledger["paid"] != 0).groupby(number).transform("sum"),
        "x_days": (last - ledger["report_date"]).dt.days,
        "x_end": last,
        "x_state": np.where(last > "2020-06-30", "Open", "Closed"),
        "x_flag": (last > AS_OF) & (ledger["report_date"] <= AS_OF),
        "ULTIMATELOSS": number % 7,
        "x_age": (ledger["transaction_date"] - ledger["accident_date"]).dt.days / 365 + number % 9,
        "policy_no": "P" + (number * 17).astype(str),
        "x_row": ledger.index,
        "notes": "Claimant slipped on aisle " + number.astype(str),
    }
    result = screened(ledger.assign(**extra))
    assert result.attributes == ("claimant_age", "region")
    checks = {each.message.split('"')[1]: each.check for each in result.findings}
    assert checks == dict.fromkeys(list(extra)[:7], "leaking_column") | {
        "x_age": "restating_column",
        "policy_no": "identifier",
        "x_row": "identifier",
        "notes": "free_text",
    }


def test_honest_attributes_stay(ledger):
    number = ledger["claim_id"].astype(int)
    rng = np.random.default_rng(0)
    extra = {
        "county": "C" + (number % 40).astype(str),
        "cause_code": number % 5,
        "vehicle_count": number % 3,
        "prior_claims_count": number % 4,
        "marital_status": np.where(number % 2, "single", "married"),
        "sum_insured": rng.integers(10_000, 10_000_000, 301)[number],
        "initial_reserve": ledger.groupby("claim_id")["case_reserve"].transform("first"),
        "litigated": ledger.groupby("claim_id").cumcount() > 1,
        "birth_date": ledger["accident_date"] - pd.Timedelta(days=3653),
    }
    rows = screened(ledger.assign(**extra)).transactions
    assert set(extra) <= set(rows)
    assert list(rows["cause_code"].cat.categories) == list("01234")
    np.testing.assert_allclose(rows["birth_date"], 10, atol=0.01)


def test_the_config_and_the_segment_column_overrule_the_screening(ledger):
    frame = ledger.assign(final_line=ledger["claim_id"].astype(int) % 2)
    config = {"keep": ["Final Line"], "exclude": ["region"], "categories": ["claimant_age"]}
    result = screened(frame, config=config)
    assert result.attributes == ("claimant_age", "final_line")
    assert result.transactions["claimant_age"].dtype == "category"
    segments = screen_attributes(read_claims(frame), keep=("final_line", None)).transactions
    assert list(segments["final_line"].cat.categories) == ["0", "1"]


def test_later_rows_order_and_unit_change_nothing(ledger):
    is_later = ledger["transaction_date"] > AS_OF
    frame = ledger.assign(claimant_age=ledger["claimant_age"].astype(str).mask(is_later, "adult"))
    expected = screened(frame[~is_later]).transactions
    assert expected["claimant_age"].dtype == float
    pd.testing.assert_frame_equal(screened(frame).transactions, expected)
    other = frame.iloc[::-1, ::-1].assign(paid=frame["paid"] * 1000)
    pd.testing.assert_frame_equal(
        screened(other).transactions.drop(columns="paid"), expected.drop(columns="paid")
    )


def found(ledger):
    return {each.check: each for each in (*ledger.findings, *check_quality(ledger, AS_OF))}


def test_each_planted_fault_is_counted_and_sampled(ledger):
    clean = ledger[ledger["transaction_date"] <= AS_OF].assign(paid=lambda x: x["paid"].abs())
    assert not found(read_claims(clean))

    def claim(name, *rows):
        names = ["accident_date", "transaction_date", "paid", "case_reserve", "status"]
        frame = pd.DataFrame(rows, columns=names)
        return frame.assign(claim_id=name, report_date="2019-02-01", region="Sud", claimant_age=40)

    day, later = "2019-01-01", "2019-03-01"
    faults = [
        claim("twice", *[(day, later, 70, 0, "closed")] * 2),
        claim("recoded", (day, later, 5, 1, "open"), ("2019-01-02", later, 6, 1, "open")),
        claim("early", (day, "2019-01-15", 30, 0, "closed")),
        claim("negative", (day, later, -40, 0, "closed")),
        claim("held", (day, later, 1, 900, "closed")),
        claim("huge", (day, later, 1e9, 0, "closed")),
        claim("blank", (day, later, 3, 0, "closed")).assign(region=None),
    ]
    findings = found(read_claims(pd.concat([clean, *faults])))
    for check, (name, amount) in {
        "duplicates": ("twice", 70),
        "recoded_dates": ("recoded", 11),
        "before_report": ("early", 30),
        "negative_totals": ("negative", -40),
        "closed_with_reserve": ("held", 900),
        "outliers": ("huge", 1e9),
        "missing_values": ("blank", 3),
    }.items():
        assert (findings[check].count, findings[check].amount) == (1, amount)
        assert findings[check].sample[0].startswith(f"claim {name}, ")
    dropped = read_claims(pd.concat([clean, faults[0]]), config={"duplicates": "drop"})
    assert reconcile(dropped, AS_OF).iloc[1].tolist() == ["Duplicates", -1, -70]


def test_vanished_claims_keep_their_last_amounts(ledger):
    run = loss_run(ledger)
    state = run[(run["valuation_date"] == "2018-12-31") & (run["status"] == "open")]
    gone, skipping = state.iloc[0], state.iloc[1]
    run = run[(run["claim_id"] != gone["claim_id"]) | (run["valuation_date"] <= "2018-12-31")]
    run = run[(run["claim_id"] != skipping["claim_id"]) | (run["valuation_date"] != "2019-03-31")]
    for vanished, status in (("carry", "open"), ("close", "closed")):
        read = read_claims(run, as_of=AS_OF, config={"vanished": vanished})
        rows = read.transactions[read.transactions["claim_id"] == gone["claim_id"]]
        assert rows["paid"].sum() == pytest.approx(gone["total_paid"])
        assert rows["status"].iloc[-1] == status
        assert found(read)["vanished_claims"].count == found(read)["skipped_snapshots"].count == 1


def test_data_that_stop_early_or_hold_settled_claims_only_are_flagged(ledger):
    assert "stale_data" in found(read_claims(ledger, as_of="2019-06-30"))
    settled = found(read_claims(SHAPES["settlements"](book(single=True))))
    assert "reserve is understated" in settled["settled_only"].message


@pytest.mark.parametrize(
    ("every", "wanted", "grain"),
    [
        ("ME", "month", "month"),
        ("QE", "month", "quarter"),
        ("QE", "year", "year"),
        ("6ME", None, "half"),
        ("4ME", None, "year"),
        ("YE", "quarter", "year"),
    ],
)
def test_the_grain_fits_the_snapshots(every, wanted, grain):
    read = read_claims(loss_run(book(), every, "2015-12-31"))
    chosen, findings = choose_grain(read, AS_OF, wanted)
    assert chosen == grain
    assert len(findings) == (grain != wanted)


def test_the_grain_fits_payments_at_year_ends_and_accident_years(ledger):
    assert choose_grain(read_claims(ledger), AS_OF) == ("quarter", ())
    yearly = ledger.assign(transaction_date=ledger["transaction_date"] + pd.offsets.YearEnd(0))
    by_year = ledger.assign(accident_date=ledger["accident_date"].dt.year)
    for frame, cause in ((yearly, "12 months apart"), (by_year, "periods of 12 months")):
        grain, (finding,) = choose_grain(read_claims(frame), AS_OF)
        assert grain == "year"
        assert cause in finding.message


@pytest.mark.parametrize("shape", ["loss run", "parts", "settlements", "typed rows", "age from 1"])
def test_inspect_writes_a_config_that_reads_the_same(shape, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write(SHAPES[shape](book(single=shape == "settlements")), "french", tmp_path / "export")
    assert main(["inspect", str(path)]) == 0
    assert "N° de sinistre" in capsys.readouterr().out
    again = read_claims(path, config="export.toml")
    pd.testing.assert_frame_equal(again.transactions, read_claims(path).transactions)


def test_inspect_drafts_a_config_for_a_file_that_it_cannot_read(tmp_path, capsys):
    path = write(book().rename(columns={"paid": "maksu"}), "csv", tmp_path / "export")
    config = tmp_path / "mine.toml"
    assert main(["inspect", str(path), "--out", str(config)]) == 2
    assert 'recognised as "paid"' in capsys.readouterr().err
    edited = config.read_text().replace('# paid = "..."', 'paid = "maksu"')
    config.write_text(edited)
    assert main(["inspect", str(path), "--config", str(config), "--out", str(config)]) == 0
    assert config.read_text() == edited
