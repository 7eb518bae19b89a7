"""`reserving demo`: two successive closes of a simulated book."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from reserving.cli.close import say_where, show
from reserving.cli.serve import is_installed
from reserving.cli.terminal import print_findings, print_table
from reserving.errors import install_advice, quoted

DATES = ("2024-09-30", "2024-12-31")
CONFIG = {"finance": {"rate": 0.03, "confidence": 0.75}}


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "demo",
        help="close a simulated book twice, and roll it forward",
        description="Simulate a liability book, close two quarters and write their reports.",
    )
    parser.add_argument("--out", metavar="DIR", help="where to write (a new temporary folder)")
    parser.add_argument("--claims", type=int, default=6000, metavar="N", help="(%(default)s)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(%(default)s)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    import pandas as pd

    from reserving.closing import close
    from reserving.closing.display import headlines
    from reserving.data.simulator import simulate
    from reserving.output import save
    from reserving.output.close import check_folder

    book = simulate(claims=options.claims, seed=options.seed)
    folder = Path(options.out or tempfile.mkdtemp(prefix="reserving-demo-"))
    for date in DATES:
        check_folder(folder / date, overwrite=options.overwrite)
    print(f"A simulated liability book of {options.claims:,} claims, closed twice.\n", flush=True)
    given: dict[str, Any] = {"exposure": book.exposure, "config": CONFIG}
    first = close(book.ledger, as_of=DATES[0], **given)
    save(first, folder / DATES[0], overwrite=options.overwrite)
    print(*headlines(first), "", sep="\n", flush=True)
    second = close(book.ledger, as_of=DATES[1], previous=first, **given)
    save(second, folder / DATES[1], overwrite=options.overwrite)
    show(second)

    truth = book.truth(DATES[1])["amount"].sum()
    table = pd.DataFrame(second.booking.methods.items(), columns=["Method", "Unpaid"])
    table["Error"] = (table["Unpaid"] / truth - 1).map("{:+.1%}".format)
    print_table(table, f"The simulator knows the future: {truth:,.0f} will really be paid")
    print_findings(second.findings, unpaid=second.unpaid)
    say_where(second, folder / DATES[1])
    if not is_installed():
        print(f"The browser's page needs two more libraries. {install_advice('serve')}")
    print(f"Review both closes in the browser with: reserving serve {quoted(folder)}")
