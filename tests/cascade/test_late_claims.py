"""Unreported claims, on made-up books whose reporting is known."""

import numpy as np
import pandas as pd
import pytest

from reserving.cascade.delay_groups import find_groups
from reserving.cascade.reporting import Reports, fit_decay, fit_reporting
from tests.cascade.books import AS_OF, accidents, after, paid_once, panel_of, reserve, total


def late_count(rows):
    panel = panel_of(rows)
    reports = Reports.of(panel, 0, None, np.ones(len(panel), bool))
    reported = fit_reporting(reports)
    return reports.to_come(reported, fit_decay(reports, reported)).sum(), len(reported)


def test_a_slow_dear_line_is_counted_apart_from_a_quick_cheap_one():
    rng = np.random.default_rng(0)
    accident, is_slow = accidents(rng, 8000), rng.random(8000) < 0.25
    report = after(accident, np.where(is_slow, rng.gamma(6, 120, 8000), rng.exponential(20, 8000)))
    paid = np.where(is_slow, 20_000, 1_000) * rng.gamma(8, 1 / 8, 8000)
    rows = paid_once(accident, report, paid, line=np.where(is_slow, "home", "auto"))
    result = reserve(rows, grain="quarter")
    assert total(result, "unreported") == pytest.approx(paid[report > AS_OF].sum(), rel=0.1)
    (finding,) = (each for each in result.findings if each.check == "reporting_groups")
    assert "line is auto; line is not auto" in finding.message


@pytest.mark.parametrize("seed", range(3))
def test_an_attribute_of_recent_accidents_is_not_taken_for_quick_reporting(seed):
    rng = np.random.default_rng(seed)
    accident = accidents(rng, 6000)
    scheme = np.where(accident > "2023", "new", "old")
    report = after(accident, rng.exponential(400, 6000))
    rows = paid_once(accident, report, 100.0, scheme=scheme, score=rng.normal(size=6000))
    assert find_groups(panel_of(rows), 0) == [()]


def test_claims_that_are_declared_once_a_year_are_expected_in_their_season():
    rng = np.random.default_rng(1)
    accident = accidents(rng, 12_000, years=4)
    yearly = pd.to_datetime((accident.year + 1).astype(str) + "-02-15")
    report = after(accident, rng.exponential(30, 12_000)).where(rng.random(12_000) < 0.75, yearly)
    count, seasons = late_count(paid_once(accident, report, 100.0))
    assert seasons == 4
    assert count == pytest.approx((report > AS_OF).sum(), rel=0.1)


def test_a_short_history_allows_for_reports_later_than_any_seen():
    rng = np.random.default_rng(2)
    accident = accidents(rng, 20_000, years=2)
    report = after(accident, rng.exponential(np.where(rng.random(20_000) < 0.7, 10, 400)))
    count, seasons = late_count(paid_once(accident, report, 100.0))
    assert seasons == 1
    assert count == pytest.approx((report > AS_OF).sum(), rel=0.15)
