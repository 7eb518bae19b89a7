"""The statement of basis, and what the pack does not cover."""

import pandas as pd

from reserving.closing import Close
from reserving.closing.statement import compute_statement, not_covered
from reserving.report.kit import PROSE, TEXT, Column, Section, Table


def statement(close: Close) -> Section:
    basis = Table(
        "Statement of basis",
        compute_statement(close),
        [
            Column("item", "Item", TEXT),
            Column("stated", "Stated by the preparer", PROSE),
            Column("recorded", "Recorded by the close", PROSE),
        ],
    )
    left_out = pd.DataFrame({"point": not_covered(close)})
    limits = Table("What this pack does not cover", left_out, [Column("point", "Left out", PROSE)])
    return Section("Basis", [basis, limits])
