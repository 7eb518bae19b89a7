"""A small seeded book, and the shapes and spellings in which a claims system might export it."""

import gzip
import sqlite3

import numpy as np
import pandas as pd

from reserving.data.panel import build_panel
from reserving.data.periods import Calendar
from reserving.data.screening import screen_attributes

AS_OF = pd.Timestamp("2019-12-31")
DATES = ["accident_date", "report_date", "transaction_date"]
STATIC = ["claim_id", "accident_date", "report_date", "region", "claimant_age"]


def book(seed=0, claims=60, *, single=False, start="2016-01-01", days=1400):
    """A standard ledger that runs past AS_OF, with nil claims, recoveries and reopenings."""
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(claims):
        accident = pd.Timestamp(start) + pd.Timedelta(days=int(rng.integers(days)))
        report = day = accident + pd.Timedelta(days=int(rng.integers(60)))
        fixed = [f"{number + 1:05d}", accident, report]
        traits = [
            str(rng.choice(["Île-de-France", "Nord, Pas", "Sud"])),
            float(rng.integers(18, 80)),
        ]
        statuses = ["open"] * (0 if single else int(rng.integers(4))) + ["closed"]
        if not single and rng.random() < 0.15:
            statuses += ["open", "closed"]
        rows.append([*fixed, day, 0.0, round(rng.uniform(500, 9000), 2), "open", *traits])
        for status in statuses:
            day += pd.Timedelta(days=int(rng.integers(20, 200)))
            sign = rng.choice([1, 0, -0.2], p=[0.85, 0.08, 0.07])
            paid = round(float(rng.lognormal(7, 1) * sign), 2)
            reserve = round(rng.uniform(500, 9000), 2) if status == "open" else 0.0
            rows.append([*fixed, day, paid, reserve, status, *traits])
    names = ["claim_id", *DATES, "paid", "case_reserve", "status", "region", "claimant_age"]
    ledger = pd.DataFrame(rows, columns=names)
    return ledger.drop(columns="case_reserve") if single else ledger


def panel(ledger, grain="quarter", as_of=AS_OF):
    """The panel that the models see, with amounts to the cent."""
    frame = build_panel(screen_attributes(ledger.cut(as_of)), Calendar(as_of, grain)).to_frame()
    return frame.round(2).rename(columns=lambda name: name.lower().replace(" ", "_"))


def running(ledger, column="paid"):
    return ledger.groupby("claim_id")[column].cumsum().round(2)


def moves(ledger, values):
    return (values - values.groupby(ledger["claim_id"]).shift(fill_value=0)).round(2)


def loss_run(ledger, every="QE", start="2016-01-01"):
    """One row per claim and snapshot, with cumulative amounts."""
    rows = ledger.assign(total_paid=running(ledger))
    rows["total_incurred"] = (rows["total_paid"] + rows["case_reserve"]).round(2)
    snapshots = [
        rows[rows["transaction_date"] <= day]
        .drop_duplicates("claim_id", keep="last")
        .assign(valuation_date=day)
        for day in pd.date_range(start, "2020-12-31", freq=every)
    ]
    return pd.concat(snapshots, ignore_index=True).drop(
        columns=["transaction_date", "paid", "case_reserve"]
    )


def claims_and_payments(ledger):
    was = ledger.groupby("claim_id")["status"].shift(fill_value="open")
    turns = ledger[ledger["status"] != was]
    turns = turns.assign(turn=turns.groupby("claim_id").cumcount())
    dates = turns.pivot(index="claim_id", columns="turn", values="transaction_date")
    dates = dates.reindex(columns=range(3)).astype("datetime64[ns]")
    dates.columns = ["close_date", "reopen_date", "reclose_date"]
    claims = ledger[STATIC].drop_duplicates().join(dates, on="claim_id")
    totals = ledger.groupby("claim_id")["paid"].sum().round(2)
    claims = claims.assign(status="closed", total_paid=claims["claim_id"].map(totals))
    payments = ledger[["claim_id", "transaction_date", "paid", "case_reserve"]]
    return claims, payments.rename(columns={"transaction_date": "payment_date", "paid": "amount"})


def by_period(ledger, label):
    """A warehouse extract: one row per claim and quarter with a movement."""
    quarter = ledger["transaction_date"].dt.to_period("Q").rename("development_quarter")
    rows = ledger.groupby(["claim_id", quarter])
    rows = rows.last().assign(paid=rows["paid"].sum().round(2)).reset_index()
    rows["development_quarter"] = label(rows["development_quarter"], rows)
    return rows.drop(columns="transaction_date")


def _age(quarter, rows):
    return quarter.astype("int64") - rows["accident_date"].dt.to_period("Q").astype("int64")


def _parts(ledger):
    expense = (ledger["paid"].clip(lower=0) * 0.1).round(2)
    return ledger.drop(columns="paid").assign(
        indemnity_paid=(ledger["paid"].clip(lower=0) - expense).round(2),
        expense_paid=expense,
        recoveries=(-ledger["paid"]).clip(lower=0),
    )


def _gross(ledger):
    ceded, held = ledger["paid"].abs().round(), (ledger["case_reserve"] / 3).round(2)
    return ledger.drop(columns=["paid", "case_reserve"]).assign(
        gross_paid=(ledger["paid"] + ceded).round(2),
        ceded_paid=ceded,
        gross_reserve=(ledger["case_reserve"] + held).round(2),
        ceded_reserve=held,
    )


def _typed(ledger):
    rows = ledger.drop(columns=["paid", "case_reserve"])
    kinds = np.where(ledger["paid"] < 0, "Recovery", "Payment")
    cash = rows.assign(transaction_type=kinds, amount=ledger["paid"].abs())
    held = rows.assign(transaction_type="Reserve", amount=moves(ledger, ledger["case_reserve"]))
    return pd.concat([cash, held]).sort_index(kind="stable")


def _incurred(ledger):
    return (running(ledger) + ledger["case_reserve"]).round(2)


def _without(ledger, name="case_reserve"):
    return ledger.drop(columns=name)


# Each gives the claims as one table, or a list of them, or a pair of claims and payments.
SHAPES = {
    "transactions": lambda x: x,
    "cumulative": lambda x: _without(x, "paid").assign(cumulative_paid=running(x)),
    "reserve movements": lambda x: _without(x).assign(reserve_change=moves(x, x["case_reserve"])),
    "unlabelled movements": lambda x: _without(x).assign(reserve=moves(x, x["case_reserve"])),
    "incurred": lambda x: _without(x).assign(incurred=_incurred(x)),
    "incurred movements": lambda x: _without(x).assign(incurred=moves(x, _incurred(x))),
    "parts": _parts,
    "parts and total": lambda x: _parts(x).assign(total_paid=x["paid"]),
    "net": _gross,
    "typed rows": _typed,
    "loss run": loss_run,
    "file per valuation": lambda x: [run for _, run in loss_run(x).groupby("valuation_date")],
    "claims and payments": claims_and_payments,
    "settlements": lambda x: _without(x[x["status"] == "closed"], "status").rename(
        columns={"transaction_date": "settlement_date"}
    ),
    "2019Q3": lambda x: by_period(x, lambda quarter, _: quarter.astype(str)),
    "2019-T3": lambda x: by_period(x, lambda quarter, _: quarter.dt.strftime("%Y-T%q")),
    "201909": lambda x: by_period(x, lambda quarter, _: quarter.dt.strftime("%Y%m").astype(int)),
    "age from 0": lambda x: by_period(x, _age),
    "age from 1": lambda x: by_period(x, lambda quarter, rows: _age(quarter, rows) + 1),
}
FRENCH = {
    "claim_id": "N° de sinistre",
    "accident_date": "Date de survenance",
    "report_date": "DATE DÉCLARATION",
    "transaction_date": "Date paiement",
    "payment_date": "Date du règlement",
    "valuation_date": "Date d'arrêté",
    "close_date": "Date de clôture",
    "reopen_date": "Date de réouverture",
    "development_quarter": "Trimestre de développement",
    "paid": "Montant réglé",
    "amount": "Montant",
    "total_paid": "Total payé",
    "total_incurred": "Charge totale",
    "case_reserve": "Provision",
    "recoveries": "Recours",
    "status": "État",
}


def _text(frame, *, date="%Y-%m-%d", amount="{:.2f}".format, status=None):
    frame = frame.copy()
    for name in frame.select_dtypes("datetime"):
        frame[name] = frame[name].dt.strftime(date)
    for name in frame.select_dtypes("float").columns.drop("claimant_age", errors="ignore"):
        frame[name] = frame[name].map(amount)
    if status and "status" in frame:
        frame["status"] = frame["status"].map(dict(zip(["open", "closed"], status, strict=True)))
    return frame


def _french(frame, path):
    def euros(amount):
        return f"{amount:,.2f} €".replace(",", "\u00a0").replace(".", ",")

    frame = _text(frame, date="%d/%m/%Y", amount=euros, status=["En cours", "Clos"])
    frame.rename(columns=FRENCH).to_csv(path, sep=";", index=False, encoding="cp1252")


def _american(frame, path):
    def dollars(amount):
        return f"(${-amount:,.2f})" if amount < 0 else f"${amount:,.2f}"

    text = _text(frame, date="%m/%d/%Y %I:%M %p", amount=dollars, status="OC")
    lines = (
        text.rename(columns=lambda n: n.replace("_", " ").title()).to_csv(index=False).split("\n")
    )
    gap = "," * (frame.shape[1] - 1)
    lines = ["Claims report", "Run by,Finance", "", *lines[:2], gap, *lines[2:], "Total" + gap]
    path.write_bytes("\r\n".join(lines).encode("utf-8-sig"))


def _german(frame, path):
    def points(amount):
        return f"{abs(amount):,.2f}".translate(str.maketrans(",.", ".,")) + "-" * (amount < 0)

    text = _text(frame, date="%d.%m.%Y", amount=points, status=["Reopened", "CLOSED"])
    text.rename(columns=str.upper).to_csv(path, sep="\t", index=False, encoding="utf-16")


def _serial(frame, path):
    days = {n: (frame[n] - pd.Timestamp("1899-12-30")).dt.days for n in frame.select_dtypes("M8")}
    frame.assign(**days).iloc[:, ::-1].to_csv(path, index=False)


def _sqlite(frame, path):
    connection = sqlite3.connect(path)
    frame.to_sql("claims", connection, index=False)
    connection.close()
    return f"sqlite:///{path}"


# Each writes a table to a path, and returns its source if that is not the path.
SPELLINGS = {
    "frame": lambda frame, path: frame,
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "french": _french,
    "american": _american,
    "german": _german,
    "serial": _serial,
    "gzip": lambda frame, path: (
        path.write_bytes(
            gzip.compress(_text(frame, date="%d %b %Y").to_csv(sep="|", index=False).encode())
        )
        and None
    ),
    "excel": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sqlite": _sqlite,
}


def write(frame, spelling, path):
    path = path.with_suffix(".xlsx" if spelling == "excel" else ".csv")
    source = SPELLINGS[spelling](frame, path)
    return path if source is None else source
