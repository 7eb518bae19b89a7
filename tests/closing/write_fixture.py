"""Writes a small stored run in the present format: python -m tests.closing.write_fixture

A format's fixture is written once. It stands for what users have stored, and is never rewritten.
"""

import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import reserving
from benchmarks import changes
from reserving.output.stored import COPIES, FORMAT_VERSION


def main():
    book = reserving.simulate(claims=400, years=5, start_year=2020, seed=1)
    date, rng = pd.Timestamp("2023-10-20"), np.random.default_rng(0)
    close = reserving.close(
        changes.with_event(changes.as_ledger(book.ledger), date, rng, claims=80),
        as_of="2023-12-31",
        exposure=book.exposure,
        grain="year",
        options={"trees": 8, "learning_rate": 0.4},
        config={
            "judgement": {"tail": {"factor": 1.05, "reason": "Market tail"}},
            "finance": {"rate": 0.03},
            "reinsurance": [
                {"name": "XoL", "kind": "excess", "retention": 50e3, "limit": 200e3},
                {"name": "Cat", "kind": "excess", "retention": 300e3, "event": "event"},
            ],
            "statement": {"currency": "EUR"},
        },
    )
    close = replace(close, draws=close.draws.head(100))  # they would be a third of the fixture
    target = Path(__file__).with_name(f"format_{FORMAT_VERSION}.zip")
    with tempfile.TemporaryDirectory() as temporary:
        folder = reserving.save(close, Path(temporary) / "close")
        kept = [folder / name for name in ("summary.json", *COPIES)] + sorted(
            folder.glob("run/**/*")
        )
        with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
            for path in filter(Path.is_file, kept):
                archive.write(path, path.relative_to(folder))
    print(f"Wrote {target}, {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
