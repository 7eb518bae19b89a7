"""Chooses the rating variables, by Cramér's V with the claims and with one another."""

import re

import numpy as np
import pandas as pd

from reserving.data.reading.headers import key
from reserving.explain.effects import is_number
from reserving.prior.coding import require_columns
from reserving.prior.costs import TELLS_THE_YEAR
from reserving.prior.maturity import Experience
from reserving.prior.settings import Settings

# No rating variable foretells who will claim this well; a column that does records the claim.
OUTCOME = 0.5
# Two variables this alike say the same thing.
REDUNDANT = 0.9
MOST_LEVELS = 100
BANDS = 10
# V is steady long before this many rows.
MOST_ROWS = 200_000
OUTCOME_NAME = re.compile(r"claim|cost|incurred|paid|loss|reserve|^(num|amt)_", re.IGNORECASE)
# A no-claims discount, or a record from before the cover, is known when the policy is rated.
HISTORY_NAME = re.compile(r"no[_ -]?claim|(^|[_ ])(prior|previous|past)[_ ]", re.IGNORECASE)
# The digits of such a code name a place or a thing, and measure nothing.
CODE_NAME = re.compile(r"code($|[_ ])|(^|[_ ])zip", re.IGNORECASE)
ID_NAME = re.compile(r"(?i:(^|[_ ])id($|[_ ]))|^ID[a-z]|[a-z]I[Dd]$")


def cramers_v(first: np.ndarray, second: np.ndarray) -> float:
    """Cramér's V of two columns of codes, with Bergsma's (2013) correction for chance."""
    size, width = len(first), second.max() + 1
    cells, counts = np.unique(first * width + second, return_counts=True)
    rows, columns = np.bincount(first), np.bincount(second)
    phi_squared = (counts**2 / rows[cells // width] / columns[cells % width]).sum() - 1
    free = np.array([np.count_nonzero(rows), np.count_nonzero(columns)]) - 1
    scale = (free - free**2 / max(size - 1, 1)).min()
    if scale <= 0:
        return 0.0
    return float(np.sqrt(max(phi_squared - free.prod() / (size - 1), 0) / scale))


def screen(experience: Experience, settings: Settings) -> pd.DataFrame:
    """A row for each candidate: its V with having a claim, its closest rival, and if it is `used`.

    Variables that the config names are all used. Otherwise `reason` says why one is not.
    """
    frame = experience.attributes
    require_columns(frame, (*(settings.variables or ()), *settings.ignore), "[prior]")
    taken = set(settings.ignore)
    if settings.zones:
        taken |= {settings.zones.area, *settings.zones.coordinates}
    if settings.classes:
        taken |= {settings.classes.code, *settings.classes.descriptors}
    names = [name for name in frame if name not in taken]
    names = names if settings.variables is None else list(settings.variables)
    # A segment's expected loss must reflect its own claims, whatever else is chosen.
    kept = [name for name in frame if settings.by and key(name) == key(settings.by)]
    names = list(dict.fromkeys([*names, *kept]))
    rows = np.random.default_rng(0).permutation(len(frame))[:MOST_ROWS]
    codes = {name: _codes(frame[name].iloc[rows]) for name in names}
    has_claim = (experience.counts.to_numpy()[rows].sum(axis=1) > 0).astype(int)
    strength = {name: cramers_v(codes[name], has_claim) for name in names}
    used: list[str] = []
    table = []
    for name in sorted(names, key=lambda name: -strength[name]):
        rivals = ((cramers_v(codes[name], codes[other]), other) for other in used)
        likeness, rival = max(rivals, default=(np.nan, ""))
        levels = frame[name].nunique() if CODE_NAME.search(name) else codes[name].max() + 1
        is_outcome = OUTCOME_NAME.search(name) and not HISTORY_NAME.search(name)
        objections = {
            "never varies": codes[name].max() == 0,
            "looks like an identifier": ID_NAME.search(name),
            "has too many levels, but could make zones or classes": levels > MOST_LEVELS,
            "seems to record the claims": strength[name] > OUTCOME or is_outcome,
            "repeats the year": _tells_year(codes[name], experience.year[rows]),
            f"repeats {rival}": likeness > REDUNDANT,
        }
        is_chosen = settings.variables is not None or name in kept
        reasons = [why for why, holds in objections.items() if holds and not is_chosen]
        used += [] if reasons else [name]
        table.append((name, strength[name], rival, likeness, not reasons, [*reasons, ""][0]))
    heads = ["variable", "cramers_v", "closest", "closest_v", "used", "reason"]
    return pd.DataFrame(table, columns=heads).astype({"used": bool})


def _tells_year(codes: np.ndarray, year: np.ndarray) -> bool:
    """Whether a variable is a date by another name. A row whose cover has not begun has year 0."""
    years = pd.Series(year)[year > 0]
    if years.round().nunique() < 2:
        return False
    return bool(
        years.groupby(codes[year > 0]).transform("mean").var() > TELLS_THE_YEAR * years.var()
    )


def _codes(values: pd.Series) -> np.ndarray:
    """Numbers in bands, and the unknown as a level of its own."""
    if is_number(values) and values.nunique() > BANDS:
        values = np.ceil(values.rank(method="max", pct=True) * BANDS).mask(
            values == values.min(), 0
        )
    return pd.factorize(values, use_na_sentinel=False)[0]
