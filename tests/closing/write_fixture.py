"""Writes a small stored run in the present format: python tests/closing/write_fixture.py

A format's fixture is written once. It stands for what users have stored, and is never rewritten.
"""

import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import reserving
from reserving.output.stored import COPIES, FORMAT_VERSION


def main():
    book = reserving.simulate(claims=400, years=5, start_year=2020, seed=1)
    close = reserving.close(
        book.ledger,
        as_of="2023-12-31",
        exposure=book.exposure,
        grain="year",
        options={"trees": 8, "learning_rate": 0.4},
        config={
            "judgement": {"tail": {"factor": 1.05, "reason": "Market tail"}},
            "finance": {"rate": 0.03},
            "reinsurance": [{"name": "XoL", "kind": "excess", "retention": 50e3, "limit": 200e3}],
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
