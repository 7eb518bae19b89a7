"""From a policy book to each policy's expected loss, and an exposure file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from reserving.config import ConfigSource, fill, read_config
from reserving.data.ledger import Finding, warn_of
from reserving.data.periods import DateLike, month_end
from reserving.data.reading.settings import beside
from reserving.errors import InputError
from reserving.prior.book import Book, read_book
from reserving.prior.comparison import Comparison, compare
from reserving.prior.cover import MIN_CLAIMS, CoverModel, fit_cover, has_enough
from reserving.prior.diagnostics import Diagnostics, check_prior, diagnose
from reserving.prior.explanation import Explanation, explain
from reserving.prior.maturity import develop
from reserving.prior.rating import Rating, fit_rating
from reserving.prior.screening import screen
from reserving.prior.settings import Settings
from reserving.progress import stage

if TYPE_CHECKING:
    from reserving.closing import Close


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """The expected losses of a policy book.

    Attributes:
        policies: Each row's `expected_count`, `expected_loss` and rating variables.
        exposure: By accident year (and segment), what `close` takes as its exposure. It is None
            if the policies have no dates.
        maturity: By accident year, the claims as given and as developed to ultimate.
        screening: Each candidate variable's Cramér's V, and whether it is used.
        comparison: Every model's scores on held-out policies.
        diagnostics: The fit of the GLMs, and each cover's trend, threshold and loading.
    """

    policies: pd.DataFrame
    exposure: pd.DataFrame | None
    maturity: pd.DataFrame
    screening: pd.DataFrame
    comparison: Comparison
    diagnostics: Diagnostics
    findings: tuple[Finding, ...]
    settings: Settings
    book: Book
    rating: Rating
    covers: dict[str, CoverModel]

    def predict(self, policies: pd.DataFrame, *, year: float | None = None) -> pd.DataFrame:
        """The `frequency` and `loss` for a unit of exposure, at the prices of `year`.

        By default that is the latest year with claims. `policies` needs the rating variables,
        area-level ones included.
        """
        features = self.rating.matrix(policies)
        frequency = sum(model.frequency(features) for model in self.covers.values())
        rates = {"frequency": frequency, "loss": self._loss(features, year)}
        return pd.DataFrame(rates, policies.index)

    def explain(self) -> Explanation:
        """What drives frequency x severity, on a sample of the policies."""
        with stage("explaining the prior"):
            return explain(
                lambda frame: self._loss(self.rating.coding.matrix(frame), None),
                self.rating.frame(self.book.attributes),
                self.book.ids,
                self.settings.seed,
            )

    def __repr__(self) -> str:
        count, loss = self.policies[["expected_count", "expected_loss"]].sum()
        return f"Expected on {len(self.policies):,} rows: {count:,.0f} claims, costing {loss:,.0f}"

    def _loss(self, features: np.ndarray, year: float | None) -> np.ndarray:
        year = year or max(model.treatment.base_year for model in self.covers.values())
        return np.sum([model.loss(features, np.array(year)) for model in self.covers.values()], 0)


def derive(
    policies: Any,
    *,
    close: "Close | None" = None,
    as_of: DateLike | None = None,
    by: str | None = None,
    config: ConfigSource = None,
) -> Prior:
    """Fit frequency x severity to a policy book.

    Args:
        policies: A file or DataFrame with a row for each policy and period.
        close: A close of the same book, by which young years are developed.
        as_of: The date at which the claims were counted; by default the close's.
        by: A column by which to split the exposure file.
        config: A TOML file or a mapping, whose `prior` table holds the settings.
    """
    settings = _settings(config, close, as_of, by)
    with stage("reading policies"):
        book = read_book(policies, settings)
        experience, maturity, findings = develop(book, close)
        screening = screen(experience, settings)
    for cover in book.counts:
        if not has_enough(experience, cover):
            raise InputError(
                f'{book.source}: under {MIN_CLAIMS} policies have both exposure and a "'
                f'{book.columns[f"cost of {cover}"]}" above 0. Give more, or merge small covers.'
            )
    variables = screening["variable"][screening["used"]].tolist()
    with stage("comparing models"):
        comparison = compare(experience, book.is_test, variables, settings)
    with stage("fitting the prior"):
        rating = fit_rating(experience, variables, settings)
        features, covers, fits = rating.matrix(book.attributes), {}, {}
        for cover, (frequency, severity) in comparison.chosen.items():
            # The GLMs are refitted even if they lost, for their AIC, BIC and QQ plots.
            learned = {"tree", "random_forest", "xgboost", "flat"} - {frequency, severity}
            counts = [name for name in settings.frequency if name not in learned]
            costs = [name for name in settings.severity if name not in learned]
            fits[cover] = fit_cover(
                cover, features, rating.coding.columns, experience, counts, costs, settings
            )
            covers[cover] = fits[cover].choose(frequency, severity, features, experience)
        diagnostics = diagnose(fits, covers, comparison, features, experience)
    findings = [*book.findings, *findings, *check_prior(book, screening, rating, comparison)]
    warn_of(findings)
    rows, exposure = _expected_losses(book, covers, features)
    rated = rating.frame(book.attributes)
    return Prior(
        policies=rows.join(rated.drop(columns=rows.columns, errors="ignore")),
        exposure=exposure,
        maturity=maturity,
        screening=screening,
        comparison=comparison,
        diagnostics=diagnostics,
        findings=tuple(findings),
        settings=settings,
        book=book,
        rating=rating,
        covers=covers,
    )


def _settings(source: ConfigSource, close: Any, as_of: DateLike | None, by: str | None) -> Settings:
    config = read_config(source)
    if misplaced := [key for key in config if key in ("count", "cost", "covers", "variables")]:
        raise InputError(f'The config has "{misplaced[0]}" at its top. Move it under [prior].')
    settings = fill(Settings, config.get("prior", {}), "[prior]")
    if settings.zones and isinstance(settings.zones.areas, str):
        zones = replace(settings.zones, areas=beside(source, settings.zones.areas))
        settings = replace(settings, zones=zones)
    given = as_of or settings.as_of
    settings = replace(settings, as_of=given and month_end(given).date(), by=by or settings.by)
    if close is None:
        return settings
    if not hasattr(close, "calendar"):
        raise InputError(f"{close!r} is not a close. Read a stored one with reserving.load.")
    calendar = close.calendar
    if settings.as_of not in (None, calendar.as_of.date()):
        raise InputError(
            f"The close is at {calendar.as_of.date()}, not {settings.as_of}. Give the close at "
            "which the policies' claims were counted."
        )
    return replace(settings, as_of=calendar.as_of.date(), fiscal_year_end=calendar.fiscal_year_end)


def _expected_losses(
    book: Book, covers: Mapping[str, CoverModel], features: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Each policy's expected loss over its whole term, and the book's by accident year.

        expected loss = exposure x frequency x (flat part + trended part x price index)

    The price index is averaged over the accident years that the policy covers.
    """
    earning, whole_years = book.earning, book.earning.whole_years
    rows = pd.DataFrame({book.ids.name: book.ids, "exposure": book.exposure})
    rows = rows.assign(expected_count=0.0, expected_loss=0.0)
    segment = book.segment if book.segment is not None else np.zeros(len(rows))
    place, segments = pd.factorize(segment, sort=True)

    def by_year(amount: np.ndarray) -> np.ndarray:
        """Segments by accident years."""
        spread = sparse.csr_array(
            (amount, (place, np.arange(len(rows)))), (len(segments), len(rows))
        )
        return (spread @ whole_years).toarray()

    loss = np.zeros((len(segments), len(earning.years)))
    for name, model in covers.items():
        claims, index = (
            book.exposure * model.frequency(features),
            model.treatment.index(earning.years),
        )
        flat, trended = model.severity_parts(features)
        own = claims * (flat + trended * (earning.written @ index))
        rows["expected_count"] += claims
        rows["expected_loss"] += own
        if len(covers) > 1:
            rows[f"expected_loss_{name}"] = own
        loss += by_year(claims * flat) + by_year(claims * trended) * index
    if not earning.is_dated:
        return rows, None
    measure = "exposure" if book.premium is None else "premium"
    volume = by_year(book.exposure if book.premium is None else book.premium)
    table = pd.DataFrame({"origin": np.tile(earning.years, len(segments))})
    if book.segment is not None:
        table[book.segment.name] = np.repeat(np.asarray(segments), len(earning.years))
    table[measure], table["expected_loss"] = volume.ravel(), loss.ravel()
    table = table[(table[measure] != 0) | (table["expected_loss"] != 0)].reset_index(drop=True)
    if (lacking := table["origin"][table[measure] <= 0]).size:
        raise InputError(
            f"{book.source}: the {measure} of {lacking.iloc[0]} sums to 0 or less, so it has no "
            "loss ratio. Correct it, or take those policies out."
        )
    return rows, table.assign(expected_loss_ratio=table["expected_loss"] / table[measure])
