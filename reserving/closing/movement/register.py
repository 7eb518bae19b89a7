"""The history at the previous close, where the case reserves come from a register."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.ledger import Ledger


def with_signed_register(history: Ledger, signed: Ledger) -> Ledger:
    """Today's payments up to the previous date, among the other rows that were closed on then.

    Today's register cannot show which claims were open at that date, so it restates none of them.
    """
    old = signed.transactions
    new = history.transactions
    payments = new.loc[new["paid"] != 0, old.columns.intersection(new.columns)]
    payments = payments.assign(case_reserve=np.nan)
    parts = [each for each in (payments, old[old["paid"] == 0]) if len(each)]
    labels = dict.fromkeys(old.select_dtypes("category"), object)
    rows = pd.concat([each.reindex(columns=old.columns).astype(labels) for each in parts])
    rows = rows.sort_values(["claim_id", "transaction_date"], kind="stable", ignore_index=True)
    rows["case_reserve"] = rows.groupby("claim_id")["case_reserve"].ffill().fillna(0.0)
    rows = rows.astype(dict.fromkeys(labels, "category"))
    if "status" in rows:
        rows["status"] = rows["status"].cat.set_categories(["closed", "open"]).fillna("open")
    return replace(history, transactions=rows, has_reserve_history=False)
