"""Chooses the rating variables, by Cramér's V with the claims and with one another."""

import re

import numpy as np
import pandas as pd

from reserving.data.reading.headers.words import key
from reserving.explain.effects import is_number
from reserving.prior.coding import require_columns
from reserving.prior.costs import MAX_YEAR_R2
from reserving.prior.maturity import Experience
from reserving.prior.settings import Settings

# No rating variable predicts who will claim with a V this high. Such a column must have been filled
# in after the claim.
LEAKAGE_V = 0.5
# Two variables with a V this high carry the same information, so the weaker is dropped.
REDUNDANT_V = 0.9
# More levels than this are too thin to rate one by one, and are better grouped into classes.
MAX_LEVELS = 100
# Cramér's V needs categories, so numbers are cut into deciles.
BANDS = 10
# A sample of this size gives V precisely enough.
MAX_ROWS = 200_000
# Headers that suggest a record of the claims themselves.
OUTCOME_NAME = re.compile(r"claim|cost|incurred|paid|loss|reserve|^(num|amt)_", re.IGNORECASE)
# A no-claims discount, or a record from before the cover, is known when the policy is rated.
HISTORY_NAME = re.compile(r"no[_ -]?claim|(^|[_ ])(prior|previous|past)[_ ]", re.IGNORECASE)
# A postcode or similar code is a category, even when it is written in digits.
CODE_NAME = re.compile(r"code($|[_ ])|(^|[_ ])zip", re.IGNORECASE)
ID_NAME = re.compile(r"(?i:(^|[_ ])id($|[_ ]))|^ID[a-z]|[a-z]I[Dd]$")


def cramers_v(first: np.ndarray, second: np.ndarray) -> float:
    """Cramér's V of two columns of codes, with Bergsma's (2013) bias correction.

    For n rows in a table of r by k levels, and r' = r - (r - 1)^2 / (n - 1), and k' likewise:

        V^2 = max(chi^2 / n - (r - 1)(k - 1) / (n - 1), 0) / min(r' - 1, k' - 1)
    """
    size, width = len(first), second.max() + 1
    cells, counts = np.unique(first * width + second, return_counts=True)
    rows, columns = np.bincount(first), np.bincount(second)
    phi_squared = (counts**2 / rows[cells // width] / columns[cells % width]).sum() - 1
    degrees_of_freedom = np.array([np.count_nonzero(rows), np.count_nonzero(columns)]) - 1
    scale = (degrees_of_freedom - degrees_of_freedom**2 / max(size - 1, 1)).min()
    if scale <= 0:
        return 0.0
    return float(np.sqrt(max(phi_squared - degrees_of_freedom.prod() / (size - 1), 0) / scale))


def screen(experience: Experience, settings: Settings) -> pd.DataFrame:
    """Decide which candidate variables are `used` for rating, with a row for each.

    A row gives the variable's V with having a claim, and the `closest` of the stronger variables in
    use. Variables that the config names are all used. Otherwise `reason` says why one is not.
    """
    frame = experience.attributes
    require_columns(frame, (*(settings.variables or ()), *settings.ignore), "[prior]")
    names = _candidates(frame, settings)
    # A segment's expected loss must reflect its own claims, whatever else is chosen.
    kept = [name for name in frame if settings.by and key(name) == key(settings.by)]
    names = list(dict.fromkeys([*names, *kept]))
    rows = np.random.default_rng(0).permutation(len(frame))[:MAX_ROWS]
    codes = {name: _codes(frame[name].iloc[rows]) for name in names}
    has_claim = (experience.counts.to_numpy()[rows].sum(axis=1) > 0).astype(int)
    strength = {name: cramers_v(codes[name], has_claim) for name in names}
    used: list[str] = []
    table = []
    for name in sorted(names, key=lambda name: -strength[name]):
        associations = ((cramers_v(codes[name], codes[other]), other) for other in used)
        closest_v, closest = max(associations, default=(np.nan, ""))
        levels = frame[name].nunique() if CODE_NAME.search(name) else codes[name].max() + 1
        is_outcome = OUTCOME_NAME.search(name) and not HISTORY_NAME.search(name)
        exclusions = {
            "never varies": codes[name].max() == 0,
            "looks like an identifier": ID_NAME.search(name),
            "has too many levels, but could make zones or classes": levels > MAX_LEVELS,
            "seems to record the claims": strength[name] > LEAKAGE_V or is_outcome,
            "repeats the year": _is_proxy_for_year(codes[name], experience.year[rows]),
            f"repeats {closest}": closest_v > REDUNDANT_V,
        }
        is_chosen = settings.variables is not None or name in kept
        reasons = [why for why, holds in exclusions.items() if holds and not is_chosen]
        used += [] if reasons else [name]
        table.append((name, strength[name], closest, closest_v, not reasons, [*reasons, ""][0]))
    heads = ["variable", "cramers_v", "closest", "closest_v", "used", "reason"]
    return pd.DataFrame(table, columns=heads).astype({"used": bool})


def _candidates(frame: pd.DataFrame, settings: Settings) -> list[str]:
    """The variables that the config names, or else all that it puts to no other use."""
    taken = set(settings.ignore)
    if settings.zones:
        taken |= {settings.zones.area, *settings.zones.coordinates}
    if settings.classes:
        taken |= {settings.classes.code, *settings.classes.descriptors}
    names = [name for name in frame if name not in taken]
    return names if settings.variables is None else list(settings.variables)


def _is_proxy_for_year(codes: np.ndarray, year: np.ndarray) -> bool:
    """Whether a variable nearly determines the year. Rows not yet on cover have year 0."""
    years = pd.Series(year)[year > 0]
    if years.round().nunique() < 2:
        return False
    return bool(years.groupby(codes[year > 0]).transform("mean").var() > MAX_YEAR_R2 * years.var())


def _codes(values: pd.Series) -> np.ndarray:
    """Numbers in bands, and the unknown as a level of its own."""
    if is_number(values) and values.nunique() > BANDS:
        values = np.ceil(values.rank(method="max", pct=True) * BANDS).mask(
            values == values.min(), 0
        )
    return pd.factorize(values, use_na_sentinel=False)[0]
