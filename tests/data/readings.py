"""What the tests of the reader hold every reading to."""

import tomllib
from unittest import mock

import pandas as pd
import pytest

from reserving.data.quality import reconcile
from reserving.data.reading import claims, read_claims
from reserving.data.reading.config_text import config_text
from reserving.errors import InputError


def written_config(ledger, given=None):
    """The config that `inspect` writes, as it is read back."""
    return tomllib.loads(config_text(ledger.settings, given or {}))


def read_without_guessing(source, config, **options):
    with (
        mock.patch.object(claims, "infer_rows", None),
        mock.patch.object(claims, "infer_money", None),
    ):
        return read_claims(source, config=config, **options)


def read(source, *, config=None, **options):
    """The ledger, once it reconciles and its written config alone gives the same."""
    ledger = read_claims(source, config=config, **options)
    assert "Unexplained" not in set(reconcile(ledger, pd.Timestamp("2199-12-31"))["item"])
    given = config if isinstance(config, dict) else {}
    again = read_without_guessing(source, written_config(ledger, given), **options)
    pd.testing.assert_frame_equal(again.transactions, ledger.transactions)
    for name in ("settings", "bridge", "history_start", "snapshot_months", "accident_months"):
        assert getattr(again, name) == getattr(ledger, name), name
    return ledger


def totals(ledger):
    return pytest.approx((ledger.paid_to_date, ledger.case_reserves), abs=0.01)


def warnings_of(ledger, check=None):
    found = (each for each in ledger.findings if each.level == "warning")
    return [each for each in found if check in (None, each.check)]


def said(ledger):
    return " ".join(each.message for each in warnings_of(ledger))


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read_claims(source, **options)
    return caught.value


def with_choice(config, error, choice):
    """The config with one of a refusal's choices applied, as the page applies it."""
    config = dict(config or {})
    if isinstance(choice, dict):
        choice = config.get(error.setting, {}) | choice
    return config | {error.setting: choice}
