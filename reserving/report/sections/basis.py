"""What the figures rest on: the data, the judgement and the assumptions."""

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.data.reading.verify import describe_tie
from reserving.report.kit import (
    COUNT,
    DECIMAL,
    PERCENT,
    PROSE,
    SIGNED,
    TEXT,
    Block,
    Column,
    Findings,
    Fold,
    Row,
    Section,
    Table,
)
from reserving.report.sections import checks, shared
from reserving.report.sections.shared import YEAR, amounts
from reserving.report.wording import CASCADE, counted, in_words, label, sentence

TERMS = {
    "Unpaid": "All future payments, net of recoveries, on accidents up to the valuation date.",
    "IBNR": "Unpaid less case reserves: IBNER plus IBNYR.",
    "IBNER": "The unpaid on reported claims, less their case reserves.",
    "IBNYR": "The unpaid on claims that are not yet reported.",
    "Ultimate": "Paid to date plus unpaid.",
    "Tail": "What is paid past the oldest age seen in the data.",
    "Cascade": sentence(CASCADE.removeprefix("The cascade is ")),
    "Booked": "The unpaid after the actuary's judgement, with any margin.",
}
ULAE = "Unallocated loss adjustment expense: the cost of handling claims. It is not in the unpaid."
# The kinds of judgement whose keys do not say enough.
KINDS = {
    "book": "method booked",
    "average": "average of link ratios",
    "exclude": "link ratio left out",
    "tail": "tail, cascade too",
    "aggregate_tail": "tail, aggregate methods only",
    "ultimate": "selected ultimate",
    "ibnr": "selected IBNR",
    "hold": "ultimate held",
    "ulae": "ULAE",
}


def data_quality(close: Close) -> Section:
    found = checks.findings(close)
    rows = pd.DataFrame(
        asdict(each) | {"level": label(each.level), "sample": "; ".join(each.sample)}
        for each in found
    )
    listed = [
        Column("level", "Level", TEXT),
        Column("message", "Finding", PROSE),
        Column("count", "Count", COUNT),
        Column("amount", "Amount"),
        Column("sample", "Examples", PROSE),
    ]
    bridge = Table(
        "From the input to paid to date",
        close.reconciliation,
        [
            Column("item", "Item", PROSE),
            Column("rows", "Rows", COUNT),
            Column("amount", "Paid", DECIMAL),
        ],
        strong=[len(close.reconciliation) - 1],
    )
    warnings = [each for each in found if each.level == "warning"]
    notes = found[len(warnings) :]
    blocks = [
        *_control(close),
        Findings(warnings, amounts=checks.amounts(close, warnings))
        if warnings
        else "The checks found nothing to warn of.",
        Fold(counted(len(notes), "note"), [Findings(notes)]),
        bridge,
        Table("Findings", rows, listed, most=0, sheet="Findings"),
    ]
    return Section("Data quality", blocks)


def _control(close: Close) -> list[Block]:
    said = describe_tie(close.control)
    if close.control is None:
        return [f"{said} To tie them, give its totals under [control] in the config."]
    rows = close.control.assign(total=close.control["total"].map(label))
    segment = [Column("segment", "Segment", TEXT)] if (rows["segment"] != "").any() else []
    shown = [
        Column("total", "Total", TEXT),
        *segment,
        Column("general_ledger", "General ledger", DECIMAL),
        Column("claims", "Claims data", DECIMAL),
        Column("difference", "Difference", DECIMAL),
        Column("tolerance", "Tolerance", DECIMAL),
    ]
    return [said, Table("Control totals", rows, shown)]


def assumptions(close: Close) -> Section:
    # Judgement has a table of its own, with its reasons.
    rows = close.assumptions[close.assumptions["source"] != "judgement"]
    assumed = Table(
        "Assumptions",
        rows.assign(source=rows["source"].map(label)),
        [
            Column("assumption", "Assumption", PROSE),
            Column("value", "Value", PROSE),
            Column("source", "Source", TEXT),
        ],
    )
    terms = pairs(
        "Terms", TERMS | ({"ULAE": ULAE} if close.booking.totals.ulae else {}), "Term", "Meaning"
    )
    provenance = close.valued.provenance
    record = [
        pairs("Inputs", {**provenance.inputs, **close.booking.inputs}, "Input", "SHA-256"),
        pairs("Software", provenance.versions, "Library", "Version"),
    ]
    blocks = [*_judgement(close), _rebooking(close), Row(assumed, terms), _trials(close), *record]
    return Section("Assumptions", [*blocks[:-1], Fold("Software versions", blocks[-1:])])


def pairs(title: str, values: Mapping[str, str], key: str, value: str) -> Table:
    frame = pd.DataFrame(values.items(), columns=["key", "value"])
    return Table(title, frame, [Column("key", key, TEXT), Column("value", value, PROSE)])


def _judgement(close: Close) -> list[Block]:
    if not shared.is_judged(close):
        return ["No judgement was applied, so the booked unpaid is the cascade's."]
    overrides, booked = close.overrides, close.booked
    applied = Table(
        "Judgement",
        overrides.assign(
            kind=overrides["kind"].replace(KINDS).map(label),
            value=overrides["value"].map(in_words),
        ),
        [
            Column("kind", "Judgement", PROSE),
            Column("scope", "Applies to", PROSE),
            Column("value", "Value", PROSE),
            Column("effect", "Effect on unpaid", SIGNED, summed=True),
            *[Column("ulae", "Effect on ULAE", SIGNED, summed=True)]
            * bool(close.booking.totals.ulae),
            Column("reason", "Reason", PROSE),
        ],
        note="Each effect is measured after those above it.",
        sheet="Judgement",
    )
    detail = Table(
        "What is booked",
        booked.assign(method=booked["method"].map(in_words).map(sentence)),
        [
            *shared.segment(close),
            YEAR,
            Column("method", "Method", PROSE),
            *amounts(cascade="Cascade", booked="Booked"),
            Column("difference", "Difference", SIGNED, summed=True),
            Column("reason", "Reason", PROSE),
        ],
        most=len(booked),
        sheet="Judgement",
    )
    amounts_booked = Fold("Booked IBNR and ultimate, with their parts", [_booked_amounts(close)])
    return [applied, detail, amounts_booked]


def _booked_amounts(close: Close) -> Table | None:
    if "booked_ultimate" not in close.booked:
        return None
    parts = amounts(best_estimate="Best estimate", margin="Margin") * bool(
        close.booking.totals.margin
    )
    if "on_no_claim" in close.booked and close.booked["on_no_claim"].any():
        parts += amounts(on_no_claim="On no claim")
    shown = [
        *amounts(paid_to_date="Paid to date"),
        *parts,
        *amounts(booked="Booked unpaid"),
        *amounts(booked_ibnr="Booked IBNR") * close.has_case_reserves,
        *amounts(booked_ultimate="Booked ultimate"),
        *amounts(ulae="ULAE, in addition") * bool(close.booking.totals.ulae),
    ]
    keys = [*shared.segment(close), YEAR]
    return Table("Booked IBNR and ultimate", close.booked, [*keys, *shown], sheet="Judgement")


def _rebooking(close: Close) -> Block:
    if close.rebooking is None:
        return None
    changed = exhibits.compute_rebooked(close)
    if changed.empty:
        return "This close was rebooked from a stored run, and no booked figure changed."
    changes = {"change": "Change", "margin_change": "Of which margin", "ulae_change": "In ULAE"}
    return Table(
        "Change from the booking before",
        changed,
        [
            *shared.segment(close),
            YEAR,
            *amounts(before="Booked before", after="Booked now"),
            *(
                Column(k, name, SIGNED, summed=True)
                for k, name in changes.items()
                if changed[k].any()
            ),
        ],
        note="This close was rebooked from a stored run, without a refit. Only the rows that "
        "changed are listed.",
        sheet="Judgement",
    )


def _trials(close: Close) -> Block:
    return None if close.trials is None else Fold("Tuning", [trials(close.trials)])


def trials(table: pd.DataFrame, *first: Column) -> Table:
    """The settings that tuning tried, for a close or a back-test."""
    shown = [
        Column("options", "Options", PROSE),
        Column("valuations", "Valuations", COUNT),
        Column("bias", "Bias", PERCENT),
        Column("by_year_error", "Error by accident year", PERCENT),
        Column("outcome", "Outcome", TEXT),
    ]
    if len(table):
        outcome = table["within_bias_limit"].map({True: "", False: "Too biased"})
        outcome = outcome.mask(table["chosen"].astype(bool), "Chosen")
        table = table.assign(options=table["options"].map(str), outcome=outcome)
    return Table("Settings tried", table, [*first, *shown], sheet="Tuning")
