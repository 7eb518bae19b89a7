"""Recoveries and reinsurance: how they accumulate, their signs, and what is already net of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.headers.amounts import amount_header, says
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.infer.accumulation import accumulation_beside_paid
from reserving.data.reading.infer.amounts import Amounts
from reserving.data.reading.layout import Columns, Layout
from reserving.data.reading.settings import Given
from reserving.errors import InputError


def with_recoveries(rows: SortedRows, amounts: Amounts, layout: Layout, given: Given) -> Layout:
    """The layout with how recoveries are written, or without them if paid allows for them."""
    columns = layout.paying
    names = columns["recoveries"]
    if not names:
        return layout
    accumulation = layout.recoveries_cumulative
    if not given.states("recoveries_cumulative"):
        of_paid = layout.accumulation
        accumulation = accumulation_beside_paid(rows, amounts, "recoveries", of_paid, given)
    recovered = rows.history.own_amounts(rows.amounts(*names), accumulation)
    is_stated = given.names(columns.section, "recoveries")
    if not is_stated and not amounts.is_gross_of_recoveries and _is_net(rows, layout, recovered):
        return layout.with_columns(columns.with_unused(*names))
    layout = replace(layout, recoveries_cumulative=accumulation)
    return _with_sign(layout, "recoveries", recovered.sum(), given)


def _is_net(rows: SortedRows, layout: Layout, recovered: np.ndarray) -> bool:
    """Whether paid says that it is net, or is negative on the rows that have a recovery."""
    names = layout.paying["paid"]
    # Beside "ceded", the word "net" speaks of reinsurance and not of recoveries.
    is_reinsured = layout.basis == "net" and says(rows.table.columns, "ceded")
    if says(names, "net") and not is_reinsured:
        return True
    paid = rows.history.own_amounts(rows.amounts(*names), layout.accumulation)
    is_recovery = recovered * np.sign(recovered.sum()) > 0
    return bool(is_recovery.any() and (paid[is_recovery] < 0).mean() > 0.5)


def with_net_amounts(rows: SortedRows, columns: Columns, layout: Layout, given: Given) -> Layout:
    """For a net close, the layout with those of this table's amounts that are net as written.

    A reserve whose header is silent is net if paid is, and nothing in the table is gross.
    """
    if layout.basis == "gross" or given.states("already_net"):
        return layout
    net: set[Any] = set(layout.already_net)
    if columns.section == layout.paying.section and says(columns["paid"], "net"):
        net.add("paid")
    if layout.listing is None or columns.section == layout.listing.section:
        names = columns["case_reserve"] or columns["incurred"]
        has_gross = says(rows.table.columns, "gross") or says(rows.table.columns, "ceded")
        if not names or says(names, "net") or ("paid" in net and not has_gross):
            net.add("case_reserve")
    return replace(layout, already_net=tuple(sorted(net, reverse=True)))


def refuse_gross_columns(rows: SortedRows, columns: Columns, layout: Layout) -> None:
    """Stop where the config names gross columns for a net close, and the table has net ones."""
    if layout.basis == "gross" or "paid" in layout.already_net or columns["ceded_paid"]:
        return
    headers = [each for each in map(amount_header, rows.table.columns) if "net" in each.says]
    roles = [role for role in ("paid", "case_reserve", "incurred") if columns[role]]
    net = {role: [h.name for h in headers if h.is_amount and h.measure == role] for role in roles}
    if net.get("paid"):
        named = "; ".join(f"{role} = [{quoted(names)}]" for role, names in net.items())
        raise InputError(
            f'{rows.table.source}: basis = "net", but the config names {quoted(columns["paid"])} '
            f"as paid, and nothing is ceded from it. Set {named} under [{columns.section}].",
            setting=columns.section,
            choices=(net,),
        )


def with_cessions(rows: SortedRows, amounts: Amounts, layout: Layout, given: Given) -> Layout:
    columns = layout.paying
    if layout.basis == "gross":
        return layout
    if columns["ceded_paid"] and not given.states("ceded_cumulative"):
        found = accumulation_beside_paid(rows, amounts, "ceded_paid", layout.accumulation, given)
        layout = replace(layout, ceded_cumulative=found)
    total = np.nansum(rows.amounts(*columns["ceded_paid"], *columns["ceded_reserve"]))
    return _with_sign(layout, "ceded", total, given)


def _with_sign(layout: Layout, name: Any, total: float, given: Given) -> Layout:
    """Systems write recoveries and cessions either as positive or as negative amounts."""
    if total >= 0 or given.states("negative"):
        return layout
    return replace(layout, negative=(*layout.negative, name))
