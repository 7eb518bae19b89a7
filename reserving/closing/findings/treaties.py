"""What a reader of the ceded figures should be told."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from reserving.closing.treaties.events import EventValue
from reserving.closing.valued import Valued
from reserving.data.events import EXAMPLES, FAR_APART_DAYS
from reserving.data.ledger import Finding, counted
from reserving.data.periods import month_of
from reserving.data.reading.headers.words import quoted
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import DRAWS

# The trend of large claims is tested on this share of the claims, the largest.
LARGEST_SHARE = 0.05
# Their share must have changed by this factor, and by so many standard errors.
LEAST_CHANGE, LEAST_ERRORS = 1.5, 3.5
LEFT_OUT = Finding(
    "reinsurance_left_out",
    "A quick close leaves reinsurance out, since it needs each claim's distribution. All figures "
    "are gross. Close without --quick for ceded and net.",
)
NOT_CARRIED = Finding(
    "earlier_treaties_not_applied",
    "The previous close's treaties name an event column or segments that today's claims lack. The "
    "movement takes today's treaties for them, so any change of terms is in the change in "
    "ultimate.",
)
CEDED_AGAIN = Finding(
    "ceded_worked_out_again",
    "This run may have been stored with a ceded unpaid that left out parameter, trend and model "
    "error. It has been worked out again with them, so an excess treaty can take more than it did.",
)


def dropped(earlier: Sequence[Treaty]) -> Finding:
    names = ", ".join(f'"{each.name}"' for each in earlier)
    message = f"The previous close had treaties ({names}) and this one has none, so it is gross."
    return Finding("reinsurance_dropped", message)


def check_event_values(values: Sequence[EventValue]) -> Iterator[Finding]:
    yield from (_no_event(each) for each in values if each.reading != "long")
    lasting = [each for each in values if each.reading == "long"]
    for column in dict.fromkeys(each.column for each in lasting):
        own = [each for each in lasting if each.column == column]
        names = quoted(each.value for each in own[:EXAMPLES])
        if len(own) > EXAMPLES:
            names += f" and {len(own) - EXAMPLES:,} more"
        claims = sum(each.claims for each in own)
        message = (
            f'In "{column}", the accidents of {names} span over '
            f"{FAR_APART_DAYS} days, yet a treaty takes each value for one event: "
            f"{counted(claims, 'claim')} in all. Leave blank any that stands for no event."
        )
        yield Finding("long_event", message, count=claims)


def _no_event(found: EventValue) -> Finding:
    where = f'In "{found.column}", "{found.value}"'
    claims = counted(found.claims, "claim")
    if found.reading == "named":
        message = f"{where} is read as no event, on {claims}."
        return Finding("no_event_code", message, "note", found.claims)
    message = (
        f"{where} marks most claims, and their accidents are far apart, so a treaty takes each of "
        f"those {claims} alone. Leave it blank, or give each event a value of its own."
    )
    return Finding("no_event_code", message, count=found.claims)


def check_cession(valued: Valued, gross: Gross, treaties: Sequence[Treaty]) -> Iterator[Finding]:
    cells = gross.outcomes.late
    for treaty in treaties:
        if not treaty.covers(cells).any():
            message = f'Treaty "{treaty.name}" covers no accident year of this book.'
            yield Finding("treaty_covers_nothing", message)
        if treaty.event is not None:
            event = gross.events[treaty.event]
            if (event < 0).all():
                message = (
                    f'Treaty "{treaty.name}": no claim has an event in "{treaty.event}", so each '
                    "bears a retention of its own."
                )
                yield Finding("no_events", message, "note")
            years = valued.claims["accident_year"][event >= 0].groupby(event[event >= 0]).nunique()
            if count := int((years > 1).sum()):
                message = (
                    f'Treaty "{treaty.name}": {count:,} of the events in "{treaty.event}" have '
                    "claims in several accident years. Each year's part bears its own retention. "
                    "If a value stands for no event or for a peril, leave it blank."
                )
                yield Finding("event_spans_years", message, count=count)
    layers = [each for each in treaties if each.retention]
    yield from _check_towers([each for each in treaties if each.is_layer], cells)
    for segment in valued.segments.index:
        own = cells[cells["segment"] == segment]
        if any(each.covers(own).any() for each in layers):
            yield from _check_large_claims_trend(valued, gross, segment)


def _check_towers(layers: Sequence[Treaty], cells: pd.DataFrame) -> Iterator[Finding]:
    for lower, upper in combinations(layers, 2):
        top = (lower.retention or 0) + (lower.limit or np.inf)
        if upper.retention == top and (lower.covers(cells) & upper.covers(cells)).any():
            message = (
                f'Treaty "{upper.name}" starts where "{lower.name}" ends, but is written after it, '
                "so its retention applies to what that one has left. If they are layers of one "
                "tower, write the higher first."
            )
            yield Finding("tower_written_upward", message)


def _check_large_claims_trend(valued: Valued, gross: Gross, segment: str) -> Iterator[Finding]:
    """The model has one price index for claims of every size. If that is right, then at today's
    prices as many of the later claims are large as of the earlier: a test of two proportions."""
    assert valued.booking_tables is not None
    index = valued.booking_tables.price_index
    index = index[index["segment"] == segment]
    claim = np.flatnonzero(valued.claims["segment"] == segment)
    year = valued.claims["accident_year"].to_numpy()[claim]
    if index.empty or (is_later := year >= np.median(year)).all():
        return
    period = valued.calendar.period(month_of(valued.claims["origin"])[claim])
    price, paid = np.interp(period, index["period"], index["index"]), gross.paid[claim]
    size = np.quantile(((paid + gross.unpaid[claim]) / price)[~is_later], 1 - LARGEST_SHARE)
    chance = gross.outcomes.count_above(claim, size * price - paid) / DRAWS
    earlier, later = chance[~is_later].mean(), chance[is_later].mean()
    variance = chance.mean() * (1 - chance.mean()) * (1 / is_later.sum() + 1 / (~is_later).sum())
    low, high = sorted((earlier, later))
    if high > LEAST_CHANGE * low and high - low > LEAST_ERRORS * np.sqrt(variance):
        pace, error = ("more slowly", "high") if later < earlier else ("faster", "low")
        where = f" in {segment}" if len(valued.segments) > 1 else ""
        message = (
            f"Large claims{where} seem to grow {pace} than the rest. At today's prices, "
            f"{earlier:.1%} of the claims before {year[is_later].min()} pass {size:,.0f}, against "
            f"{later:.1%} since. The model has one trend for all, so what an excess treaty takes "
            f"may be too {error}. Check it against the layer's own experience."
        )
        yield Finding("large_claims_trend", message)
