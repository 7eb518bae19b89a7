"""Groups a state's columns into drivers, and keeps states that mix two claims plausible.

Shapley values need predictions for claims that do not exist, such as this claim's payments with
that claim's case reserve. Some columns only make sense relative to another driver: a first estimate
of 900 is ordinary beside an incurred of 900, and absurd beside one of 900,000. So each driver
carries "anchor" columns, which record the amounts and times of the claim that it came from.
`coherent` uses them to rescale the driver to the claim that it has been mixed into.
"""

import numpy as np
import pandas as pd

from reserving.cascade.states import AMOUNTS, ATTRIBUTE

BASE = "base"
CASE_RESERVE = "Case reserve"
PAYMENTS = "Payments to date"
REVISIONS = "Reserve revisions"
TIME = "Time since report"
DELAY = "Report delay"
REOPENED = "Times reopened"
# Each driver's first column is the one that stands for it in tables and plots.
GROUPS = {
    CASE_RESERVE: ("case_reserve",),
    PAYMENTS: ("paid_to_date", "payments", "last_payment", "paid_last_year", "since_payment"),
    REVISIONS: ("revised_by", "revisions", "last_revision", "first_incurred", "since_revision"),
    TIME: ("since_report", "age"),
    DELAY: ("report_delay",),
    REOPENED: ("reopenings",),
}
# A column that is not listed above joins the driver of the first of these words in its name.
WORDS = {
    "revis": REVISIONS,
    "incurred": REVISIONS,
    "reserve": REVISIONS,
    "paid": PAYMENTS,
    "payment": PAYMENTS,
    "recover": PAYMENTS,
    "reopen": REOPENED,
    "delay": DELAY,
}
# The driver with which each anchor column travels.
ANCHORS = {
    "anchor:paid": PAYMENTS,
    "anchor:payment_time": PAYMENTS,
    "anchor:incurred": REVISIONS,
    "anchor:revision_time": REVISIONS,
    "anchor:delay": TIME,
}
FORMATS = {
    CASE_RESERVE: "{:,.0f}",
    PAYMENTS: "{:,.0f}",
    REVISIONS: "{:+,.0f}%",
    TIME: "{:.0f} months",
    DELAY: "{:,.0f} days",
}
DAYS_A_MONTH = 365.25 / 12
# A number with fewer distinct values is a count or a code, in which 0 is a value like any other.
CONTINUOUS_VALUES = 10


def anchored(states: pd.DataFrame) -> pd.DataFrame:
    """Real states with their anchors, and `revised_by`: incurred over its first estimate, in %."""
    time = states["since_report"]
    added = {
        "anchor:paid": states["paid_to_date"],
        "anchor:payment_time": time,
        "anchor:delay": states["report_delay"],
    }
    if "case_reserve" in states:
        incurred = states["paid_to_date"] + states["case_reserve"]
        first = states.get("first_incurred", incurred)
        added |= {
            "anchor:incurred": incurred,
            "anchor:revision_time": time,
            "revised_by": (100 * (incurred / first.where(first > 0) - 1)).round(1) + 0.0,
        }
    return states.assign(**added)


def drivers_of(states: pd.DataFrame) -> dict[str, list[str]]:
    """Each driver's columns among anchored states. An attribute keeps its own name."""
    owner = {column: driver for driver, columns in GROUPS.items() for column in columns} | ANCHORS
    groups = {
        driver: [name for name in names if name in states] for driver, names in GROUPS.items()
    }
    for column in states.columns.drop("period"):
        if column.startswith(ATTRIBUTE):
            driver = column.removeprefix(ATTRIBUTE)
            while driver in groups or driver == BASE:
                driver += " (attribute)"
        else:
            alike = (driver for word, driver in WORDS.items() if word in column)
            driver = owner.get(column) or next(alike, column.replace("_", " ").capitalize())
        if column not in groups.setdefault(driver, []):
            groups[driver].append(column)
    return {driver: columns for driver, columns in groups.items() if columns}


def coherent(mixed: pd.DataFrame) -> pd.DataFrame:
    """States that the model can be asked about. A real claim's comes back unchanged."""
    groups = drivers_of(mixed)
    states = {name: mixed[name] for name in mixed if name not in ANCHORS and name != "revised_by"}
    paid, time = mixed["paid_to_date"], mixed["since_report"]

    def rescale(driver: str, level: pd.Series, anchor: pd.Series) -> None:
        """Keep a driver's amounts in proportion to a level; where none can be, shift totals."""
        has_scale = (level > 0) & (anchor > 0)
        ratio = (level / anchor.where(has_scale)).fillna(1)
        for name in set(groups[driver]) & set(AMOUNTS) - {"paid_to_date"}:
            shift = (level - anchor) * ~has_scale if name.endswith("incurred") else 0
            states[name] = mixed[name] * ratio + shift

    def cap_at_time_since_report(name: str, anchor: str) -> None:
        """Nothing happened to a claim before it was reported."""
        if name in mixed:
            states[name] = mixed[name].clip(upper=time + (mixed[name] - mixed[anchor]).clip(0))

    rescale(PAYMENTS, paid, mixed["anchor:paid"])
    cap_at_time_since_report("since_payment", "anchor:payment_time")
    if "case_reserve" in mixed:
        rescale(REVISIONS, paid + mixed["case_reserve"], mixed["anchor:incurred"])
        cap_at_time_since_report("since_revision", "anchor:revision_time")
    later = np.round((mixed["report_delay"] - mixed["anchor:delay"]) / DAYS_A_MONTH).astype(int)
    states["age"] = np.maximum(mixed["age"] + later, np.minimum(time, mixed["age"]))
    return pd.DataFrame(states, copy=False)


def typical_claim(states: pd.DataFrame) -> pd.DataFrame:
    """The base claim: every driver at its median or commonest level, like a GLM's base risk.

    So that a driver's columns agree with one another, they all come from one real claim: among
    those at the median, the one whose other columns are closest to their medians too.
    """
    parts = {"period": states["period"].array.take([0])}
    for columns in drivers_of(states).values():
        main_column = states[columns[0]]
        if not is_number(main_column) or main_column.isna().mean() > 0.5:
            codes = pd.factorize(main_column, sort=True, use_na_sentinel=False)[0]
            rows = np.flatnonzero(codes == np.bincount(codes).argmax())
        else:
            known = _without_placeholder(main_column)
            rows = np.flatnonzero(main_column == known.quantile(0.5, interpolation="lower"))
        ranks = states[columns].iloc[rows].select_dtypes("number").rank(pct=True, na_option="top")
        row = rows[(ranks - 0.5).abs().sum(axis=1).to_numpy().argmin()]
        parts |= {name: states[name].array.take([row]) for name in columns}
    return anchored(coherent(pd.DataFrame(parts)[states.columns]))[states.columns]


def _without_placeholder(values: pd.Series) -> pd.Series:
    """An attribute without its zeros, if they stand for "none" or "unknown", as an age of 0 does.

    They do if the other values are many, and start further from 0 than a fifth of their range.
    """
    others = values[values != 0].dropna()
    if not str(values.name).startswith(ATTRIBUTE) or others.nunique() < CONTINUOUS_VALUES:
        return values
    low, high = others.quantile([0.05, 0.95])
    return others if low > (high - low) / 5 else values


def differs(states: pd.DataFrame, reference: pd.DataFrame) -> np.ndarray:
    """By claim and driver: whether swapping it with one reference claim's changes either claim."""
    own = states.reset_index(drop=True)
    other = reference.iloc[np.zeros(len(own), int)].reset_index(drop=True)
    groups, size = drivers_of(own), 2 * len(own)
    both = pd.concat([own, other], ignore_index=True)
    rows, partner = np.tile(np.arange(size), len(groups)), np.roll(np.arange(size), len(own))
    swapped = {"period": both["period"].array.take(rows)}
    for place, columns in enumerate(groups.values()):
        source = np.where(np.arange(len(rows)) // size == place, partner[rows], rows)
        swapped |= {name: both[name].array.take(source) for name in columns}
    changed = np.zeros(len(rows), bool)
    for name, after in coherent(pd.DataFrame(swapped)).items():
        before = both[name].array.take(rows)
        if is_number(after):
            changed |= ~np.isclose(after, before, rtol=1e-12, atol=0, equal_nan=True)
        else:
            changed |= (after != before) & (after.notna() | ~pd.isna(before))
    return np.asarray(changed).reshape(len(groups), 2, -1).max(axis=1).T


def described(states: pd.DataFrame) -> pd.DataFrame:
    """By claim and driver: the value that stands for the driver, as text."""
    main_columns = {driver: states[columns[0]] for driver, columns in drivers_of(states).items()}
    return pd.DataFrame(
        {
            driver: (
                main_column.map("{:.10g}".format)
                if is_number(main_column)
                else main_column.astype(str)
            )
            .where(main_column.notna(), "")
            .to_numpy()
            for driver, main_column in main_columns.items()
        }
    )


def is_number(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values)


def in_words(driver: str, value: str) -> str:
    """A driver's `described` value with its unit.

    >>> in_words(CASE_RESERVE, "1200.4"), in_words(DELAY, "30"), in_words("region", "north")
    ('1,200', '30 days', 'north')
    """
    if not value or driver not in FORMATS:
        return value or ("from nil" if driver == REVISIONS else "")
    text = FORMATS[driver].format(float(value))
    return text.removesuffix("s") if float(value) == 1 else text
