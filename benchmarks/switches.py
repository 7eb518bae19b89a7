"""Switches off each step of the cascade and each term of the range, to see a golden close fail.

    python -m benchmarks.switches --jobs 2

It exits 1 if a switch moves no golden figure: that step could then break without a test failing.
"""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.layers import LAYERS, patches
from reserving.cascade import tail
from reserving.parallel import run_each, using
from reserving.uncertainty import distribution
from tests.closing.test_golden import CLOSES, expected, figures


def unchanged(first, *_):
    return first


def with_spreads(segment=unchanged, classes=unchanged):
    """The range's `spreads`, given changed evidence."""
    spreads = distribution.spreads
    return {
        "uncertainty.distribution.spreads": lambda evidence, learnt, *rest: spreads(
            segment(evidence), learnt and classes(learnt), *rest
        )
    }


def paying_tail(*given):
    return replace(tail.fit_tail(*given), pays_forced_closures=True)


# By step: the names in `reserving` to replace. The layers of `benchmarks.layers` are added.
STEPS = {
    "cost by operational time": {"cascade.trend.slope_by_operational_time": lambda _: 1.0},
    "reversion of the user's index": {"cascade.trend.REVERSION_YEARS": 1e-6},
    "recency of pairs": {"cascade.fitting.recency": lambda period, _: np.ones(len(period))},
    "blur of amounts": {"cascade.features.BLUR": 0.0},
    "the claim's scale": {"cascade.scale.LEAST_ROWS": 1e12},
    "recoveries": {"cascade.amounts.LEAST_RECOVERIES": np.inf},
    "claims of a new kind": {"cascade.model.find_new_kind": lambda _: None},
    "change in closing": {"data.practice.closing_step": lambda _: None},
    "scale of a new kind of claim": {"cascade.fitting.new_kind_factor": lambda *_: 1.0},
    "count of a new kind of claim": {"cascade.unreported._new_size": lambda *_: 1.0},
    "standard reserves": {"cascade.model.with_standard_reserves": unchanged},
    "exact reserves": {"cascade.model.at_case_reserves": unchanged},
    "bulk closures": {"data.bulk.bulk_closures": lambda _: (np.zeros(0, int),) * 2},
    "live files closed in bulk": {"cascade.projection.with_live_files_open": unchanged},
    "bulk reopenings": {"data.bulk.bulk_reopenings": lambda _: np.zeros(0, int)},
    "renumberings": {"data.bulk.MOVED_SHARE": np.inf},
    "events": {"data.events.find_spikes": lambda _: None},
    "an event's own delays": {"cascade.events.SPEEDS": np.ones(1)},
    "an event's own level": {"cascade.model.with_event_factors": unchanged},
    "empty periods": {"cascade.reporting.fill_empty_periods": unchanged},
    "cost by delay": {"cascade.unreported.CREDIBLE_CLAIMS": 1e12},
    "smoothing of frequency": {"cascade.reporting.DECAYS": (1e-8,)},
    "cash after closure": {"cascade.reopened._with_after_closure": unchanged},
    "unpaid forced closures": {"cascade.fitting.fit_tail": paying_tail},
    "range: the folds' variance": with_spreads(lambda each: replace(each, fit_error=0.0)),
    "range: level error": with_spreads(classes=lambda each: replace(each, level_error=0.0)),
    "range: unseen claims": {"uncertainty.distribution.UNSEEN_CLAIMS": (0.0, 10)},
    "range: drift of the trend": {"uncertainty.distribution.TREND_DRIFT": 0.0},
    "range: model error": {"uncertainty.distribution.MODEL_ERROR": 0.0},
    "range: accurate case reserves": {
        "uncertainty.distribution._unsure": lambda cells, _: np.ones(len(cells))
    },
    "range: earlier valuations": {"uncertainty.distribution.OWN_WEIGHT": 0.0},
    "range: gap to the triangles": {"uncertainty.distribution.GAP_WEIGHT": 0.0},
    "range: each year's error": {"uncertainty.distribution.YEAR_ERROR": 0.0},
    "range: events' error": {"uncertainty.distribution.EVENT_ERROR": 0.0},
    "range: correlation of segments": {"uncertainty.distribution.SEGMENT_CORRELATION": 0.0},
    "range: thick tails": {"uncertainty.distribution.FREEDOM": 1e9},
    "range: spread by time": {"uncertainty.classes.TIME_SLOPE": (0.0, 1e-9)},
    "range: spread by size": {"uncertainty.classes.SIZE_SLOPE": (0.0, 1e-9)},
}


def switches():
    return {name: patches(change) for name, change in LAYERS.items()} | STEPS


def first_failure(name):
    """The first golden close that the switch moves, or None."""
    # The full closes come last, and only they have a range.
    closes = CLOSES[::-1] if name.startswith("range") else CLOSES
    with ExitStack() as without:
        for target, value in switches()[name].items():
            without.enter_context(patch(f"reserving.{target}", value))
        return next((each.__name__ for each in closes if figures(each) != expected(each)), None)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="some of the switches")
    parser.add_argument("--jobs", type=int, help="local processes")
    options = parser.parse_args(arguments)
    names = options.names or list(switches())
    with using(jobs=options.jobs):
        failures = run_each(first_failure, [(name,) for name in names])
    for name, failure in zip(names, failures, strict=True):
        print(f"{name}: {f'fails {failure}' if failure else 'NOTHING FAILS'}")
    return 0 if all(failures) else 1


if __name__ == "__main__":
    sys.exit(main())
