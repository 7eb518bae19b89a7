"""The estimator that a close's settings ask for, or that a stored run holds."""

from collections.abc import Mapping
from inspect import signature

from reserving.cascade.feedback.model import FILE, Feedback
from reserving.cascade.model import Cascade
from reserving.settings import Settings

RULES = {"expected": Cascade, "feedback": Feedback}


def make_estimator(settings: Settings) -> Cascade:
    """The chosen rule's estimator, given each setting that it has a parameter for."""
    rule = RULES[settings.cascade]
    return rule(**{name: getattr(settings, name) for name in signature(rule).parameters})


def load_estimator(files: Mapping[str, bytes]) -> Cascade:
    """Read back what an estimator's `files` gave, under whichever rule it was fitted."""
    return (Feedback if FILE in files else Cascade).load(files)
