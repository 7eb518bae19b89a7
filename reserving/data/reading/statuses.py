"""Status codes, and the status that closing and reopening dates imply."""

import numpy as np

from reserving.data.reading.headers import key
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.table import Table

# The codes of `Ledger.transactions["status"]`, and one for a row that does not say.
CLOSED, OPEN, NO_STATUS = 0, 1, -1
CODES = {
    code: status
    for status, codes in {
        OPEN: "open o op opn opened r ro reop reopen reopened pending active new ouvert ouverte "
        "encours reouvert reouverte rouvert rouverte offen wiedereroffnet abierto "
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
YES, NO = (
    ("1", "true", "yes", "y", "oui", "vrai", "ja", "si"),
    ("0", "false", "no", "n", "non", "faux", "nein", "nee"),
)


def read_status(table: Table, name: str, settings: ClaimSettings) -> np.ndarray | None:
    """Each row's status code, or None if the column is empty."""
    codes, values = table.distinct(name)
    known = CODES | {"": NO_STATUS, "na": NO_STATUS}
    if ("open" in key(name)) != ("closed" in key(name)):
        flagged = OPEN if "open" in key(name) else CLOSED
        known |= dict.fromkeys(YES, flagged) | dict.fromkeys(NO, 1 - flagged)
    known |= {key(code): CODES[status] for code, status in settings.statuses.items()}
    unknown = 2
    found = [known.get(key(value), unknown) for value in values[:1000].to_pylist()]
    found += [unknown] * (len(values) - len(found))
    status = np.array([*found, NO_STATUS], np.int8)[codes]
    if unknown in found:
        remedy = 'Say what it means under [statuses] in the config: CODE = "open" or "closed".'
        table.refuse(name, status == unknown, f"{{}} is not a known status. {remedy}")
    return status if (status != NO_STATUS).any() else None


def status_events(
    table: Table, closings: tuple[str, ...], reopenings: tuple[str, ...]
) -> list[tuple[str, np.ndarray, int]]:
    """Each column of closing or reopening dates, with its status, in the order of one day."""
    turns = [(2 * turn + 1, name, OPEN) for turn, name in enumerate(reopenings)]
    # A single column of closing dates holds the latest closure. On the same day as a reopening,
    # it is therefore taken to come after it.
    first = 0 if len(closings) > 1 else 2 * len(reopenings)
    turns += [(first + 2 * turn, name, CLOSED) for turn, name in enumerate(closings)]
    return [
        (name, table.periods(name, end=True, placeholders=True)[0], status)
        for _, name, status in sorted(turns)
    ]


def status_on(dates: np.ndarray, events: list[tuple[str, np.ndarray, int]]) -> np.ndarray:
    """The status after the last event up to each date."""
    status, latest = np.full(len(dates), OPEN, np.int8), np.full_like(dates, "1800-01-01")
    for _, when, after in events:
        has_happened = (when <= dates) & (when >= latest)
        status[has_happened], latest[has_happened] = after, when[has_happened]
    return status
