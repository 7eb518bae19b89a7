import warnings

import pytest

import reserving

FAST = {"trees": 15, "learning_rate": 0.3}


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        yield


@pytest.fixture(scope="package")
def book():
    return reserving.simulate(claims=900, years=6, start_year=2019, line="mixed", seed=3)


@pytest.fixture(scope="package")
def run(book):
    """A quick close of the book, by year, with whatever is given changed."""

    def run(claims=book.ledger, **given):
        usual = {"as_of": "2024-12-31", "exposure": book.exposure, "grain": "year", "quick": True}
        usual |= {} if "learner" in given else {"options": FAST}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", reserving.ReservingWarning)
            return reserving.close(claims, **usual | given)

    return run


@pytest.fixture(scope="package")
def quick(run):
    return run()


@pytest.fixture(scope="package")
def earlier(run):
    return run(as_of="2023-12-31")


@pytest.fixture(scope="package")
def full(run):
    """By line, rolled forward, with judgement and discounting."""
    config = {
        "judgement": {"tail": {"factor": 1.02, "segment": "liability", "reason": "Market tail"}},
        "finance": {"rate": 0.03, "confidence": 0.75},
    }
    previous = run(as_of="2023-12-31", by="line")
    return run(by="line", quick=False, config=config, previous=previous)


@pytest.fixture(scope="package")
def stored(full, tmp_path_factory):
    return reserving.save(full, tmp_path_factory.mktemp("closes") / "2024")
