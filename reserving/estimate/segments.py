"""Splits a book into segments, and reserves each on its own, by borrowing or by a fallback."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.model import Cascade, volume_of, why_too_thin
from reserving.cascade.projection import Projection
from reserving.cascade.trend import Trend
from reserving.cascade.unreported import CREDIBLE_CLAIMS
from reserving.data.exposure import Exposure
from reserving.data.ledger import MISSING, Finding, segment_names
from reserving.data.panel import Panel
from reserving.errors import InputError, nearest
from reserving.estimate.cash_check import check_next_year
from reserving.estimate.checks import check_model
from reserving.estimate.estimators import make_estimator
from reserving.estimate.fallback import fall_back
from reserving.estimate.practice_checks import check_practice
from reserving.parallel import run_each
from reserving.settings import Settings
from reserving.triangles import Aggregate, run_methods

WHOLE_BOOK = "all"
MOST_SEGMENTS = 500
# A segment with fewer claims is better told by the whole book, in which it is an attribute.
OWN_MODEL_CLAIMS = 1_000
EXPOSURE_UNUSED = "The exposure misses an accident period, so unreported counts do without it."


@dataclass(frozen=True, eq=False)
class Segment:
    """One segment's reserve.

    Attributes:
        claims: Its claims' numbers in the whole book's panel.
        basis: "own" model, "borrowed" from the whole book, or the aggregate method fallen back on.
        model: None after a fallback.
        volume, late_cost_factor: What `model.predict` was given beside the panel.
    """

    name: str
    claims: np.ndarray
    panel: Panel
    basis: str
    model: Cascade | None
    volume: np.ndarray | None
    late_cost_factor: float
    projection: Projection
    aggregate: Aggregate
    findings: tuple[Finding, ...]

    @property
    def is_fallback(self) -> bool:
        """Whether an aggregate method stands in for the cascade."""
        return self.basis not in ("own", "borrowed")

    @property
    def trend(self) -> Trend | None:
        """The claims inflation in its model, if it has one."""
        return None if self.model is None else self.model.open_claims_.features.trend


def segment_labels(panel: Panel, by: str | None, source: str) -> pd.Categorical:
    """By claim: its segment, as last recorded."""
    if by is None:
        return pd.Categorical.from_codes(np.zeros(len(panel), np.int8), [WHOLE_BOOK])
    if by not in panel.attributes:
        raise InputError(
            f'{source}: there is no attribute "{by}" to segment by. {nearest(by, panel.attributes)}'
        )
    codes, values = pd.factorize(panel.attribute(by, panel.last_row), sort=True)
    if len(values) > MOST_SEGMENTS:
        raise InputError(
            f'{source}, column "{by}": {len(values):,} values are too many segments; the most is '
            f"{MOST_SEGMENTS}. Group them, or segment by another column."
        )
    names = segment_names(values)
    labels = pd.Categorical([*names, MISSING], categories=list(dict.fromkeys([*names, MISSING])))
    return labels[codes].remove_unused_categories()


def reserve_segments(
    panel: Panel,
    labels: pd.Categorical,
    exposure: Exposure | None,
    settings: Settings,
    *,
    diagnostics: bool,
) -> tuple[Segment, ...]:
    names = list(labels.categories)
    members = [labels.codes == code for code in range(len(names))]
    panels = [panel.select(member) for member in members]
    keys = names if settings.by else [None]
    volumes = [volume_of(part, exposure, key) for part, key in zip(panels, keys, strict=True)]
    reasons = _why_too_thin(panels)
    jobs = [(settings, panels[i], volumes[i]) for i, reason in enumerate(reasons) if not reason]
    can_borrow = any(reasons) and not why_too_thin(panel)
    if can_borrow:
        jobs.append((settings, panel, volume_of(panel, exposure)))
    fits = run_each(_fit, jobs)
    whole, own = fits[-1] if can_borrow else None, iter(fits)

    segments = []
    for name, key, member, part, volume, reason in zip(
        names, keys, members, panels, volumes, reasons, strict=True
    ):
        aggregate = run_methods(part, exposure, segment=key, diagnostics=diagnostics)
        findings, factor = [], 1.0
        if not reason:
            basis, (model, projection) = "own", next(own)
        elif whole:
            basis, model = "borrowed", whole[0].lent_to(part, volume)
            factor = _relative_cost(panel, member, *whole)
            projection = model.predict(part, volume, late_cost_factor=factor)
            message = f"It borrows the whole book's model, since {reason}."
            findings.append(Finding("borrowed", message, "note"))
        else:
            basis, projection = fall_back(part, aggregate, settings.limit_column)
            model = None
            message = (
                f"The cascade was not fitted, since {reason}. Its rows hold the figure of "
                f"{basis}, shared among the open claims pro rata."
            )
            findings.append(Finding("fallback", message))
        if model is not None:
            findings += check_model(part, model)
            findings += _diagnose(part, projection, basis) if diagnostics else []
            if exposure is not None and volume is None:
                findings.append(Finding("exposure_unused", EXPOSURE_UNUSED, "note"))
        found = tuple(
            replace(each, message=f"Segment {key}: {each.message}") if key else each
            for each in (*findings, *aggregate.findings)
        )
        claims = np.flatnonzero(member)
        segments.append(
            Segment(name, claims, part, basis, model, volume, factor, projection, aggregate, found)
        )
    return tuple(segments)


def _why_too_thin(panels: list[Panel]) -> list[str | None]:
    """For each segment, why it cannot have a model of its own, if it cannot."""
    if len(panels) == 1:
        return [why_too_thin(panels[0])]
    return [why_too_thin(part, OWN_MODEL_CLAIMS) for part in panels]


def _diagnose(panel: Panel, projection: Projection, basis: str) -> list[Finding]:
    findings = list(check_next_year(panel, projection))
    return [*findings, *check_practice(panel)] if basis == "own" else findings


def _fit(settings: Settings, panel: Panel, volume: np.ndarray | None) -> tuple[Cascade, Projection]:
    model = make_estimator(settings).fit(panel, volume)
    return model, model.predict(panel, volume)


def _relative_cost(panel: Panel, member: np.ndarray, model: Cascade, whole: Projection) -> float:
    """A segment's mean ultimate against the book's, with a credibility that grows with its size."""
    index = model.open_claims_.features.trend.index(panel.known_from)
    cost = (panel.paid_to_date[panel.last_row] + whole.unpaid) / index
    if not cost.mean() > 0:
        return 1.0
    credibility = member.sum() / (member.sum() + CREDIBLE_CLAIMS / 4)
    return float(1 + credibility * (max(cost[member].mean(), 0) / cost.mean() - 1))
