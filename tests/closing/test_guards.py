"""The checks that stand between a wrong figure and a signature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserving.cli.close import show
from reserving.estimate.cash_check import check_next_year
from reserving.report import write_report
from tests.cascade.books import AS_OF, accidents, after, paid_once, reserve


@pytest.fixture(scope="module")
def steady():
    """Claims are reported after 100 days, and pay 1,000 after 400 more."""
    accident = accidents(np.random.default_rng(0), 3000)
    return paid_once(accident, after(accident, 100), 1000.0)


def warnings_with(rows, component, factor=1.0, added=0.0):
    segment = reserve(rows, inflation=0.0).segments[0]
    flows = segment.projection.flows.copy()
    flows.loc[flows["component"] == component, "amount"] *= factor
    oldest = flows["origin"].max() - 72
    flows.loc[len(flows)] = {"component": component, "origin": oldest, "period": 1, "amount": added}
    return list(check_next_year(segment.panel, replace(segment.projection, flows=flows)))


def test_a_sound_projection_passes(steady):
    assert not warnings_with(steady, "open")


@pytest.mark.parametrize(("factor", "word"), [(3.0, "no more than"), (0.3, "no less than")])
def test_a_multiple_of_what_open_claims_have_paid_is_warned_of(steady, factor, word):
    (finding,) = warnings_with(steady, "open", factor)
    assert "open claims aged 0 to 2 years" in finding.message
    assert word in finding.message
    assert finding.amount == approx((factor - 1) * 375_000, rel=0.15)


def test_cash_on_closed_claims_of_an_age_that_pays_nothing_is_warned_of(steady):
    (finding,) = warnings_with(steady, "reopened", added=100_000.0)
    assert "closed claims aged 6 to 7 years is projected at 100,000" in finding.message


def test_more_open_claims_explain_more_cash(steady):
    recent = steady[steady["accident_date"] > after(AS_OF, -700)]
    copies = [recent.assign(claim_id=recent["claim_id"] + 3000 * each) for each in (1, 2, 3)]
    assert not warnings_with(pd.concat([steady, *copies]), "open")


def test_a_quick_close_has_the_guard(run, monkeypatch):
    monkeypatch.setattr("reserving.cascade.calibration._factors", lambda *_: ((8.0,) * 4,) * 3)
    assert "cash_out_of_line" in {each.check for each in run().findings}


def with_errors(close, cascade):
    is_cascade = close.advice["method"] == "cascade"
    return replace(close, advice=close.advice.assign(error=np.where(is_cascade, cascade, 0.2)))


def test_a_cascade_far_behind_a_triangle_is_said_first(full, tmp_path, capsys):
    assert with_errors(full, 0.29).rebook({}).findings[0].check != "behind_a_triangle"
    behind = with_errors(full, 0.6).rebook({})
    words = "In this book's own back-test in liability, the cascade erred by 60%"
    assert behind.findings[0].message.startswith(words)
    show(behind)
    assert capsys.readouterr().out.startswith(f"warning: {words}")
    write_report(behind, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.index("the cascade erred by 60%") < page.index("Booked unpaid")
