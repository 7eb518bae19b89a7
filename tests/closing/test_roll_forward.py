"""The booked roll-forward between year ends, and across a change of segments."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from reserving import InputError
from reserving.closing.movement.segments import Renaming, can_carry
from reserving.reinsurance.treaties import Treaty

LAYER = {"name": "XoL", "kind": "excess", "retention": 40_000, "segment": "liability"}
CHAIN_LADDER = {"book": {"method": "chain_ladder", "reason": "Ours"}}


def steps(table, column):
    return table.set_index("item")[column]


def checks(close):
    return {each.check for each in close.findings}


@pytest.fixture(scope="module")
def by_line(run):
    judgement = {"tail": {"factor": 1.05, "segment": "liability", "reason": "Market"}}
    config = {"judgement": judgement, "reinsurance": [LAYER], "finance": {"rate": 0.03}}
    previous = run(as_of="2024-03-31", by="line", quick=False, config=config)
    return previous, run(
        as_of="2024-06-30", by="line", quick=False, config=config, previous=previous
    )


def test_new_accidents_within_a_year_are_no_development_in_the_treaty_movement(by_line):
    close = by_line[1].rebook({"reinsurance": [LAYER]})
    movement = close.reinsurance_movement
    change = close.development.sum(numeric_only=True)
    booked = steps(movement, "booked_gross")
    assert booked["earlier_years"] + booked["judgement"] == approx(change["change"])
    is_new = close.claims["claim_id"].isin(close.new_claims["claim_id"])
    new = close.claims["paid_to_date"][is_new].sum() + close.new_accidents["unpaid"].sum()
    assert steps(movement, "gross")["new_years"] == approx(new)
    assert 0 < steps(movement, "ceded")["new_years"] < new


def test_a_run_that_was_booked_by_older_rules_says_so_until_it_is_rebooked(by_line, full):
    def older(close):
        return replace(close, booked=close.booked.drop(columns="on_no_claim"))

    close = older(by_line[1])
    (finding,) = (each for each in close.findings if each.check == "booked_by_older_rules")
    assert "showed new accidents as development" in finding.message
    again = checks(close.rebook(close.config))
    assert "booked_by_older_rules" not in again
    assert "older_rules_corrected" in again
    assert "booked_by_older_rules" not in checks(older(full.rebook({})))


def test_what_was_booked_is_expected_as_it_was_booked(run):
    config = {"judgement": CHAIN_LADDER, "finance": {"rate": 0.05}}
    previous = run(as_of="2023-12-31", config=config)
    close = run(config=config, previous=previous)
    due = previous.cashflows.query("payment_date == '2024-12-31'").groupby("method")["amount"].sum()
    assert due["chain_ladder"] != approx(due["cascade"], rel=0.02)
    paid = close.actual_vs_expected.query("measure == 'payments'")
    assert paid["expected"].sum() == approx(due["cascade"])
    assert paid["booked_expected"].sum() == approx(due["chain_ladder"])
    assert steps(close.movement, "booked")["expected_payments"] == approx(-due["chain_ladder"])

    # Opening value + unwinding - payments is today's value of what was to be left.
    later = previous.cashflows.query("method == 'booked' and payment_date > '2024-12-31'")
    left = (later["amount"] * 1.05 ** (2024.5 - later["payment_date"].dt.year)).sum()
    value = steps(close.finance_movement, "booked")
    assert value[["opening", "expected_payments", "unwinding"]].sum() == approx(left)

    older = replace(close, expected_judgement=None).rebook(config)
    assert "booked_expected_unknown" in checks(older) - checks(close)


@pytest.mark.parametrize(("due", "share"), [("2024-02-15", 1), ("2024-09-15", 0)])
def test_a_payment_date_within_a_cut_period_is_due_whole_or_not_at_all(run, earlier, due, share):
    claim = earlier.claims.nlargest(1, "unpaid").iloc[0]
    entry = {"claim_id": claim["claim_id"], "unpaid": 9e7, "payment_date": due, "reason": "Trial"}
    close = run(as_of="2024-03-31", previous=earlier.rebook({"judgement": {"claim": entry}}))
    expected = close.movement.set_index("item").loc["expected_payments"]
    assert expected["amount"] - expected["booked"] == approx(share * 9e7, abs=claim["unpaid"])


def relabelled(book, names):
    ledger = book.ledger.assign(line=book.ledger["line"].astype(str).map(names))
    exposure = book.exposure.assign(line=book.exposure["line"].map(names))
    return {
        "claims": ledger,
        "exposure": exposure.groupby(["origin", "line"], as_index=False).sum(),
    }


@pytest.mark.parametrize(
    "names",
    [
        {"liability": "Third party", "property": "property"},
        {"liability": "property", "property": "liability"},
        {"liability": 20, "property": 10},
    ],
)
def test_renaming_a_segment_moves_nothing(run, book, by_line, names):
    previous, expected = by_line
    called = {old: str(new) for old, new in names.items()}
    config = previous.config | {"reinsurance": []}
    config["judgement"]["tail"]["segment"] = called["liability"]
    given = {"as_of": "2024-06-30", "by": "line", "config": config, "previous": previous}
    close = run(**relabelled(book, names), **given)
    assert "renamed_segments" in checks(close)
    assert not checks(close) & {"restated_history", "restated_exposure", "regrouped_segments"}
    keys = ["item", "segment", "accident_year"]
    detail = expected.movement_detail
    right = detail.assign(segment=detail["segment"].map(called)).set_index(keys)["booked"]
    found = close.movement_detail.set_index(keys)["booked"]
    assert set(found.index) == set(right.index)
    # Today's fit may differ by its own noise, since the labels come in another order.
    refitted = ["refitting", "carried_judgement", "closing"]
    assert (found - right).drop(refitted).abs().max() < 0.01
    assert (found - right).abs().max() < 0.05 * close.unpaid
    assert set(close.ultimates["segment"]) == set(called.values())


def test_a_rename_from_some_date_on_keeps_the_treaties_and_held_ultimates(run, book, by_line):
    """As in a loss run, every claim has a row at the new date, and older rows keep their label."""
    previous = by_line[0]
    rows = book.ledger[book.ledger["transaction_date"] <= "2024-06-30"].astype({"line": str})
    latest = rows.drop_duplicates("claim_id", keep="last")
    latest = latest.assign(transaction_date=pd.Timestamp("2024-06-30"), paid=0.0)
    rows = pd.concat([rows, latest.replace({"line": {"liability": "TPL"}})])
    config = {
        "reinsurance": [LAYER | {"segment": "TPL"}],
        "judgement": {"hold": {"reason": "Soon"}},
    }
    exposure = book.exposure.replace({"line": {"liability": "TPL"}})
    given = {"by": "line", "config": config, "previous": previous, "exposure": exposure}
    close = run(rows, as_of="2024-06-30", quick=False, **given)
    assert not checks(close) & {"restated_history", "changed_treaties", "regrouped_segments"}
    assert close.development.query("accident_year < 2024")["change"].abs().max() < 0.01
    assert steps(close.reinsurance_movement, "ceded")["changed_treaties"] == approx(0)
    # Its own back-test and range, too, take the two names for one segment.
    assert set(close.advice["segment"]) == {"TPL", "property"}
    spread = close.totals["standard_deviation"]
    assert spread == approx(by_line[1].totals["standard_deviation"], rel=0.1)


def test_merged_segments_move_as_one_that_always_was(run, book, by_line):
    merged = relabelled(book, {"liability": "all lines", "property": "all lines"}) | {"by": "line"}
    close = run(**merged, as_of="2024-06-30", previous=by_line[0])
    assert "regrouped_segments" in checks(close)
    always = run(**merged, as_of="2024-06-30", previous=run(**merged, as_of="2024-03-31"))
    found, right = (steps(each.movement, "amount") for each in (close, always))
    assert found["opening"] + found["restated_history"] == approx(right["opening"], rel=0.02)
    experience = ["expected_payments", "known_claims", "late_reports", "refitting"]
    assert found[experience].to_numpy() == approx(right[experience], abs=0.02 * close.unpaid)


def test_a_merger_keeps_held_ultimates_and_a_treaty_on_all_its_parts(run, book, by_line):
    both = LAYER | {"segment": ["liability", "property"]}
    previous = by_line[0].rebook({"reinsurance": [both], "judgement": CHAIN_LADDER})
    merged = relabelled(book, {"liability": "liability", "property": "liability"})
    hold = {"accident_years": [2022, 2023], "reason": "Soon"}
    config = {"reinsurance": [LAYER], "judgement": {"hold": hold}}
    given = {"as_of": "2024-06-30", "by": "line", "config": config, "quick": False}
    close = run(**merged, **given, previous=previous)
    held = close.booked.set_index("accident_year")["booked_ultimate"].loc[2022:2023]
    then = previous.booked.groupby("accident_year")["booked_ultimate"].sum().loc[2022:2023]
    assert held.to_numpy() == approx(then.to_numpy())
    assert set(close.actual_vs_expected["segment"]) == {"liability"}
    assert not checks(close) & {"changed_treaties", "earlier_treaties_not_applied"}
    assert steps(close.reinsurance_movement, "ceded")["paid"] <= 0


@pytest.mark.parametrize(
    ("segments", "changed", "expected"),
    [(("A", "B"), (), True), (("A",), (), False), (("C",), (), True), (("C",), ("C",), False)],
)
def test_a_treaty_is_carried_only_if_its_claims_can_still_be_told(segments, changed, expected):
    treaty = Treaty("XoL", "excess", retention=1, segment=segments)
    assert can_carry([treaty], "ABC", Renaming(merged={"B": "A"}), changed) == expected


def test_a_split_or_another_year_end_is_not_held(run, book, by_line):
    hold = {"judgement": {"hold": {"reason": "Soon"}}}
    given = {"as_of": "2024-06-30", "by": "line", "previous": by_line[0], "config": hold}
    with pytest.raises(InputError, match="another fiscal year end"):
        run(**given, fiscal_year_end=6, exposure=None)
    rows = book.ledger.astype({"line": str})
    is_apart = (rows["line"] == "property") & rows["claim_id"].astype(str).str.endswith("07")
    with pytest.raises(InputError, match="segment property does not hold the claims"):
        run(rows.assign(line=rows["line"].mask(is_apart, "marine")), **given, exposure=None)


def test_relabelling_an_attribute_leaves_what_was_expected(run, book, earlier):
    rows = book.ledger.astype({"line": str}).replace({"line": {"liability": "GL"}})
    close, right = (run(each, previous=earlier) for each in (rows, book.ledger))
    assert checks(close) & {"renamed_labels", "restated_history"} == {"renamed_labels"}
    pd.testing.assert_frame_equal(close.actual_vs_expected, right.actual_vs_expected)


def test_another_segmentation_is_warned_of(run, earlier):
    assert "changed_segmentation" in checks(run(by="line", previous=earlier))
