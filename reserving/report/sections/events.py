"""Each event's paid, case reserves and unpaid."""

from reserving.closing import Close
from reserving.report.kit import COUNT, DATE, PROSE, Column, Section, Table
from reserving.report.sections import shared


def events(close: Close) -> Section | None:
    if close.events is None:
        return None
    column = close.valued.provenance.event_column
    source = (
        "Each event is a spike of accidents within a few days, and holds every claim of those days."
        if column is None
        else f'The events are those of the column "{column}".'
    )
    shown = [
        Column("event", "Event", PROSE),
        Column("first_accident", "From", DATE),
        Column("last_accident", "To", DATE),
        Column("claims", "Claims", COUNT, summed=True),
        Column("unreported_claims", "Still to come", COUNT, summed=True),
        *shared.amounts(paid_to_date="Paid to date"),
    ]
    if close.has_case_reserves:
        shown += shared.amounts(case_reserves="Case reserves")
    shown += shared.amounts(unreported="Unreported", unpaid="Unpaid", ultimate="Ultimate")
    text = (
        f"{source} Its unreported claims are counted from the days since it happened, and are part "
        "of its unpaid. Its claims play no part in the ordinary frequency, severity and inflation. "
        "The aggregate methods do not set them apart."
    )
    title = f"Unpaid by event{shared.before_judgement(close)}"
    return Section("Events", [text, Table(title, close.events, shown)])
