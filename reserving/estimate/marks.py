"""Marks in a panel what is no ordinary experience: events, and files reopened in bulk."""

from reserving.data.bulk import with_bulk_reopenings
from reserving.data.events import with_events
from reserving.data.ledger import Ledger
from reserving.data.panel import Panel
from reserving.errors import InputError, nearest
from reserving.settings import Settings


def event_column_of(ledger: Ledger, column: str | None) -> str | None:
    """The attribute that `event_column` names, in any case."""
    if column is None or column in ledger.attributes:
        return column
    for name in ledger.attributes:
        if name.casefold() == column.casefold():
            return name
    raise InputError(
        f'{ledger.source}: there is no attribute "{column}" for event_column. '
        f"{nearest(column, ledger.attributes)}"
    )


def marked(panel: Panel, ledger: Ledger, settings: Settings) -> Panel:
    panel = with_events(
        panel, settings.event_column, find=not settings.ignore_spikes, ledger=ledger
    )
    return with_bulk_reopenings(panel)
