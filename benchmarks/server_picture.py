"""Remakes docs/server.png: the review of a simulated book. It needs Chromium.

python -m benchmarks.server_picture
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import reserving
from benchmarks.server import TOKEN, call, serving
from reserving.cli.demo import DATES

PICTURE, NAME = Path(__file__).parent.parent / "docs" / "server.png", "2024-Q4"
LABEL = "Select volume-weighted, latest 5 at 48 months (paid)"
ENTRIES = {
    "The pattern is stable by three years.": (
        "book",
        {"method": {"cascade": 0.5, "chain_ladder": 0.5}, "accident_years": [2019, 2020, 2021]},
    ),
    "One large settlement.": ("exclude", {"accident_year": 2017, "age": 36}),
    "Settlement has been faster lately.": ("average", {"latest": 5, "ages": [48], "yearly": True}),
}


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("Chromium is not on PATH.")
    book = reserving.simulate(claims=6000)
    given = {"exposure": book.exposure, "grain": "year", "options": {"trees": 20}}
    previous = reserving.close(book.ledger, as_of="2023-12-31", quick=True, **given)
    close = reserving.close(book.ledger, as_of=DATES[1], previous=previous, **given)
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        folder = reserving.save(close, Path(temporary, "liability", NAME)).parent
        with serving(folder) as port:
            for reason, (kind, entry) in ENTRIES.items():
                change = {"add": [{"kind": kind, "entry": entry}], "reason": reason, "label": LABEL}
                revision = call(port, NAME, "draft")["revision"]
                call(port, NAME, "draft/changes", change | {"revision": revision})
            browser = playwright.chromium.launch(
                executable_path=chromium, args=["--disable-quic", "--disable-lcd-text"]
            )
            page = browser.new_page(viewport={"width": 1360, "height": 800})
            page.goto(f"http://127.0.0.1:{port}/?token={TOKEN}#review?close={NAME}&view=ratios")
            page.wait_for_selector("main[aria-busy=false] .ratios")
            shot = page.screenshot(animations="disabled")
            browser.close()
    with Image.open(io.BytesIO(shot)) as image:
        small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
        small.save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
