"""Remakes docs/report.png: the top of the report on a simulated book. It needs Chromium.

python -m benchmarks.report_picture
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import reserving
from reserving.cli.demo import CONFIG, DATES
from reserving.report import write_report

PICTURE = Path(__file__).parent.parent / "docs" / "report.png"
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
    *("--window-size=1280,1480", "--force-device-scale-factor=1.5", "--disable-lcd-text"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("Chromium is not on PATH.")
    book = reserving.simulate(claims=6000)  # the demo's book
    given = {"exposure": book.exposure, "config": CONFIG}
    previous = reserving.close(book.ledger, as_of=DATES[0], quick=True, **given)
    close = reserving.close(book.ledger, as_of=DATES[1], previous=previous, **given)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        page, shot = Path(folder, "report.html"), Path(folder, "report.png")
        write_report(close, page)
        places = [f"--user-data-dir={folder}/profile", f"--screenshot={shot}", page.as_uri()]
        subprocess.run([chromium, *FLAGS, *places], check=True, capture_output=True)
        with Image.open(shot) as image:
            # A palette, with room kept for the colours that cover little of the page.
            small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
