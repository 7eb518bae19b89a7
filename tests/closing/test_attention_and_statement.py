import html
from dataclasses import replace

import pytest
from pytest import approx

from reserving import InputError
from reserving.cli.main import main
from reserving.cli.terminal import print_findings
from reserving.closing.findings.ranking import ranked
from reserving.closing.judgement.changes import as_lists
from reserving.closing.statement import compute_statement, not_covered
from reserving.data.ledger import Finding
from reserving.output import save
from reserving.output.close import summarise
from reserving.report import write_report
from reserving.server.drafts import Draft
from reserving.server.review import describe_draft


def test_warnings_are_ranked_by_the_money_at_stake():
    expected = [
        Finding("young_book", "on the whole reserve"),
        Finding("a", "large", amount=-900_000.0),
        Finding("b", "material", amount=50_000.0),
        Finding("c", "of no known amount"),
        Finding("d", "small", amount=391.0),
        Finding("e", "smaller", amount=1.0),
        Finding("leaking_column", "already allowed for"),
        Finding("missing_values", "a note", "note", amount=1e9),
    ]
    assert ranked(expected[::-1], 2e6) == expected


def test_payments_far_from_expected_come_before_a_small_fault_in_the_data(full):
    rows = full.actual_vs_expected
    rows = rows.assign(actual=1.42 * rows["expected"], booked_difference=0.42 * rows["expected"])
    close = replace(full, actual_vs_expected=rows, findings=(Finding("data", "", amount=391.0),))
    found = {each.check: each for each in close.findings}
    assert "42% above" in found["payments_against_expected"].message
    assert [name for name in found if found[name].level == "warning"][-1] == "data"


@pytest.mark.parametrize(("bias", "count"), [(-0.31, 1), (0.05, 0)])
def test_an_advised_method_with_a_bias_is_warned_of(full, bias, count):
    is_advised = (full.advice["method"] == "chain_ladder") & (full.advice["segment"] == "liability")
    advice = full.advice.assign(is_advised=is_advised, bias=bias * is_advised)
    close = replace(full, advice=advice).rebook({})
    found = [each for each in close.findings if each.check == "biased_method"]
    assert len(found) == count
    for each in found:
        assert each.level == "warning"
        assert "is advised in liability, but in the back-test it was 31% too low" in each.message
        assert each.amount == approx(0.31 * close.segments["chain_ladder"]["liability"])


def test_the_statement_says_what_is_not_stated(quick):
    table = compute_statement(quick).set_index("item")
    assert set(table["stated"]) == {"Not stated.", ""}
    assert table["recorded"]["Discounting"] == "Amounts are not discounted."
    assert "no previous close" in table["recorded"]["Changes of method"]
    assert any("ULAE" in point for point in not_covered(quick))


def test_the_statement_comes_from_the_config_and_survives_a_rebooking(full):
    given = {
        "currency": "EUR",
        "reinsurance": "gross",
        "prepared_by": " ",
        "not_covered": "Asbestos",
    }
    close = full.rebook(full.config | {"statement": given})
    close = close.rebook(close.config)
    table = compute_statement(close).set_index("item")
    assert table["stated"][["Currency", "Prepared by"]].tolist() == ["EUR", "Not stated."]
    assert "gross of reinsurance" in table["stated"]["Gross or net"]
    assert table["recorded"]["Discounting"].startswith("3% a year")
    assert "Judgement has changed" in table["recorded"]["Changes of method"]
    assert not_covered(close)[0] == "Asbestos"


def test_a_wrong_statement_is_refused(quick, run, book):
    with pytest.raises(InputError, match=r'\[statement\]: there is no setting "curency"'):
        quick.rebook({"statement": {"curency": "EUR"}})
    net = run(book.ledger.assign(ceded_paid=0.0, ceded_reserve=0.0), config={"basis": "net"})
    assert (
        "net of reinsurance" in compute_statement(net).set_index("item")["stated"]["Gross or net"]
    )
    with pytest.raises(InputError, match='read with basis = "net"'):
        net.rebook({"statement": {"reinsurance": "gross"}})


def test_explaining_a_claim_mentions_its_override(full, tmp_path, capsys):
    name = full.claims.nlargest(1, "unpaid")["claim_id"].item()
    entry = {"claim_id": name, "unpaid": 123_456, "reason": "Counsel's opinion"}
    folder = save(full.rebook({"judgement": {"claim": entry}}), tmp_path / "close")
    assert main(["explain", str(folder), "--claim", name]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Booked unpaid 123,456, by an override of this claim: Counsel's opinion." in printed
    assert "The closed claims that were most like it" in printed


def test_the_terminal_the_files_and_the_page_have_one_list(full, tmp_path, capsys):
    small = Finding("data", "A slip in the data.", amount=391.0)
    rows = full.actual_vs_expected.assign(actual=lambda rows: 3 * rows["expected"])
    rows = rows.assign(booked_difference=2 * rows["expected"])
    close = replace(full, actual_vs_expected=rows, findings=(small,))
    warned = [each for each in close.findings if each.level == "warning"]
    assert (warned[0].check, warned[-1]) == ("payments_against_expected", small)
    messages = [each.message for each in warned]

    print_findings(close.findings, unpaid=close.unpaid)
    printed = capsys.readouterr().err
    assert "A slip in the data. (391 at stake, minor)" in printed
    write_report(close, tmp_path / "report.html")
    report = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for text in (printed, report[report.index('id="data-quality"') :]):
        places = [text.index(each) for each in messages]
        assert places == sorted(places)
    config = {"judgement": as_lists(close.config["judgement"])}
    on_page = describe_draft(Draft("name", close, close, config, [], ""))["findings"]
    for listed in (on_page, summarise(close)["findings"]):
        assert [each["message"] for each in listed[: len(warned)]] == messages
        assert listed[len(warned) - 1]["at_stake"] == 391
