import json
import subprocess
import sys

import pytest

from reserving.cli import terminal
from reserving.cli.main import main
from reserving.progress import stage

HEADER = "claim_id,accident_date,report_date,transaction_date,paid\n"
ROW = "A,2020-03-01,2020-04-01,2020-05-01,100\n"


@pytest.fixture
def folder(book, tmp_path, monkeypatch):
    book.write(tmp_path, policies=False)
    (tmp_path / "fast.toml").write_text("[model]\ngrain = 'year'\noptions = { trees = 10 }\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def close(words):
    return main(f"close ledger.csv --config fast.toml --as-of {words}".split())


def test_two_closes_roll_forward_and_reproduce(folder, capsys):
    assert close("2023-12-31 --exposure exposure.csv --out first") == 0
    assert close("2024-12-31 --exposure exposure.csv --out second --previous first --quick") == 0
    summary = json.loads((folder / "second/summary.json").read_text())
    shown = capsys.readouterr().out
    assert "Movement since 2023-12-31" in shown
    assert f"{summary['unpaid']:,.0f}" in shown
    assert summary["segments"][0]["basis"] == "own"
    assert summary["reconciliation"][-1]["amount"] == pytest.approx(summary["paid_to_date"])
    assert close("2024-12-31 --out third --previous second") == 2
    assert "is a quick close" in capsys.readouterr().err
    assert main(["reproduce", "first"]) == 0
    assert "figures reproduce" in capsys.readouterr().out


def test_the_target_is_checked_before_the_claims_are_read(folder, stored, capsys):
    (folder / "ledger.csv").unlink()
    assert close(f"2024-12-31 --out {stored}") == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "as_of", "words"),
    [
        (HEADER.replace(",paid", ",x") + ROW, "2020-12-31", ["ledger.csv", "paid"]),
        (HEADER + ROW.replace("2020-03-01", "soon"), "2020-12-31", ["accident_date", "row 2"]),
        (HEADER + ROW.replace("100", "lots"), "2020-12-31", ['"paid"', "row 2", "lots"]),
        (HEADER + ROW.replace("2020-05", "2019-05"), "2020-12-31", ["row 2", "before"]),
        ("", "2020-12-31", ["ledger.csv", "empty"]),
        (HEADER + ROW, "2019-12-31", ["after the valuation date"]),
        (HEADER + ROW, "2020-12-30", ["not a month end", "2020-12-31"]),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(folder, capsys, text, as_of, words):
    (folder / "ledger.csv").write_text(text)
    assert close(f"{as_of} --out out") == 2
    message = capsys.readouterr().err
    assert all(word in message for word in words), message
    assert not list(folder.glob("*out*"))


def test_help_and_a_quick_close_import_only_what_they_need(folder):
    script = """
import sys
from reserving.cli.main import build_parser, main
build_parser().format_help()
assert not {"numpy", "pandas"} & set(sys.modules)
assert main("close ledger.csv --as-of 2024-12-31 --out o --quick --config fast.toml".split()) == 0
assert not {"lifelines", "shap", "matplotlib", "torch"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        with terminal.showing_progress(), stage("fitting [all]"):
            pass
        assert ("Fitting [all]" in capsys.readouterr().err) == is_terminal


def test_the_demo_shows_two_closes_and_names_the_report(tmp_path, capsys):
    assert main(["demo", "--claims", "200", "--out", str(tmp_path)]) == 0
    shown, report = capsys.readouterr().out, tmp_path / "2024-12-31" / "report.html"
    assert "Unpaid at 2024-09-30" in shown
    assert "Movement since 2024-09-30" in shown
    assert str(report) in shown
    assert f"reserving serve {tmp_path}" in shown.splitlines()[-1].replace('"', "")
    assert report.is_file()


def test_accents_get_a_byte_order_mark_only_on_request(folder, book, capsys):
    book.ledger.assign(claim_id="é" + book.ledger["claim_id"].astype(str)).to_csv(
        folder / "ledger.csv", index=False
    )
    assert close("2024-12-31 --quick --out plain") == 0
    assert "claims.csv has accents" in capsys.readouterr().err
    assert close("2024-12-31 --quick --out excel --csv-bom") == 0
    assert "has accents" not in capsys.readouterr().err
    plain = (folder / "plain/claims.csv").read_bytes()
    assert plain.startswith(b"claim_id,")
    assert (folder / "excel/claims.csv").read_bytes() == b"\xef\xbb\xbf" + plain
