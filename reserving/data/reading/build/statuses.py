"""Status codes, and the status that closing and reopening dates imply."""

from collections.abc import Mapping

import numpy as np

from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns

# The codes of `Ledger.transactions["status"]`, and one for a row that does not say.
CLOSED, OPEN, NO_STATUS = 0, 1, -1
UNKNOWN = 2
# A column with more different values than this holds no statuses.
MOST_STATUSES = 1_000
CODES = {
    code: status
    for status, codes in {
        OPEN: "open o op opn opened r ro reop reopen reopened pending active new outstanding "
        "ouvert ouverte encours reouvert reouverte rouvert rouverte offen wiedereroffnet abierto "
        "reabierto pendiente aperto riaperto lopend heropend",
        # An incident that was only put on record is no open claim.
        CLOSED: "closed c cl cls clsd close reclosed rc settled finalised finalized denied "
        "withdrawn cwp cwop cnp closedwithpayment closedwithoutpayment i incident incidentonly "
        "recordonly clos cloture cloturee ferme fermee termine terminee sanssuite classe "
        "classesanssuite clossanssuite regle solde geschlossen erledigt abgeschlossen cerrado "
        "terminado chiuso senzaseguito gesloten afgesloten afgehandeld",
    }.items()
    for code in codes.split()
}
YES = ("1", "true", "yes", "y", "oui", "vrai", "ja", "si")
NO = ("0", "false", "no", "n", "non", "faux", "nein", "nee")
# A column of closing or reopening dates: its header, its dates and the status from then on.
StatusEvent = tuple[str, np.ndarray, int]


def status_codes(name: str, given: Mapping[str, str]) -> dict[str, int]:
    """The meaning of each label under this header, by its `key`."""
    known = CODES | {"": NO_STATUS, "na": NO_STATUS}
    if ("open" in key(name)) != ("closed" in key(name)):
        flagged = OPEN if "open" in key(name) else CLOSED
        known |= dict.fromkeys(YES, flagged) | dict.fromkeys(NO, 1 - flagged)
    return known | {key(code): CODES[status] for code, status in given.items()}


def read_status(table: Table, name: str, given: Mapping[str, str]) -> np.ndarray | None:
    """Each row's status code, or None if the column is empty."""
    codes, values = table.distinct(name)
    known = status_codes(name, given)
    found = [known.get(key(value), UNKNOWN) for value in values[:MOST_STATUSES].to_pylist()]
    found += [UNKNOWN] * (len(values) - len(found))
    status = np.array([*found, NO_STATUS], np.int8)[codes]
    if UNKNOWN in found:
        label = table.label(name, status == UNKNOWN)
        table.refuse(
            name,
            status == UNKNOWN,
            "{} is not a known status. Say what it means under [statuses] in the config: "
            'CODE = "open" or "closed".',
            setting="statuses",
            choices=({label: "open"}, {label: "closed"}),
        )
    return status if (status != NO_STATUS).any() else None


def status_events(table: Table, columns: Columns) -> list[StatusEvent]:
    """Each column of closing or reopening dates, with its status, in the order of one day."""
    closings = columns.dates("close_date")
    reopenings = columns.dates("reopen_date")
    turns = [(2 * turn + 1, name, OPEN) for turn, name in enumerate(reopenings)]
    # A single column of closing dates holds the latest closure. On the same day as a reopening,
    # it is therefore taken to come after it.
    first = 0 if len(closings) > 1 else 2 * len(reopenings)
    turns += [(first + 2 * turn, name, CLOSED) for turn, name in enumerate(closings)]
    return [
        (name, table.periods(name, end=True, placeholders=True)[0], status)
        for _, name, status in sorted(turns)
    ]


def status_on(dates: np.ndarray, events: list[StatusEvent]) -> np.ndarray:
    """The status after the last event up to each date."""
    status = np.full(len(dates), OPEN, np.int8)
    latest = np.full_like(dates, "1800-01-01")
    for _, when, after in events:
        has_happened = (when <= dates) & (when >= latest)
        status[has_happened] = after
        latest[has_happened] = when[has_happened]
    return status
