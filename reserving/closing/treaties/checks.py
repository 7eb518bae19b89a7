"""Refuses treaties that cannot be applied to a book."""

from collections.abc import Collection, Sequence

from reserving.closing.treaties.events import OWN_EVENTS
from reserving.data.ledger import Ledger
from reserving.errors import InputError, nearest
from reserving.reinsurance.treaties import Treaty

NET_LEDGER = (
    '[[reinsurance]]: the claims are read with basis = "net", so a treaty would be deducted '
    "twice. Read them gross, or take the treaties out."
)


def check_treaties(treaties: Sequence[Treaty], ledger: Ledger) -> None:
    """Refuse, before any long work, treaties that cannot be applied to this ledger."""
    if treaties and ledger.settings.get("basis") == "net":
        raise InputError(NET_LEDGER)
    for treaty in treaties:
        if treaty.event not in (None, OWN_EVENTS, *ledger.attributes):
            raise InputError(
                f'[[reinsurance]] "{treaty.name}": {ledger.source} has no column "{treaty.event}" '
                f"for the event. {nearest(treaty.event, ledger.attributes)} For the events that "
                f'the close finds, write event = "{OWN_EVENTS}".'
            )


def check_segments(treaties: Sequence[Treaty], segments: Collection[str]) -> None:
    for treaty in treaties:
        for name in treaty.segments or ():
            if name not in segments:
                raise InputError(
                    f'[[reinsurance]] "{treaty.name}": there is no segment "{name}"; segments are '
                    f"the values of the --by column. {nearest(name, segments)}"
                )
