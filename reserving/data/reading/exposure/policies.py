"""Premium earned month by month, from rows of policies."""

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.periods import first_day, month_of
from reserving.data.reading.exposure.origins import segments
from reserving.data.reading.files.limits import MAX_YEARS
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.roles import ranked
from reserving.errors import InputError


def from_policies(
    table: Table, roles: dict[str, str], volume: str, segment: str | None, findings: list[Finding]
) -> pd.DataFrame:
    """Each policy's premium, counted once and earned day by day until its expiry or for a year."""
    start = table.dates(roles["inception"], required=True)
    end = (pd.DatetimeIndex(start) + pd.DateOffset(years=1)).to_numpy("datetime64[s]")
    if name := roles.get("expiry"):
        end = table.dates(name, required=True, end=True) + np.timedelta64(1, "D")
        is_bad = (end <= start) | (end - start > np.timedelta64(366 * MAX_YEARS, "D"))
        if is_bad.any():
            table.refuse(name, is_bad, "{} cannot be the end of this policy. Correct it.")
    policies = pd.DataFrame({"start": start, "end": end})
    policies["amount"] = table.amounts(volume, required=True)
    policies["segment"] = segments(table, segment) if segment else ""
    claims = ranked("claim_id", table.columns)
    if claims and "policy_id" not in roles:
        raise InputError(
            f"{table.source}: with no policy number, a premium could count once for each claim. "
            'Name it in the config as policy_id = "..." under [exposure.columns].',
            setting="columns",
        )
    if claims:
        policies["policy"] = table.distinct(roles["policy_id"])[0]
        is_again = policies.duplicated(["policy", "start", "segment"]).to_numpy()
        differs = is_again & ~policies.duplicated().to_numpy()
        if differs.any():
            problem = "{} differs from the same policy's other rows. Give the exposure apart."
            table.refuse(volume, differs, problem)
        policies = policies[~is_again]
        if (table.distinct(claims[0])[0] >= 0).all():
            message = (
                "Every policy has a claim. If those with none are missing, so is their premium."
            )
            findings.append(Finding("exposure", f"{table.source}: {message}"))
    message = (
        f"{table.source}: each policy's premium was counted once and earned from its inception."
    )
    findings.append(Finding("exposure", message, "note", len(policies), policies["amount"].sum()))

    months = np.arange(month_of(start).min(), month_of(end - np.timedelta64(1, "D")).max() + 1)
    edges = first_day(np.append(months, months[-1] + 1))
    bounds = (edges - edges[0]).astype("timedelta64[D]").astype(int)
    pieces = []
    for label, group in policies.groupby("segment"):
        begin, stop = ((group[name] - edges[0]).dt.days.to_numpy() for name in ("start", "end"))
        daily = group["amount"].to_numpy() / (stop - begin)
        change = np.bincount(begin, daily, bounds[-1] + 1) - np.bincount(
            stop, daily, bounds[-1] + 1
        )
        earned = np.add.reduceat(np.cumsum(change)[:-1], bounds[:-1]).round(6) + 0.0
        piece = pd.DataFrame({"first_month": months, "months": 1, "volume": earned})
        pieces.append(piece.assign(expected_loss_ratio=np.nan, segment=label))
    rows = pd.concat(pieces)
    return rows if segment else rows.drop(columns="segment")
