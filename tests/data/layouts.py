"""One simulated ledger, written in random mixtures of the layouts that claims systems use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

AS_OF = pd.Timestamp("2023-12-31")
PARTS = ("indemnity", "expense")
DATED = ["Claim Number", "Loss Date", "Report Date"]
HEADERS = {
    "paid": ["{} Paid", "Paid - {}", "{} Pd", "Net {} Paid", "{} Payments"],
    "reserve": ["{} Reserve", "Outstanding {}", "{} Res", "O/S {}"],
    "incurred": ["{} Incurred", "Incurred - {}"],
    "recoveries": ["Recoveries {}", "Recovered {}"],
    "indemnity": ["Indemnity", "Loss", "Ind"],
    "expense": ["Expense", "ALAE", "Exp", "Fees"],
    "movement": ["{} This Period", "{} Movement"],
    "cumulative": ["{} To Date", "Cumulative {}"],
    "ytd": ["{} YTD", "{} Year to Date"],
    "previous": ["Previous {}", "Prior {}"],
}


def simulate(rng, claims):
    """Transactions up to AS_OF with each part's payment and reserve, and recoveries."""
    rows, digits = [], int(rng.choice([0, 2]))
    for number in range(claims):
        accident = pd.Timestamp("2021-01-01") + pd.Timedelta(days=int(rng.integers(1030)))
        report = day = accident + pd.Timedelta(days=int(rng.integers(1, 60)))
        has = np.array([1, rng.random() < 0.7])
        size, steps = rng.lognormal([7.5, 6], 0.8) * has, int(rng.integers(1, 7))
        for step in range(steps + 1):
            paid = size * rng.lognormal(-0.5, 0.6, 2) * (rng.random(2) < 0.8) * (step > 0)
            held = size * rng.lognormal(0, 0.3, 2) * (steps - step)
            recovered = paid[0] * 0.4 * (step > 1 and rng.random() < 0.15)
            amounts = np.round([*paid, *held, recovered], digits)
            status = "closed" if step == steps else "open"
            rows.append([f"K{number:04d}", accident, report, day, status, *amounts])
            day += pd.Timedelta(days=int(rng.integers(10, 170)))
    amounts = [f"{measure} {part}" for measure in ("paid", "reserve") for part in PARTS]
    ledger = pd.DataFrame(rows, columns=[*DATED, "date", "Status", *amounts, "recoveries"])
    return ledger[ledger["date"] <= AS_OF].reset_index(drop=True)


@dataclass
class Export:
    """The tables to read, the true figures, and whether every header is a known one."""

    claims: pd.DataFrame
    payments: pd.DataFrame | None
    paid: float
    reserve: float | None
    is_known: bool


class Writer:
    """Writes balances, a row per transaction or snapshot, in the modes and words that it draws."""

    def __init__(self, rng, rows, unknown):
        self.rng, self.rows, self.unknown = rng, rows, unknown
        self.columns, self.is_known = {}, True

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def add(self, header, values):
        if self.chance(self.unknown):
            header, self.is_known = f"Field {'ABCDEFGHJKMPQUVWXYZ'[len(self.columns)]}x", False
        assert header not in self.columns
        self.columns[header] = values.round(2)

    def amount(self, measure, part, mode, balance, *, is_named):
        claim, year = self.rows["Claim Number"], self.rows["date"].dt.year
        before = balance.groupby(claim).shift(fill_value=0)
        values = {
            "cumulative": balance,
            "movement": balance - before,
            "previous": before,
            "ytd": (balance - before).groupby([claim, year]).cumsum(),
        }[mode]
        part = self.pick(*HEADERS[part]) if part in PARTS else part
        forms = [f for f in HEADERS[measure] if part or "Pd" not in f]
        forms = [f for f in forms if "Net" not in f or (part in HEADERS["indemnity"] and self.net)]
        header = " ".join(self.pick(*forms).format(part).strip(" -").split())
        self.add(self.pick(*HEADERS[mode]).format(header) if is_named else header, values)


def balances(ledger, every):
    """Amounts to date at each transaction, or at each snapshot."""
    moving = [name for name in ledger if name.startswith(("paid", "recoveries"))]
    rows = ledger.assign(**ledger.groupby("Claim Number")[moving].cumsum())
    if not every:
        return rows
    snapshots = [
        rows[rows["date"] <= day].drop_duplicates("Claim Number", keep="last").assign(date=day)
        for day in pd.date_range("2021-01-01", AS_OF, freq=every)
    ]
    return pd.concat(snapshots, ignore_index=True)


def export(seed):
    rng = np.random.default_rng(seed)
    ledger = simulate(rng, int(rng.choice([25, 60, 120])))
    layout = rng.choice([_in_columns, _typed, _two_files], p=[0.8, 0.12, 0.08])
    return layout(rng, ledger)


def _sum(rows, measure):
    return sum(rows[f"{measure} {part}"] for part in PARTS)


def _held(ledger):
    return _sum(ledger.drop_duplicates("Claim Number", keep="last"), "reserve").sum()


def _in_columns(rng, ledger):
    every = rng.choice(["", "QE", "ME"], p=[0.4, 0.45, 0.15])
    rows = balances(ledger, every)
    out = Writer(rng, rows, rng.choice([0, 0.2, 0.6], p=[0.45, 0.4, 0.15]))
    has_recoveries = out.chance(0.3)
    out.net = not has_recoveries
    mode = out.pick("movement", "cumulative", *(["ytd", "previous"] if every else []))
    parts = PARTS if out.chance(0.65) else ("",)
    is_named = out.chance(0.6) or mode == "previous" or (mode == "cumulative" and not every)

    _write_paid(out, mode, parts, every, is_named, has_recoveries)
    reserves = out.pick("balance", "balance", "balance", "movement", "incurred", "as reserve", "")
    _write_reserves(out, reserves, parts)
    if reserves in ("incurred", "as reserve") or (reserves and out.chance(0.65)):
        _write_incurred(out, reserves, mode, parts, has_recoveries)
    _write_unpaid(out, mode)

    fixed = [*DATED, *(["Status"] if out.chance(0.7) else [])]
    shuffled = {str(name): out.columns[name] for name in rng.permutation(list(out.columns))}
    dated = {"Valuation Date" if every else "Transaction Date": rows["date"]}
    table = rows[fixed].assign(**dated, **shuffled)
    has_opening = mode == "cumulative" or (mode == "previous" and not has_recoveries)
    if every and has_opening and reserves != "movement" and out.chance(0.4):
        table = table[rows["date"] >= "2022-06-30"]
    paid = _sum(ledger, "paid").sum() - ledger["recoveries"].sum() * has_recoveries
    return Export(table, None, paid, _held(ledger) if reserves else None, out.is_known)


def _write_unpaid(out, mode):
    rows = out.rows
    if out.chance(0.25):
        asked = _sum(rows, "paid") * (1 + rows["Loss Date"].dt.day / 20)
        if mode == "movement":
            asked = asked.groupby(rows["Claim Number"]).diff().fillna(0)
        out.add(out.pick("Billed Amount", "Total Charges", "Amount Claimed"), asked)
    if out.chance(0.25):
        out.add("Policy Limit", 50_000.0 * (1 + rows["Loss Date"].dt.day % 4))


def _part(rows, measure, part):
    return rows[f"{measure} {part}"] if part in PARTS else _sum(rows, measure)


def _write_paid(out, mode, parts, every, is_named, has_recoveries):
    rows = out.rows
    modes = ["movement", "previous"] if mode == "previous" else [mode]
    for each in modes:
        for part in parts:
            out.amount("paid", part, each, _part(rows, "paid", part), is_named=is_named)
    if len(parts) > 1 and mode != "previous" and out.chance(0.4):
        out.amount("paid", "Total", mode, _sum(rows, "paid"), is_named=is_named or not every)
    elif mode in ("movement", "ytd") and out.chance(0.3):
        out.amount("paid", "", "cumulative", _sum(rows, "paid"), is_named=True)
    if has_recoveries:
        own = "movement" if mode == "previous" else mode
        signed = rows["recoveries"] * out.pick(1, -1)
        out.amount("recoveries", "", own, signed, is_named=is_named)


def _write_reserves(out, reserves, parts):
    rows = out.rows
    if reserves in ("balance", "movement"):
        own, is_said = (
            ("movement", out.chance(0.7)) if reserves == "movement" else ("cumulative", 0)
        )
        for part in parts:
            out.amount("reserve", part, own, _part(rows, "reserve", part), is_named=is_said)
        if len(parts) > 1 and out.chance(0.3):
            out.amount("reserve", "Total", own, _sum(rows, "reserve"), is_named=is_said)


def _write_incurred(out, reserves, mode, parts, has_recoveries):
    rows = out.rows
    measure = "reserve" if reserves == "as reserve" else "incurred"
    net = rows["recoveries"] * (has_recoveries and out.chance(0.5))
    own = "movement" if mode == "movement" and out.chance(0.25) else "cumulative"
    by_part = len(parts) > 1 and not net.any() and out.chance(0.3)
    for part in parts if by_part else (out.pick("", "Total"),):
        incurred = _part(rows, "paid", part) + _part(rows, "reserve", part) - net
        out.amount(measure, part, own, incurred, is_named=own == "movement")


def _payments(rng, ledger):
    """The payments, perhaps with void cheques that were issued again."""
    rows = ledger.assign(Amount=_sum(ledger, "paid").round(2))
    rows = rows.loc[rows["Amount"] != 0, [*DATED, "date", "Amount"]]
    if rng.random() < 0.5:
        header, word = (
            rng.choice(["Check Status", "Payment Status"]),
            rng.choice(["Void", "Stopped"]),
        )
        void = rows[rng.random(len(rows)) < 0.1].assign(**{header: word})
        reversals = [void.assign(Amount=-void["Amount"])] if rng.random() < 0.5 else []
        rows = pd.concat([void, *reversals, rows.assign(**{header: "Cleared"})])
    return rows


def _typed(rng, ledger):
    held, paid = _sum(ledger, "reserve"), _sum(ledger, "paid")
    change = held - held.groupby(ledger["Claim Number"]).shift(fill_value=0)
    amounts = [held, change, change + paid][rng.integers(3)]
    reserves = ledger[[*DATED, "date"]].assign(Type="Reserve", Amount=amounts.round(2))
    rows = pd.concat([_payments(rng, ledger).assign(Type="Payment"), reserves])
    rows = rows[:: rng.choice([1, -1])].sort_index(kind="stable")
    if rng.random() < 0.5:
        rows["Status"] = ledger["Status"]
    rows = rows.rename(columns={"date": "Transaction Date"})
    return Export(rows.reset_index(drop=True), None, paid.sum(), _held(ledger), True)


def _two_files(rng, ledger):
    rows = balances(ledger, "QE")
    rows = rows[rows["Status"] == "open"] if rng.random() < 0.7 else rows
    held = rows[[*DATED, "date"]].rename(columns={"date": "Valuation Date"})
    if rng.random() < 0.5:
        held["Outstanding"] = _sum(rows, "reserve").round(2)
    else:
        held = held.assign(**{f"{part} reserve": rows[f"reserve {part}"] for part in PARTS})
    if rng.random() < 0.5:
        held["Status"] = rows["Status"]
    payments = _payments(rng, ledger).rename(columns={"date": "Paid Date"})
    return Export(held, payments, _sum(ledger, "paid").sum(), _held(ledger), True)
