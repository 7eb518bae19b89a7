import warnings
from html.parser import HTMLParser

import pytest

import reserving
from reserving.report import write_report

FAST = {"trees": 10, "learning_rate": 0.4}
HOSTILE = (
    "<b>bold</b>",
    "=1+1",
    "</script><script>document.title='run'</script>",
    "\"><img src=x onerror=document.title='run'>",
    "<r><t>rich</t></r>",
    "{=SUM(1)}",
    "mailto:a",
    "007",
)


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        yield


@pytest.fixture(scope="package")
def hostile():
    return HOSTILE


@pytest.fixture(scope="package")
def book():
    return reserving.simulate(claims=700, years=5, start_year=2020, line="mixed", seed=1)


@pytest.fixture(scope="package")
def run(book):
    def run(claims=book.ledger, **given):
        usual = {"as_of": "2024-12-31", "grain": "year", "quick": True, "options": FAST}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", reserving.ReservingWarning)
            return reserving.close(claims, **usual | given)

    return run


@pytest.fixture(scope="package")
def full(book, run):
    """Every optional part, with markup and formulas wherever a user's text can go."""
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"]
    held = known.groupby("claim_id", observed=True)["case_reserve"].last()
    ids = dict(zip(held.nlargest(len(HOSTILE)).index, HOSTILE, strict=True))
    lines = {"liability": HOSTILE[0], "property": HOSTILE[1]}
    claims = book.ledger.astype({"claim_id": str, "line": str})
    claims = claims.replace({"claim_id": ids, "line": lines})
    claims = claims.rename(columns={"severity_grade": HOSTILE[3]})
    exposure = book.exposure.astype({"line": str}).replace({"line": lines})
    config = {
        "judgement": {"tail": {"factor": 1.02, "reason": HOSTILE[2]}},
        "finance": {"rate": 0.03, "confidence": 0.75},
    }
    given = {"exposure": exposure, "by": "line"}
    earlier = run(claims, as_of="2023-12-31", **given)
    return run(claims, quick=False, config=config, previous=earlier, **given)


@pytest.fixture(scope="package")
def report(full, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(full, path)
    return path


class Reading(HTMLParser):
    """A page's text, its sections, and its tables as rows of text by caption."""

    def __init__(self, path):
        super().__init__()
        self.text, self.sections, self.tables, self.links = "", [], {}, []
        self._start, self._caption, self._is_hidden = 0, "", False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.links += [given[name] for name in ("href", "src") if name in given]
        self._is_hidden = tag in ("style", "script")
        if tag in ("figcaption", "td", "th"):
            self._start = len(self.text)
        elif tag == "section":
            self.sections.append(given["id"])
        elif tag == "table":
            self.tables[self._caption] = []
        elif tag == "tr":
            self.tables[self._caption].append([])

    def handle_endtag(self, tag):
        if tag == "figcaption":
            self._caption = self.text[self._start :].strip()
        elif tag == "figure":
            self._caption = ""
        elif tag in ("td", "th"):
            self.tables[self._caption][-1].append(self.text[self._start :].strip())
        self.text += " "

    def handle_data(self, data):
        self.text += "" if self._is_hidden else data


@pytest.fixture
def read(tmp_path):
    def read(result, write=write_report):
        write(result, tmp_path / "page.html")
        return Reading(tmp_path / "page.html")

    return read
