"""Events, such as storms, that bring many claims at once: from a column, or from accident dates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammainc

from reserving.data.accident_dates import impute_accident_dates
from reserving.data.ledger import Finding, Ledger, counted, segment_names
from reserving.data.panel import Panel
from reserving.data.periods import day_of

# Accidents are counted over runs of so many days.
WINDOWS = (1, 3, 7)
# A run is an event if it has this multiple of the usual accidents, which chance would give less
# often than this, and if they are at least so many, and this share of a year's.
MULTIPLE, CHANCE, LEAST_CLAIMS, LEAST_SHARE = 3.0, 1e-9, 15, 0.01
# A day is compared with these neighbours in the cycles of the week, month, quarter and year, since
# accidents crowd on Mondays, and dates that nobody knew are entered as the first of the month.
NEIGHBOURS = (-2, -1, 1, 2)
CYCLE_MONTHS = (1, 3, 12)
# The usual daily rate is the median of the weeks within a span of so many days.
SPAN_DAYS = 91
# Crowded days that are no further apart than this are one event.
JOINED_DAYS = 3
# If accident dates are usually further apart than this, they stand for periods and show no event.
DATED_DAYS = 14
# A value of the user's column is an event if it has so many claims, within so many days.
LEAST_NAMED_CLAIMS, LONGEST_DAYS = 5, 366
# An event without accident dates is dated by this share of its claims, and not by a stray one.
FIRST_SHARE = 0.01
# What a column of events holds for a claim that is in none, by its letters and digits alone.
NO_EVENT = re.compile(
    r"|x{2,}|n|no|na|nan|nil|none|null|false|blank|unknown|tbc|tbd|attritional|notapplicable"
    r"|(no|non|not|nota|notan)(cat|catastrophe|event)"
)
# These may as well be an event's number, so they are none only if their accidents are far apart.
NO_EVENT_NUMBER = re.compile(r"0+|9{3,}|-1")
# A freeze or a flood can last some weeks.
FAR_APART_DAYS = 90
# A finding names so many values as examples.
EXAMPLES = 5


def with_events(panel: Panel, column: str | None, *, find: bool, ledger: Ledger) -> Panel:
    """The panel with each claim's event: its value in `column`, or else as found, if asked to.

    Accidents that the `ledger` knows only by their period show no spike.
    """
    is_dated = not ledger.accident_months
    event = find_spikes(panel.accident_day) if find and is_dated else None
    findings: list[Finding] = []
    if column is not None:
        spikes = event
        event, findings = _named(panel, column)
        if spikes is not None:
            findings += _unnamed(spikes, event, column)
    panel = replace(panel, event=event, findings=(*panel.findings, *findings))
    if event is None:
        return panel
    if not is_dated:
        panel = _dated_by_first_claims(panel)
    if not is_dated and not ledger.imputes_accident_dates:
        panel = _with_imputed_delays(panel, ledger.accident_months)
    is_ordinary = ~panel.in_event & panel.is_movement[panel.first_row]
    days_since = panel.last_day - panel.accident_day
    return replace(panel, book_delays=(panel.entry_delay[is_ordinary], days_since[is_ordinary]))


def _with_imputed_delays(panel: Panel, months: int) -> Panel:
    """Ordinary accidents stand on their period's first day, which makes every delay too long."""
    own = ~panel.in_event
    known = (panel.accident_day + panel.entry_delay)[own]
    start, seen = (
        each.astype("datetime64[D]").astype("datetime64[s]")
        for each in (panel.accident_day[own], known)
    )
    placed = impute_accident_dates(panel.claim_id[own], start, seen, months, panel.calendar.as_of)
    delay = panel.entry_delay.copy()
    delay[own] = (known - day_of(placed)).clip(0)
    return replace(panel, entry_delay=delay)


def _dated_by_first_claims(panel: Panel) -> Panel:
    """Each event is taken to have happened on the day that its first claims came in."""
    known = pd.Series(panel.accident_day + panel.entry_delay)
    first = known.groupby(panel.event, observed=True).transform("quantile", FIRST_SHARE, "lower")
    day = np.where(panel.in_event, np.minimum(first, known), panel.accident_day).astype(np.int32)
    return replace(panel, accident_day=day, entry_delay=known.to_numpy() - day)


def find_spikes(accident_day: np.ndarray) -> pd.Categorical | None:
    """By claim, the spike that its accident is in, named for its first day. None if there is none.

    Every claim of those days belongs to the event, since dates cannot tell the ordinary ones apart.
    """
    place = accident_day - accident_day.min()
    counts = np.bincount(place).astype(float)
    gaps = np.diff(np.flatnonzero(counts))
    if counts.max() < MULTIPLE or not len(gaps) or np.median(gaps) > DATED_DAYS:
        return None
    days = pd.date_range(np.datetime64(int(accident_day.min()), "D"), periods=len(counts), unit="s")
    usual = _usual(pd.Series(counts, days))
    yearly = pd.Series(counts).rolling(365, center=True, min_periods=1).sum().to_numpy()

    in_spike = np.zeros(len(counts), bool)
    for window in WINDOWS:
        ones = np.ones(window)
        actual = np.convolve(counts, ones)[: len(counts)]
        expected = np.convolve(usual, ones)[: len(counts)]
        is_large = actual - expected >= np.maximum(LEAST_CLAIMS, LEAST_SHARE * yearly)
        is_rare = gammainc(actual.clip(1), expected) < CHANCE  # the Poisson's upper tail
        ends_spike = is_large & is_rare & (actual >= MULTIPLE * expected)
        in_spike |= np.convolve(ends_spike, ones)[window - 1 :] > 0
    crowded = np.flatnonzero(in_spike & (counts > 2 * usual + 2 * np.sqrt(usual)))
    if not len(crowded):
        return None

    runs = np.split(crowded, np.flatnonzero(np.diff(crowded) > JOINED_DAYS) + 1)
    runs = [run for run in runs if counts[run].sum() >= LEAST_CLAIMS]
    code = np.full(len(counts), -1)
    for number, run in enumerate(runs):
        code[run[0] : run[-1] + 1] = number
    names = [str(days[run[0]].date()) for run in runs]
    return pd.Categorical.from_codes(code[place], names) if names else None


def _usual(counts: pd.Series) -> np.ndarray:
    """By day, the accidents to expect: the most that the season or any cycle would give."""
    days = counts.index
    weekly = counts.rolling(7, center=True, min_periods=1).mean()
    seasonal = weekly.rolling(SPAN_DAYS, center=True, min_periods=1).median()
    usual = np.maximum(seasonal.to_numpy(), 1 / 7)
    cycles = [[days + pd.Timedelta(weeks=step) for step in NEIGHBOURS]]
    for months in CYCLE_MONTHS:
        moved = [days + pd.DateOffset(months=months * step) for step in NEIGHBOURS]
        cycles.append(
            [each.where(~days.is_month_end, each + pd.offsets.MonthEnd(0)) for each in moved]
        )
    for cycle in cycles:
        alike = pd.DataFrame(np.column_stack([counts.reindex(each) for each in cycle]))
        usual = np.fmax(usual, alike.median(axis=1).to_numpy())
    return usual


def names_no_event(value: object, days: float) -> bool:
    """Whether a value, whose accidents span so many days, says that there is no event.

    >>> [names_no_event(each, 5) for each in ("N/A", "-", "Non-Cat", "Ian", "熊本", 0.0)]
    [True, True, True, False, False, False]
    >>> [names_no_event(each, 200) for each in (0.0, "9999", 1.0)]
    [True, True, False]
    """
    (name,) = segment_names([value])
    if NO_EVENT_NUMBER.fullmatch(name):
        return days > FAR_APART_DAYS
    return bool(NO_EVENT.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def _named(panel: Panel, column: str) -> tuple[pd.Categorical | None, list[Finding]]:
    """The events of the user's column, as last recorded, and the values that are none."""
    if column not in panel.attributes:
        return None, []
    every_row = panel.attribute(column, np.arange(len(panel.claim))).astype("category")
    values = pd.Categorical(every_row.groupby(panel.claim).last()).remove_unused_categories()
    days = pd.Series(panel.accident_day).groupby(values, observed=True).agg(["size", "min", "max"])
    spans = days["max"] - days["min"]
    is_long = spans > LONGEST_DAYS
    is_event = ~is_long & ~np.array([names_no_event(*each) for each in spans.items()], bool)
    is_small = is_event & (days["size"] < LEAST_NAMED_CLAIMS)
    findings = []
    if is_long.any():
        names = tuple(map(str, days.index[is_long][:EXAMPLES]))
        claims = int(days["size"][is_long].sum())
        message = (
            f'In "{column}", the accidents marked {", ".join(names)} span over a year, so their '
            f"{counted(claims, 'claim')} count as ordinary. Give each event a value of its own, "
            "and leave other claims blank."
        )
        findings.append(Finding("not_an_event", message, count=claims, sample=names))
    if is_small.any():
        claims = int(days["size"][is_small].sum())
        message = (
            f'"{column}" has {counted(int(is_small.sum()), "value")} with under '
            f"{LEAST_NAMED_CLAIMS} claims each. Those {claims:,} are reserved as ordinary claims."
        )
        findings.append(Finding("small_events", message, "note", claims))
    events = values.set_categories(days.index[is_event & ~is_small].to_list())
    return events.rename_categories(str) if len(events.categories) else None, findings


def _unnamed(spikes: pd.Categorical, named: pd.Categorical | None, column: str) -> list[Finding]:
    """A warning of spikes most of whose claims the user's column leaves without an event."""
    is_blank = np.ones(len(spikes), bool) if named is None else named.isna()
    blank = pd.Series(is_blank).groupby(spikes, observed=True).agg(["mean", "sum"])
    missed = blank[blank["mean"] > 0.5]
    if missed.empty:
        return []
    claims = int(missed["sum"].sum())
    message = (
        f"Accidents spike from {', '.join(missed.index[-EXAMPLES:])}, but {claims:,} of those "
        f'claims have no event in "{column}", so they are reserved as ordinary. Mark them, or '
        "leave out event_column to have events found from the dates."
    )
    return [Finding("unmarked_event", message, count=claims)]
