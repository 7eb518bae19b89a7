import pytest

from reserving.data.reading import read_claims
from reserving.data.simulator import simulate
from reserving.estimate import Settings, estimate
from reserving.explain import explain


@pytest.fixture(scope="session")
def reserve():
    def reserve(ledger, as_of="2024-12-31", **settings):
        settings = Settings(**{"grain": "year"} | settings)
        return estimate(read_claims(ledger), as_of, settings=settings, diagnostics=False)

    return reserve


@pytest.fixture(scope="session")
def small_ledger():
    return simulate(claims=900, line="liability", seed=2).ledger


@pytest.fixture(scope="session")
def book():
    return simulate(claims=12_000, line="liability", seed=1)


@pytest.fixture(scope="session")
def explained(book, reserve):
    return explain(reserve(book.ledger), claims=250)


@pytest.fixture
def every_attribute(monkeypatch):
    """Have the model use each attribute, though the book is too small for it to earn its place."""
    monkeypatch.setattr("reserving.cascade.model.STANDARD_ERRORS", -float("inf"))
