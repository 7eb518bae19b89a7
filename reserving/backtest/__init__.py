"""Rolling valuations, their scores, and tuning."""

from reserving.backtest.ranking import Verdict
from reserving.backtest.result import Backtest
from reserving.backtest.rolling import backtest, score_estimates
from reserving.backtest.tuning import tune_settings
from reserving.estimate.dates import default_dates

__all__ = ["Backtest", "Verdict", "backtest", "default_dates", "score_estimates", "tune_settings"]
