"""Events: finding them, counting their unreported claims, showing them and ceding them."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving import InputError
from reserving.cascade.events import known_by_day
from reserving.cli.main import main
from reserving.data.events import find_spikes
from reserving.data.periods import day_of
from tests.cascade.books import AS_OF, FAST, accidents, after, paid_once

MEAN_DELAY = 20
CAT = {"name": "Cat", "kind": "excess", "retention": 100_000, "event": "event"}


def stormy(days_ago=14, storm=600, speed=1, **attributes):
    """Delays are exponential. An ordinary claim costs 1,000 and a storm's 400, as reserved."""
    rng = np.random.default_rng(0)
    accident = accidents(rng, 4000, 5).append(after(pd.DatetimeIndex([AS_OF] * storm), -days_ago))
    is_storm = np.arange(len(accident)) >= 4000
    report = after(accident, rng.exponential(MEAN_DELAY / np.where(is_storm, speed, 1)))
    cost = np.where(is_storm, 400.0, 1000.0)
    marks = {name: np.where(is_storm, *values) for name, values in attributes.items()}
    rows = paid_once(accident, report, cost, wait=200, **marks)
    return rows.assign(case_reserve=np.append(cost, 0 * cost))


def close_of(rows, **given):
    usual = {"as_of": AS_OF, "quick": True, "options": FAST, "inflation": 0.0}
    return reserving.close(rows, **usual | given)


def test_the_delays_are_chain_ladder_on_days():
    # Of the claims old enough, 3 in 4 were known by day 1, and of those 2 in 3 on day 0.
    delay = np.repeat([0, 1, 2, 0, 1, 0], 10_000 * np.array([2, 1, 1, 2, 1, 5]))
    limit = np.repeat([2, 2, 2, 1, 1, 0], 10_000 * np.array([2, 1, 1, 2, 1, 5]))
    assert known_by_day(delay, limit, np.ones(len(delay))) == approx([0.5, 0.75, 1, 1], abs=1e-4)


@pytest.mark.parametrize("days_ago", [4, 14, 60, 400])
def test_an_events_unreported_claims_follow_the_days_since(days_ago):
    close = close_of(stormy(days_ago))
    (event,) = close.events.itertuples()
    assert event.first_accident == AS_OF - pd.Timedelta(days=days_ago)
    odds = 1 / np.expm1((days_ago + 1) / MEAN_DELAY)
    assert event.unreported_claims == approx(event.claims * odds, rel=0.12, abs=3)
    assert event.unreported == approx(400 * event.unreported_claims, rel=0.05, abs=500)
    ordinary = close.totals["components"]["unreported"] - event.unreported
    assert ordinary == approx(1000 * 4000 / 1826 * MEAN_DELAY, rel=0.15)
    own = close.claims[close.claims["event"] == event.event]
    assert own["unpaid"].sum() + event.unreported == approx(event.unpaid)
    assert own["case_reserve"].sum() == event.case_reserves


def test_an_event_whose_claims_come_in_faster_gets_fewer_late_ones():
    # At the usual speed 160 would still be out, and at four times that speed about one.
    assert close_of(stormy(30, speed=4)).events["unreported_claims"].item() < 10


@pytest.mark.parametrize("period", [None, "M", "Y"])
def test_a_named_event_is_counted_alike_in_a_segment_of_its_own_and_without_dates(period):
    rows = stormy(cat=("Darragh", None))
    if period:
        rows["accident_date"] = rows["accident_date"].dt.to_period(period).dt.start_time
    close = close_of(rows, event_column="cat", by="cat")
    (event,) = close.events.itertuples()
    to_come = event.claims / np.expm1(15 / MEAN_DELAY)
    assert event.unreported_claims == approx(to_come, rel=0.4 if period else 0.1)


def test_a_thin_book_says_that_an_events_late_claims_are_not_counted():
    rows = stormy()
    close = close_of(rows[rows["accident_date"] > "2024-06-30"])
    assert any("unreported claims were not counted" in each.message for each in close.findings)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("habit", ["none", "mondays", "first of month", "month end", "new year"])
def test_habits_of_dating_are_no_events(habit, seed):
    rng = np.random.default_rng(seed)
    dates = accidents(rng, int(rng.choice([500, 5000, 50_000])))
    moved = {
        "none": dates,
        "mondays": after(dates, -dates.dayofweek),
        "first of month": after(dates, 1 - dates.day),
        "month end": dates + pd.offsets.MonthEnd(0),
        "new year": after(dates, 1 - dates.dayofyear),
    }
    dates = dates.where(rng.random(len(dates)) > 0.4, moved[habit])
    assert find_spikes(day_of(dates)) is None


def test_a_storm_of_several_days_is_one_event_and_two_storms_are_two():
    rng = np.random.default_rng(0)
    gales = after(pd.DatetimeIndex(["2022-02-16"] * 200), rng.integers(0, 5, 200))
    dates = accidents(rng, 5000).append([gales, pd.DatetimeIndex(["2023-07-04"] * 60)])
    events = find_spikes(day_of(dates))
    assert events[5000:].value_counts().to_dict() == {"2022-02-16": 200, "2023-07-04": 60}


def checks(close):
    return {each.check for each in close.findings}


def test_the_users_column_names_the_events():
    rows = stormy(Cat=("Darragh", None), flag=("Y", "N"), empty=(None, None))
    named = close_of(rows, event_column="cat")
    assert named.events["event"].tolist() == ["Darragh"]
    is_known = (rows["status"] == "open") & (rows["transaction_date"] <= AS_OF)
    assert named.events["claims"].item() == rows["Cat"][is_known].count()
    flagged = close_of(rows, event_column="flag")
    assert flagged.events["event"].tolist() == ["Y"]
    assert "not_an_event" in checks(flagged)
    with pytest.raises(InputError, match=r'no attribute "storm" for event_column'):
        close_of(rows, event_column="storm")


def test_a_spike_that_the_column_misses_is_warned_of():
    rows = stormy(cat=(None, None))
    rows.loc[rows["claim_id"] == 0, "cat"] = "Fire"
    close = close_of(rows, event_column="cat")
    assert close.events is None
    assert {"unmarked_event", "small_events"} <= checks(close)
    assert close_of(rows, ignore_spikes=True).events is None


def test_rows_after_the_valuation_make_no_event():
    rows = stormy()
    known = rows[rows["transaction_date"] <= AS_OF]
    pd.testing.assert_frame_equal(close_of(rows).events, close_of(known).events)
    assert close_of(rows, as_of="2024-11-30").events is None


@pytest.fixture(scope="module")
def ceded():
    previous = close_of(stormy(), as_of="2024-09-30")
    return close_of(stormy(), quick=False, config={"reinsurance": [CAT]}, previous=previous)


def test_a_treaty_on_events_takes_their_unreported_claims_too(ceded):
    event = ceded.events.iloc[0]
    assert event["case_reserves"] < 0.6 * event["unpaid"]
    assert ceded.totals["reinsurance"]["ceded"] == approx(event["unpaid"] - 100_000, rel=0.01)
    per_claim = CAT | {"retention": 5000}
    del per_claim["event"]
    assert ceded.rebook({"reinsurance": [per_claim]}).totals["reinsurance"]["ceded"] == 0


def test_a_treaty_on_the_users_column_takes_them_as_well():
    config = {"reinsurance": [CAT | {"event": "cat"}]}
    close = close_of(stormy(cat=("Darragh", None)), quick=False, config=config, grain="year")
    ceded = close.totals["reinsurance"]["ceded"]
    assert ceded == approx(close.events["unpaid"].item() - 100_000, rel=0.03)


def test_events_are_shown_stored_and_reproduced(ceded, tmp_path, capsys):
    folder = reserving.save(ceded, tmp_path / "close")
    (listed,) = json.loads((folder / "summary.json").read_text())["events"]
    assert listed["first_accident"] == "2024-12-17"
    assert pd.read_csv(folder / "events.csv")["unpaid"].item() == approx(listed["unpaid"])
    assert f"{listed['unpaid']:,.0f}" in (folder / "report.html").read_text()
    assert ceded.movement["amount"][:-1].sum() == approx(ceded.unpaid)
    loaded = reserving.load(folder)
    assert loaded.reproduce()["agrees"].all()
    assert loaded.rebook(loaded.config).totals["reinsurance"] == approx(ceded.totals["reinsurance"])
    stormy().to_csv(tmp_path / "claims.csv", index=False)
    command = ["close", str(tmp_path / "claims.csv"), "--as-of", "2024-12-31", "--quick"]
    assert main([*command, "--out", str(tmp_path / "quick")]) == 0
    said = capsys.readouterr()
    assert "2024-12-17" in said.out
    assert "warning: Event 2024-12-17" in said.err
