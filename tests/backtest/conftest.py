import pytest

from reserving.data.reading import read_claims, read_exposure
from reserving.data.simulator import simulate


@pytest.fixture(scope="session")
def book():
    """Accidents of 2015 to 2020, with their whole run-off."""
    return simulate(claims=900, years=6, seed=3)


@pytest.fixture(scope="session")
def ledger(book):
    return read_claims(book.ledger)


@pytest.fixture(scope="session")
def exposure(book):
    return read_exposure(book.exposure)
