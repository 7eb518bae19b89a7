"""What a claims department, or the weather, may do to a ledger.

Each change rewrites a whole simulated ledger, its future included, so the true unpaid stays known.
It takes the rows, the valuation date and a random generator.
"""

import numpy as np
import pandas as pd

DATES = ["accident_date", "report_date", "transaction_date"]
YEAR = pd.Timedelta(days=365)


def days(count):
    return pd.to_timedelta(np.rint(count), "D")


def as_ledger(*parts):
    """Rows of one claim and date keep the order in which they are given."""
    rows = pd.concat([each for each in parts if len(each)], ignore_index=True)
    rows = rows.astype({"claim_id": str, "status": str} if "status" in rows else {"claim_id": str})
    return rows.sort_values(["claim_id", "transaction_date"], kind="stable", ignore_index=True)


def times(rows, factor):
    money = rows.columns.intersection(["paid", "case_reserve"])
    return rows.assign(**{name: rows[name] * factor for name in money})


def renamed(rows, prefix):
    return rows.assign(claim_id=prefix + rows["claim_id"])


def entry(rows, date, status):
    """For each of the rows, an entry that moves no money and holds no reserve."""
    return times(rows, 0.0).assign(transaction_date=date, status=status)


def is_last(rows):
    return ~rows["claim_id"].duplicated(keep="last")


def two_files(rows, as_of, rng):
    """For two years, each accident gets two claim numbers, which share its cost 70 to 30."""
    is_new = rows["report_date"] > as_of - 2 * YEAR
    new = rows[is_new]
    return as_ledger(rows[~is_new], times(new, 0.7), renamed(times(new, 0.3), "B"))


def incidents(rows, as_of, rng):
    """For 18 months, four claims in ten bring a precautionary file that closes at nil."""
    first = rows[~rows["claim_id"].duplicated() & (rows["report_date"] > as_of - 1.5 * YEAR)]
    files = renamed(first.sample(frac=0.4, random_state=rng), "I")
    start = files["transaction_date"]
    end = start + days(rng.uniform(30, 180, len(files)))
    return as_ledger(rows, entry(files, start, "open"), entry(files, end, "closed"))


def three_cheques(rows, as_of, rng):
    """For two years, each payment is made as three cheques on its day."""
    is_split = (rows["paid"] > 0) & (rows["transaction_date"] > as_of - 2 * YEAR)
    rows = rows.assign(paid=rows["paid"].mask(is_split, rows["paid"] / 3))
    return as_ledger(rows.loc[rows.index.repeat(1 + 2 * is_split)])


def fees(rows, as_of, rng):
    """For two years, a small fee is booked to an open claim some weeks after each entry."""
    date = rows["transaction_date"] + days(25)
    following = rows.groupby("claim_id")["transaction_date"].shift(-1)
    is_due = (rows["status"] == "open") & (date > as_of - 2 * YEAR) & (date < following)
    fee = rows["paid"][rows["paid"] > 0].median() / 100
    return as_ledger(rows, rows[is_due].assign(transaction_date=date, paid=fee))


def late_closing(rows, as_of, rng):
    """For two years, a finished file stays open for nine months."""
    lingers = is_last(rows) & (rows["transaction_date"] > as_of - 2 * YEAR)
    closing = entry(rows[lingers], rows["transaction_date"] + days(270), "closed")
    return as_ledger(rows.assign(status=rows["status"].mask(lingers, "open")), closing)


def purge(rows, as_of, rng):
    """Three finished files in ten are left open, until a purge two months before the valuation."""
    date = as_of - days(60)
    is_stale = is_last(rows) & (rows["transaction_date"] < date - YEAR / 2)
    is_stale &= rng.random(len(rows)) < 0.3
    left_open = rows.assign(status=rows["status"].mask(is_stale, "open"))
    return as_ledger(left_open, entry(rows[is_stale], date, "closed"))


def window_dressing(rows, as_of, rng):
    """Three weeks before the valuation, half the open files are closed. They go on as before."""
    date = as_of - days(21)
    held = rows[rows["transaction_date"] <= date].drop_duplicates("claim_id", keep="last")
    files = held[held["status"] == "open"].sample(frac=0.5, random_state=rng)
    return as_ledger(rows, entry(files, date, "closed"))


def audit(rows, as_of, rng):
    """A tenth of the finished files are reopened for an audit, which spans the valuation."""
    date = as_of - days(45)
    files = rows[is_last(rows) & (rows["transaction_date"] < date)]
    files = files.sample(frac=0.1, random_state=rng)
    return as_ledger(rows, entry(files, date, "open"), entry(files, date + days(120), "closed"))


def new_system(rows, as_of, rng):
    """Fifteen months before the valuation, each open claim is moved to a new number."""
    date = as_of - days(455)
    held = rows[rows["transaction_date"] <= date].drop_duplicates("claim_id", keep="last")
    held = held[held["status"] == "open"]
    is_moved = rows["claim_id"].isin(held["claim_id"]) & (rows["transaction_date"] > date)
    opening = held.assign(transaction_date=date, paid=0.0)
    return as_ledger(
        rows[~is_moved],
        entry(held, date, "closed"),
        renamed(opening, "N"),
        renamed(rows[is_moved], "N"),
    )


def never_closed(rows, as_of, rng):
    """One claim in three has a twin that is withdrawn at once, and whose file is never closed."""
    twins = rows.drop_duplicates("claim_id").sample(frac=1 / 3, random_state=rng)
    return as_ledger(rows, entry(renamed(twins, "W"), twins["transaction_date"], "open"))


def early_closing(rows, as_of, rng):
    """In a claim's first year, its file is closed whenever it has lain idle for six weeks."""
    date = rows["transaction_date"] + days(42)
    following = rows.groupby("claim_id")["transaction_date"].shift(-1)
    is_idle = (rows["status"] == "open") & (date < following)
    is_idle &= date < rows["accident_date"] + YEAR
    return as_ledger(rows, entry(rows[is_idle], date, "closed"))


def strike(rows, as_of, rng):
    """No entry is made on a known claim in the last seven weeks. All follow the valuation."""
    is_held = rows["transaction_date"].between(as_of - days(49), as_of)
    is_held &= rows["report_date"] < as_of - days(49)
    late = rows["transaction_date"].mask(is_held, as_of + days(1))
    return as_ledger(rows.assign(transaction_date=late))


def outage(rows, as_of, rng):
    """For five months of last year nothing is entered. It is all caught up on one day."""
    start, end = as_of - days(300), as_of - days(150)
    date = rows["transaction_date"]
    return rows.assign(transaction_date=date.mask(date.between(start, end), end))


def each_september(rows, as_of, rng):
    """The ledger is written up once a year, on 16 September."""
    date = rows["transaction_date"]
    year = date.dt.year + (100 * date.dt.month + date.dt.day > 916)
    return rows.assign(transaction_date=pd.to_datetime(year.astype(str) + "-09-16"))


def yearly_at_first(rows, as_of, rng):
    """It was written up each September until three years ago, and daily since."""
    yearly = each_september(rows, as_of, rng)["transaction_date"]
    date = rows["transaction_date"].mask(yearly < as_of - 3 * YEAR, yearly)
    return rows.assign(transaction_date=date)


def weaker_reserves(rows, as_of, rng):
    """For a year, case reserves are set 40% lower."""
    is_weak = rows["transaction_date"] > as_of - YEAR
    return rows.assign(case_reserve=rows["case_reserve"] * np.where(is_weak, 0.6, 1))


def standard_reserves(rows, as_of, rng):
    """For 18 months, a new claim holds the median reserve until it first pays."""
    has_paid = (rows["paid"] != 0).groupby(rows["claim_id"]).cummax()
    is_new = (rows["report_date"] > as_of - 1.5 * YEAR) & ~has_paid & (rows["status"] == "open")
    standard = rows["case_reserve"][is_new].median()
    return rows.assign(case_reserve=rows["case_reserve"].mask(is_new, standard))


def high_inflation(rows, as_of, rng):
    """Prices have always risen by a further 20% a year."""
    return times(rows, 1.2 ** ((rows["transaction_date"] - as_of) / YEAR))


def with_event(rows, date, rng, *, claims, over_days=1, size=1.0, name="S"):
    """So many of the claims of the three years before a date, moved to it and made `size` times."""
    recent = rows[rows["accident_date"].between(date - 3 * YEAR, date)]
    ids = rng.choice(recent["claim_id"].unique(), claims, replace=False)
    day = pd.Series(date + days(rng.integers(over_days, size=claims)), ids)
    copies = recent[recent["claim_id"].isin(ids)]
    shift = copies["claim_id"].map(day) - copies["accident_date"]
    copies = copies.assign(**{each: copies[each] + shift for each in DATES})
    return as_ledger(rows, renamed(times(copies, size), name))


def gales(rows, as_of, rng):
    """Three days of gales, a month before the valuation, bring a twentieth of the book's claims."""
    claims = rows["claim_id"].nunique() // 20
    return with_event(rows, as_of - days(30), rng, claims=claims, over_days=3)


def hail(rows, as_of, rng):
    """Hail last summer brought a tenth of the book's claims, at a third of the usual cost."""
    claims = rows["claim_id"].nunique() // 10
    return with_event(rows, as_of - days(200), rng, claims=claims, size=1 / 3)


# Each change, with the check that should name it. Some need none, since they have always been so.
CHANGES = {
    two_files: "claim_size",
    incidents: "nil_claims",
    three_cheques: "payment_pattern",
    fees: "payment_pattern",
    late_closing: "closing_pattern",
    purge: "bulk_closure",
    window_dressing: "bulk_closure",
    audit: "bulk_reopening",
    new_system: "renumbering",
    never_closed: None,
    early_closing: None,
    strike: "backlog",
    outage: None,
    each_september: "grain",
    yearly_at_first: None,
    weaker_reserves: "adequacy",
    standard_reserves: "standard_reserves",
    high_inflation: "unusual_inflation",
    gales: "event",
    hail: "event",
}
NEED_CASE_RESERVES = (weaker_reserves, standard_reserves)
