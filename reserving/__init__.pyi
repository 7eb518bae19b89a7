from reserving.backtest import backtest
from reserving.cascade.model import Cascade
from reserving.closing import Close, close
from reserving.data.reading import read_claims, read_exposure
from reserving.data.simulator import simulate
from reserving.errors import InputError, ReservingWarning
from reserving.output import load, save

__version__: str
__all__ = [
    "Cascade",
    "Close",
    "InputError",
    "ReservingWarning",
    "backtest",
    "close",
    "load",
    "read_claims",
    "read_exposure",
    "save",
    "simulate",
]
