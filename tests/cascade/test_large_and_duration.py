from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserving.cascade.duration import compute_duration
from reserving.cascade.large import propose_threshold
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar, first_day
from reserving.data.reading import read_claims


def panel_of(report, duration, as_of, history_start=None):
    """Claims reported so many months after January 2000, which close after `duration` more."""
    month = 360 + np.asarray(report)
    claims = pd.DataFrame({"claim_id": np.arange(len(month)).astype(str), "paid": 0.0})
    claims = claims.assign(accident_date=first_day(month), report_date=first_day(month))
    opened = claims.assign(transaction_date=first_day(month), status="open")
    closed = claims.assign(transaction_date=first_day(month + duration), status="closed")
    rows = pd.concat([opened, closed], ignore_index=True)
    if history_start is not None:
        rows = rows[np.tile(closed.transaction_date > history_start, 2)]
        rows = rows.assign(transaction_date=rows.transaction_date.clip(lower=history_start))
    return build_panel(replace(read_claims(rows), history_start=history_start), Calendar(as_of))


def test_threshold_finds_where_a_pareto_tail_starts():
    rng = np.random.default_rng(0)
    sizes = np.append(rng.uniform(0, 100, 49_000), 100 * (1 + rng.pareto(2.5, 1000)))
    found = propose_threshold(sizes)
    assert 98 < found.value < 130
    assert found.tail_index == pytest.approx(2.5, abs=0.25)
    row = found.mean_excess.iloc[5]
    assert row.mean_excess == pytest.approx((sizes[sizes > row.threshold] - row.threshold).mean())


@pytest.mark.parametrize("count", [200, 300, 5000, 100_000])
def test_threshold_scales_and_leaves_a_sensible_share(count):
    sizes = np.random.default_rng(count).lognormal(8, 1.5, count).round(-1) + 10
    value = propose_threshold(sizes).value
    assert 0.005 <= (sizes > value).mean() <= 0.05
    assert propose_threshold(sizes[::-1] * 0.37).value == pytest.approx(value * 0.37)


@pytest.mark.parametrize("sizes", [[], [0, -1, np.nan], np.arange(150), np.full(5000, 7.0)])
def test_no_threshold_from_too_few_sizes(sizes):
    assert propose_threshold(sizes).value is None


def test_kaplan_meier_by_hand():
    # Closures after 0, 2 and 4 months; claims censored after 1 and 5.
    found = compute_duration(panel_of([0, 0, 0, 4, 0], [0, 2, 4, 9, 9], "2000-06-30"))
    assert found.survival.at_risk.tolist() == [5, 4, 3, 2, 2, 1]
    assert found.survival.still_open.tolist() == pytest.approx(
        np.array([3, 3, 2, 2, 1, 1]) * 0.8 / 3
    )
    assert found.median == 4
    assert "too short to show the tail: 26.7% of claims" in found.findings[0].message


@pytest.mark.parametrize("history_start", [None, pd.Timestamp("2008-06-30")])
def test_censoring_and_truncation_leave_no_bias(history_start):
    rng = np.random.default_rng(1)
    report, duration = rng.integers(0, 120, 30_000), (20 * rng.weibull(1.5, 30_000)).astype(int)
    found = compute_duration(panel_of(report, duration, "2009-12-31", history_start))
    truth = np.exp(-(((found.survival.months + 1) / 20) ** 1.5))
    np.testing.assert_allclose(found.survival.still_open, truth, atol=0.02)
    assert found.median == 15
    assert not found.findings


def test_opening_balances_alone_tell_nothing():
    found = compute_duration(panel_of([0, 1], [30, 30], "2000-06-30", pd.Timestamp("2000-06-30")))
    assert found.median is None
    assert "Too few claims have been watched" in found.findings[0].message
