"""The parts of a config that need no refit: judgement, finance, treaties and the statement."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from reserving.closing.finance import Finance, read_finance
from reserving.closing.judgement.entries import Entry, read_judgement
from reserving.closing.provenance import plain
from reserving.config import ConfigSource, fill
from reserving.errors import InputError
from reserving.reinsurance.treaties import Treaty, read_treaties


@dataclass(frozen=True)
class Statement:
    """The config's `[statement]`. It changes no figure."""

    entity: str | None = None
    purpose: str | None = None
    currency: str | None = None
    reinsurance: Literal["gross", "net"] | None = None
    expenses: str | None = None
    recoveries: str | None = None
    data: str | None = None
    changes: str | None = None
    not_covered: str | None = None
    prepared_by: str | None = None
    reviewed_by: str | None = None


@dataclass(frozen=True)
class BookingConfig:
    """`written` holds them as tables that read back the same, with any curve's points in them."""

    entries: tuple[Entry, ...]
    finance: Finance | None
    treaties: tuple[Treaty, ...]
    statement: Statement
    written: Mapping[str, Any]


def folder_of(source: ConfigSource) -> Path:
    """Where a config's own paths start from."""
    return Path(source).parent if isinstance(source, str | Path) else Path()


def read_booking_config(config: Mapping[str, Any], folder: Path = Path()) -> BookingConfig:
    entries = read_judgement(config)
    finance = read_finance(config, folder)
    treaties = read_treaties(config)
    statement = _read_statement(config)
    written: dict[str, Any] = {
        "judgement": config.get("judgement", {}),
        "finance": finance.config if finance else {},
    }
    if stated := {key: text for key, text in asdict(statement).items() if text}:
        written["statement"] = stated
    if treaties:
        written["reinsurance"] = [each.config for each in treaties]
    return BookingConfig(entries, finance, treaties, statement, plain(written))


def check_reinsurance(statement: Statement, read_as: str | None) -> None:
    if read_as == "net" and statement.reinsurance == "gross":
        raise InputError(
            '[statement]: reinsurance is "gross", but the claims are read with basis = "net". '
            "Correct one of them."
        )


def _read_statement(config: Mapping[str, Any]) -> Statement:
    """A key that is blank counts as not given."""
    given = asdict(fill(Statement, config.get("statement", {}), "[statement]"))
    stated = {key: text.strip() for key, text in given.items() if text and text.strip()}
    statement = Statement(**stated)
    check_reinsurance(statement, config.get("basis"))
    if statement.reinsurance == "net" and config.get("reinsurance"):
        raise InputError(
            '[statement]: reinsurance is "net", so [[reinsurance]] would be deducted twice. State '
            '"gross", or take the treaties out.'
        )
    return statement
