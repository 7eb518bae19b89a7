"""The published rule: a walk worked by hand, identities, and the simulator's truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserving.backtest import backtest
from reserving.cascade.feedback.model import Feedback, _one_step_pairs
from reserving.cascade.folds import Lottery
from reserving.cascade.pairs import draw_pairs, open_spells
from reserving.cascade.reopened import Reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.cascade.trend import Trend
from reserving.data.reading import read_claims, read_exposure
from reserving.errors import InputError
from reserving.estimate import Settings, estimate
from reserving.estimate.book import prepare
from reserving.estimate.estimators import load_estimator
from reserving.estimate.thresholds import threshold_sensitivity

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")

AS_OF = "2020-12-31"
RULE = Settings(cascade="feedback", options={"trees": 30})


@pytest.fixture(scope="module")
def fits(ledger, exposure):
    return {
        target: estimate(ledger, AS_OF, exposure, replace(RULE, target=target), diagnostics=False)
        for target in ("paid", "incurred", "loss_ratio")
    }


class Constant:
    def __init__(self, **values):
        self.values = values

    def predict(self, task, features):
        return np.full(len(features), self.values[task])


@pytest.mark.parametrize(
    ("target", "threshold", "cash"),
    [
        # Half the reserve is paid each period. The chance of having closed is .3, .51, .657.
        ("paid", 0.2, [400]),
        ("paid", 0.5, [400, 200]),
        ("paid", 0.6, [400, 200, 100]),
        ("incurred", 0.6, [400, 200, 200]),
    ],
)
def test_a_walk_worked_by_hand(fits, target, threshold, cash):
    fitted = fits[target].segments[0].model.open_claims_
    amounts = {"paid": 0.5, "recovered": 0.0} | ({"case_reserve": 0.5} if target == "paid" else {})
    rule = replace(
        fitted,
        features=replace(fitted.features, trend=Trend(0.0, 0.0, 4)),
        scale=Scale(((1.0, 1.0, 0.0),)),
        model=Constant(**amounts, revision=0.0),
        classifier=Constant(closes=0.3),
        balance=dict.fromkeys(amounts, 1.0),
        reopenings=Reopenings(Scale(), reopen_hazard=((0.0,),), stream=((0.0,),)),
        threshold=threshold,
    )
    state = states_at(fits[target].panel, np.array([0])).assign(age=6, case_reserve=800.0)
    paths = rule.paths(state)
    np.testing.assert_allclose(paths.cash[0, :5], np.pad(cash, (0, 5 - len(cash))), atol=1e-9)
    assert paths.closures[0, len(cash) - 1] == 1
    assert paths.incurred.sum() == pytest.approx(sum(cash) - 800, abs=1e-9)


def test_each_open_period_is_learnt_once(ledger):
    panel = prepare(ledger, AS_OF, RULE)[1]
    frame = panel.to_frame()
    entered_open = frame.groupby("claim_id", observed=True)["status"].shift() == "open"
    drawn = draw_pairs(panel, open_spells(panel), 10_000.0, Lottery.of(panel.claim_id, 0))
    pairs = _one_step_pairs(panel, drawn)
    assert pairs.weight.sum() == pytest.approx(entered_open.sum())
    assert pairs.weight @ pairs.paid == pytest.approx(frame["paid"][entered_open].sum())


@pytest.mark.parametrize("target", ["paid", "incurred", "loss_ratio"])
def test_each_target_is_sane_and_survives_storing(book, ledger, fits, target):
    fit = fits[target]
    segment, flows = fit.segments[0], fit.flows
    # So small a book is noisy. Left unchecked, the rule errs by a multiple.
    assert 0.5 < flows["amount"].sum() / book.truth()["amount"].sum() < 2
    reported = flows.query("component != 'unreported'")["amount"].sum()
    assert fit.unpaid.sum() == pytest.approx(reported)
    loaded = load_estimator(segment.model.files())
    assert isinstance(loaded, Feedback) and loaded.target == target
    for panel in (fit.panel, prepare(ledger, "2021-06-30", RULE)[1]):
        np.testing.assert_allclose(
            loaded.predict(panel).unpaid, segment.model.predict(panel).unpaid
        )


def test_the_sensitivity_table_is_what_each_threshold_gives(ledger, exposure, fits):
    table = threshold_sensitivity(fits["paid"]).set_index("threshold")
    chosen = table[table["chosen"]].iloc[0]
    other = estimate(ledger, AS_OF, exposure, replace(RULE, closing_threshold=0.3))
    for fit, row in ((fits["paid"], chosen), (other, table.loc[0.3])):
        assert row["open"] == pytest.approx(fit.flows.query("component == 'open'")["amount"].sum())
    assert table["open"].is_monotonic_increasing and table["months_open"].is_monotonic_increasing
    assert abs(chosen["hindsight_error"]) <= table["hindsight_error"].abs().min() + 0.025


def test_level_premium_makes_the_loss_ratio_the_same_as_paid(book, ledger, fits):
    level = read_exposure(book.exposure.assign(premium=1e6))
    found = estimate(ledger, AS_OF, level, replace(RULE, target="loss_ratio"))
    np.testing.assert_allclose(found.unpaid, fits["paid"].unpaid)
    assert not np.allclose(fits["loss_ratio"].unpaid, fits["paid"].unpaid)


def test_a_back_test_shows_every_threshold_and_sees_nothing_later(book, ledger):
    bare = book.ledger.drop(columns="case_reserve")
    found = backtest(bare, as_of="2019-12-31", cascade="feedback", options=RULE.options)
    chosen = found.thresholds.query("chosen")[["actual", "predicted"]]
    whole = found.components.query("component == 'open'")[["actual", "predicted"]]
    np.testing.assert_allclose(chosen, whole)
    known = estimate(read_claims(bare.query("transaction_date < '2020'")), "2019-12-31", None, RULE)
    table = threshold_sensitivity(known)
    pd.testing.assert_frame_equal(found.thresholds[table.columns], table)


def test_a_target_that_the_data_cannot_give(book, ledger):
    with pytest.raises(InputError, match="needs premium for every accident period"):
        estimate(ledger, AS_OF, None, replace(RULE, target="loss_ratio"))
    bare = read_claims(book.ledger.drop(columns="case_reserve"))
    with pytest.raises(InputError, match="needs a case_reserve column"):
        estimate(bare, AS_OF, None, replace(RULE, target="incurred"))
