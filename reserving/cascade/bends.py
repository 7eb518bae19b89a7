"""Step 7, continued: where the price index leaves a straight line.

The log index may bend at no date, at one or at two. Every such model is fitted, and they are
averaged by their posterior chances (Bayesian change-point analysis; Smith, 1975). The index thus
bends gradually as the evidence builds up, and does not jump on the day that a test is passed.
"""

import numpy as np
from scipy.special import softmax

# Before any evidence, the chances of no bend, one and two; and a bend's size, in inflation a year.
PRIOR_CHANCES = (0.8, 0.14, 0.06)
BEND_SPREAD = 0.06
# A year's prices may stray from the index by this much without its being a change of trend.
YEAR_SPREAD = 0.01
# A bend must leave this many years of history before it, and after it.
YEARS_BEFORE, YEARS_AFTER = 2.0, 1.0


def fit_bends(years: np.ndarray, score: np.ndarray, information: np.ndarray) -> np.ndarray:
    """By period, the log index less the straight line that was fitted first.

    `score` and `information` are the first two derivatives of the log likelihood in each period's
    log index, at that line. `years` runs up to 0.
    """
    dates = years[(years >= years[0] + YEARS_BEFORE) & (years <= -YEARS_AFTER) & (years % 0.5 == 0)]
    if not len(dates):
        return np.zeros(len(years))
    hinges = (years[:, None] - dates).clip(0)
    # The line, which is free, and each year's own deviation are integrated out.
    others = np.column_stack([years, np.ceil(years)[:, None] == np.unique(np.ceil(years))])
    penalty = np.diag(np.append(1e-6, np.full(others.shape[1] - 1, YEAR_SPREAD**-2)))
    solved = np.linalg.solve(others.T @ information @ others + penalty, others.T)
    taken = solved @ information @ hinges
    left = hinges - others @ taken
    gradient, curvature = left.T @ score, hinges.T @ information @ left

    sizes, odds = [np.zeros((1, len(dates)))], [np.log(PRIOR_CHANCES[:1])]
    singles, pairs = np.arange(len(dates))[:, None], np.argwhere(dates[:, None] + 1 <= dates)
    for chosen, chance in zip((singles, pairs), PRIOR_CHANCES[1:], strict=True):
        precision = curvature[chosen[:, :, None], chosen[:, None]]
        precision = precision + np.eye(chosen.shape[1]) / BEND_SPREAD**2
        size = np.linalg.solve(precision, gradient[chosen][:, :, None])[:, :, 0]
        fit = (size * gradient[chosen]).sum(axis=1) - np.linalg.slogdet(precision * BEND_SPREAD**2)[
            1
        ]
        odds.append(np.log(chance / max(len(chosen), 1)) + fit / 2)
        sizes.append(np.zeros((len(chosen), len(dates))))
        np.put_along_axis(sizes[-1], chosen, size, axis=1)
    mean = softmax(np.concatenate(odds)) @ np.vstack(sizes)
    return hinges @ mean + years * (solved[0] @ score - taken[0] @ mean)
