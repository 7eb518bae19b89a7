"""A close is four frozen parts. This gives each of their tables the name that it is stored by."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from reserving.closing.booked import Booked
from reserving.closing.previous import Previous
from reserving.closing.simulated import Simulated
from reserving.closing.valued import Valued
from reserving.data.ledger import Finding
from reserving.data.periods import Calendar
from reserving.estimate import Estimate

T = TypeVar("T")


class _Forwarded(Generic[T]):
    """A table at the end of a path of attributes, or None if a part on the way is absent."""

    def __init__(self, path: str) -> None:
        self.path = path.split(".")

    def __get__(self, parts: Any, owner: type | None = None) -> T:
        value = parts
        for name in self.path:
            value = None if value is None else getattr(value, name)
        return value


_Table = _Forwarded[pd.DataFrame]
_OptionalTable = _Forwarded[pd.DataFrame | None]


@dataclass(frozen=True, eq=False, repr=False)
class Parts:
    """One valuation. Amounts are nominal and the cascade's own, unless named otherwise.

    No table has a total row unless it says so. A table that was not built is None.

    Attributes:
        valued, simulated, previous, booking: The four parts, for the package's own use. The names
            below are the supported ones.
        calendar: The valuation date, grain and fiscal year end.
        totals: What summary.json holds: `paid_to_date`, `case_reserves`, `unpaid`, `ibnr`, `ibner`
            (those three None without case reserves), `ultimate`, `components`, `methods`,
            `counts`, `booked` {`unpaid`, `ibnr`, `ultimate`, `best_estimate`, `margin`, `ulae`},
            `large_claims` {`threshold`, `is_proposed`, `tail_index`}, `finance` and, unless quick,
            `percentiles`, `median_duration_months` and the back-test's `verdict` on the whole book.
            After a rebooking, `rebooking` holds the sums of that table.
            With a previous close, `movement` {`previous_as_of`, `steps`, `restated_paid`,
            `paid_on_earlier_accidents`, `paid_on_new_accidents`} and `booked` {`movement`};
            `development` holds that table's sums, and `finance_movement` its steps.
        provenance: `source`, `inputs` (SHA-256 by name), `settings`, `config`, `versions`.
        findings: What needs attention: warnings by the money at stake, then notes.
        summary: Indexed by `accident_year`: `reported_claims`, `open_claims`, `paid_to_date`,
            `case_reserves`, `open`, `reopened`, `unreported`, `unpaid`, `ibnr`, `ultimate`,
            `booked`, then each aggregate method's unpaid under its name. With exposure, `premium`
            and `loss_ratio`, or `exposure` and `loss_cost`. `case_reserves` and `ibnr` are absent
            without case reserves.
        segments: The same, indexed by `segment`, with `basis` and the long-run `inflation`.
        cashflows: `method`, `segment`, `component`, `origin`, `payment_date`, `amount`. The
            method `booked` is there only where judgement was given, and a `margin` is its own
            component of it.
        claims: `claim_id`, `segment`, `accident_year`, `origin`, `status`, `paid_to_date`,
            `case_reserve` (NaN if unknown), `unpaid`, `ultimate`, `is_large`, `booked`. Unless
            quick, `p10`, `p50` and `p90` of its unpaid. With treaties, `ceded_paid`, and of its
            unpaid `ceded`, `net`, `booked_ceded` and `booked_net`. With events, its `event`.
        cells: Movements, past and projected: `segment`, `origin`, `period` (0 ends on the
            valuation date), `paid`, `incurred`, `reported`, `closed`. See `triangle_table`.
        diagonals: By future `payment_date`: `paid`, `incurred`, `closures`, `reports`,
            `open_claims` (at its end) and the parts of paid due to `inflation` and the `tail`.
        earned: `segment` ("" for the whole book), `origin`, `volume`. None without exposure.
        by_size: `size` (large, attritional, unreported), `accident_year`, `claims`,
            `open_claims`, `paid_to_date`, `case_reserves`, `unpaid`, `ultimate`.
        events: By `event`, if there is any: its `first_accident` and `last_accident`, `claims`,
            `open_claims`, `paid_to_date`, `case_reserves`, `unpaid_on_reported`, the expected
            `unreported_claims` and their amount `unreported`, `unpaid` and `ultimate`.
        event_cells: The same from `claims` to `unreported`, by `event`, `segment` and
            `accident_year`.
        large_evidence: `threshold`, `claims`, `mean_excess`, `tail_index`, `standard_error`.
        factors, checks: Those of `triangles.Aggregate`, after a `segment` column.
        price_index: The cascade's claims prices, past and assumed: `segment`, `period`, `index` (1
            at the valuation date), `period_end`.
        attributes: `segment`, `attribute`, its `gain` on claims held out (in standard errors), and
            whether it `is_used` for reported claims. None if the model was offered none.
        reconciliation: `item`, `rows`, `amount`, from the input down to paid to date.
        control: `total`, `segment`, `general_ledger`, `claims`, `difference`, `tolerance` and
            `is_tied`. None if the config gives no control totals.
        assumptions: `assumption`, `value` (text), `source` (default, estimated, given, judgement).
        booked: `segment`, `accident_year`, `method` (text; a blend shows its weights), `cascade`,
            `booked`, `difference`, `reason`, `paid_to_date`, `case_reserves`, `booked_ibnr`,
            `booked_ultimate`, `best_estimate` and `margin` (which sum to booked), and `ulae`
            (which is apart from it). Of the best estimate, `on_reported_claims` is the sum of the
            claims' `booked`, and `on_no_claim` is what neither they nor unreported claims take.
        overrides: A row for each judgement, if any: `kind`, `scope`, `value` (all text), `effect`
            on booked unpaid, `reason`, and the effect on `ulae`. The effects sum to booked less
            the cascade's unpaid.
        discounting: By `payment_date`: `years` to mid-period, `rate`, `factor`, `cascade`,
            `cascade_discounted`, `booked`, `booked_discounted`. None without a rate or curve.
        discounted: The last four by `segment` and `accident_year`.
        finance: `item`, `cascade`, `booked`; the items are `undiscounted`, `discount`,
            `present_value`, `risk_adjustment` (unless quick), `total`. None without `[finance]`.
        range: Of unpaid. `level` (total, accident_year, segment), `name` (text), `mean`,
            `standard_deviation`, `p5`, `p25`, `p50`, `p75`, `p95`, `p99.5`, `tvar95`, `tvar99.5`.
        range_methods: The total's row for each `method`: `cascade`, `cascade_one_year` (next
            year's cash plus the unpaid then), `mack`, `mack_incurred`, `bootstrap`.
        range_sources: `source` (process, parameter, trend, model), `standard_deviation`, `share`
            of variance.
        draws: Equally likely totals: `cascade`, `cascade_one_year` and, if run, `bootstrap`.
        advice: The back-test's ranking in each `segment`: `method`, `valuations`, `error` (by
            accident year, as a share of the actual), `bias`, `is_advised`, `proximity`, `rank`,
            and whether the first method's lead there `is_conclusive`.
        back_test_components: The cascade's `actual` and `predicted` payments in that back-test, by
            `as_of` and `component`.
        trials: The table of `backtest.tune_settings`, if the learner was tuned.
        thresholds: Under the feedback rule, `Feedback.sensitivity` after a `segment` column.
        duration: `months`, `at_risk`, `closed`, `still_open`, `lower`, `upper` (Kaplan-Meier).
        drivers: `claim_id`, `driver`, `amount` and the rest of `Explanation.drivers`.
        previous_as_of: The date of the close that the next four tables start from.
        movement: `item`, `amount`, `booked`, `description`, `margin` (within booked), `ulae`;
            first `opening`, last `closing`.
        movement_detail: `item`, `segment`, `accident_year`, `amount`, `booked`, `margin`, `ulae`.
        actual_vs_expected: `measure` (payments, closures, new_claims), `segment`,
            `accident_year`, `expected`, `actual`, `difference`; on accidents to the previous date.
            Those are the cascade's. `booked_expected` and `booked_difference` are against what the
            previous close booked, of which `margin` was margin.
        movers: The claims that moved most: `claim_id`, `segment`, `accident_year`, `was` and
            `status` (open, closed, unreported, removed), `expected_paid`, `actual_paid`,
            `opening_unpaid`, `closing_unpaid`, `restated_paid`, `change` (in ultimate).
        development: On accidents up to the previous date, by `segment` and `accident_year`: booked
            `opening_ultimate`, `closing_ultimate` and `change`, and the causes that sum to it.
            With treaties, those three again after `net_`.
        ultimates: Of this close and each before it: `as_of`, `segment`, `accident_year`,
            `paid_to_date`, `booked_ultimate` and, where there were treaties, `net_ultimate`.
        finance_movement: The roll-forward of the `total` of `finance`: `item`, `cascade`,
            `booked`, `description`; first `opening`, last `closing`.
        priors: Bornhuetter-Ferguson's, by `segment`, `basis` and `accident_year`: the earned
            `volume`, the `prior`, their `rate`, the share `developed`, and the `source`.
        indications: `segment`, `accident_year`, `method`, `unpaid`, `ultimate`: every method that
            can be run there, Benktander and the expected loss ratio included, as selected.
        rebooking: After `rebook`, by `segment` and `accident_year`: booked unpaid `before` and
            `after`, its `change`, `margin_change` (within that) and `ulae_change`.
        watch_list: Open claims to look at, the most pressing first for each `concern` (large,
            retention, under_reserved, over_reserved): `claim_id`, `segment`, `accident_year`,
            `paid_to_date`, `case_reserve`, `unpaid`, `p10`, `p90`, the `chance` that the concern
            comes true, and the `reason` in words.

    The next tables are None without treaties, and in a quick close. Their amounts are `gross`,
    `ceded` and `net` of the cascade's unpaid, and `booked_gross`, `booked_ceded` and `booked_net`.
    The first three tables also have `gross_paid`, `ceded_paid` and `net_paid` to date and, with a
    discount rate, each of the six with `_discounted`. `totals["reinsurance"]` sums the first.

    Attributes:
        reinsurance: By `segment` and `accident_year`, over all treaties.
        treaties: By `treaty`, in order, with its `terms` in words. A treaty's gross is what those
            before it have left of the segments and years that it covers.
        booked_net: By `segment` and `accident_year`, in columns of its own: `net_paid`,
            `net_case_reserves`, and the booked `net_ibnr`, `net_unpaid` and `net_ultimate`.
        cessions: The same by `treaty`, `segment` and `accident_year`, with what is ceded `halfway`
            through the payment of every claim.
        reinsurance_cashflows: By `segment`, `accident_year` and `payment_date`.
        reinsurance_movement: With a previous close, by `item`, with its `description`; first
            `opening`, last `closing`.
        reinsurance_range: `basis` (gross, ceded, net), then the columns of `range`. The ceded also
            has the `level` treaty.
    """

    valued: Valued
    simulated: Simulated | None
    previous: Previous | None
    booking: Booked

    cells = _Table("valued.cells")
    diagonals = _Table("valued.diagonals")
    by_size = _Table("valued.by_size")
    large_evidence = _Table("valued.large_evidence")
    checks = _Table("valued.checks")
    reconciliation = _Table("valued.reconciliation")
    earned = _OptionalTable("valued.earned")
    attributes = _OptionalTable("valued.attributes")
    events = _OptionalTable("valued.events")
    event_cells = _OptionalTable("valued.event_cells")
    control = _OptionalTable("valued.control")
    trials = _OptionalTable("valued.trials")
    claim_events = _OptionalTable("valued.claim_events")
    observed = _OptionalTable("valued.booking_tables.observed")
    run_off = _OptionalTable("valued.booking_tables.run_off")
    price_index = _OptionalTable("valued.booking_tables.price_index")
    exposure = _OptionalTable("valued.booking_tables.exposure")
    claim_rooms = _OptionalTable("valued.booking_tables.claim_rooms")

    range = _OptionalTable("simulated.range.table")
    range_methods = _OptionalTable("simulated.range.methods")
    range_sources = _OptionalTable("simulated.range.sources")
    draws = _OptionalTable("simulated.range.draws")
    cell_draws = _OptionalTable("simulated.range.cell_draws")
    outcome_shapes = _OptionalTable("simulated.range.outcomes.shape_table")
    claim_outcomes = _OptionalTable("simulated.range.outcomes.claims")
    late_outcomes = _OptionalTable("simulated.range.outcomes.late")
    advice = _OptionalTable("simulated.back_test.advice")
    back_test_components = _OptionalTable("simulated.back_test.components")
    duration = _OptionalTable("simulated.duration")
    drivers = _OptionalTable("simulated.drivers")
    thresholds = _OptionalTable("simulated.thresholds")

    actual_vs_expected = _OptionalTable("previous.steps.actual_vs_expected")
    movers = _OptionalTable("previous.steps.movers")
    previous_booked = _OptionalTable("previous.booking.cells")
    previous_claims = _OptionalTable("previous.booking.claims")
    carried_booked = _OptionalTable("previous.carried")
    previous_reinsurance = _OptionalTable("previous.reinsurance")
    previous_ultimates = _OptionalTable("previous.ultimates")
    previous_finance = _OptionalTable("previous.finance")
    previous_curve = _OptionalTable("previous.curve")
    cascade_development = _OptionalTable("previous.split.development")
    new_accidents = _OptionalTable("previous.split.new_accidents")
    new_claims = _OptionalTable("previous.split.new_claims")
    expected_cash = _OptionalTable("previous.split.expected_cash")
    expected_judgement = _OptionalTable("previous.expected_judgement")

    summary = _Table("booking.summary")
    segments = _Table("booking.segments")
    cashflows = _Table("booking.cashflows")
    claims = _Table("booking.claims")
    assumptions = _Table("booking.assumptions")
    factors = _Table("booking.factors")
    booked = _Table("booking.cells")
    overrides = _Table("booking.overrides")
    indications = _OptionalTable("booking.indications")
    ultimates = _OptionalTable("booking.ultimates")
    priors = _OptionalTable("booking.priors")
    watch_list = _OptionalTable("booking.watch_list")
    rebooking = _OptionalTable("booking.rebooking.table")
    finance = _OptionalTable("booking.discounted.items")
    discounted = _OptionalTable("booking.discounted.by_cell")
    discounting = _OptionalTable("booking.discounted.by_date")
    reinsurance = _OptionalTable("booking.reinsured.cells")
    treaties = _OptionalTable("booking.reinsured.treaties")
    cessions = _OptionalTable("booking.reinsured.cessions")
    booked_net = _OptionalTable("booking.reinsured.net")
    reinsurance_cashflows = _OptionalTable("booking.reinsured.cashflows")
    reinsurance_range = _OptionalTable("booking.reinsured.range")
    reinsurance_movement = _OptionalTable("booking.reinsured.movement")
    carried_cession = _OptionalTable("booking.reinsured.carried")
    movement = _OptionalTable("booking.moved.steps")
    movement_detail = _OptionalTable("booking.moved.detail")
    development = _OptionalTable("booking.moved.development")
    finance_movement = _OptionalTable("booking.moved.present_value")

    @property
    def booking_findings(self) -> pd.DataFrame:
        """`check`, `level` and `message` of the findings that depend on the booking."""
        rows = [(each.check, each.level, each.message) for each in self.booking.findings]
        return pd.DataFrame(rows, columns=["check", "level", "message"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that was built, by name."""
        found = {name: getattr(self, name) for name in TABLES}
        return {name: table for name, table in found.items() if table is not None}

    @property
    def calendar(self) -> Calendar:
        return self.valued.calendar

    @property
    def as_of(self) -> pd.Timestamp:
        return self.valued.as_of

    @property
    def previous_as_of(self) -> pd.Timestamp | None:
        return None if self.previous is None else self.previous.as_of

    @property
    def is_quick(self) -> bool:
        return self.simulated is None

    @property
    def unpaid(self) -> float:
        return self.valued.totals.unpaid

    @property
    def has_case_reserves(self) -> bool:
        return self.valued.has_case_reserves

    @property
    def has_incurred(self) -> bool:
        """Whether the case reserves have a history, and so give incurred triangles."""
        return self.valued.has_incurred

    @property
    def estimate(self) -> Estimate:
        """The ledger, panel and fitted models."""
        return self.valued.get_estimate()


TABLES: tuple[str, ...] = (
    *(name for name, value in vars(Parts).items() if isinstance(value, _Forwarded)),
    "booking_findings",
)


def findings_before_booking(
    valued: Valued, simulated: Simulated | None, previous: Previous | None
) -> list[Finding]:
    """Those that no rebooking changes."""
    parts = (previous, valued, simulated)
    return [finding for part in parts if part is not None for finding in part.findings]
