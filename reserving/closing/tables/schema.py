"""What a close holds: plain tables, and the estimate behind them."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.periods import Calendar
from reserving.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CloseTables:
    """One valuation. Amounts are nominal and the cascade's own, unless named otherwise.

    No table has a total row unless it says so. A table that was not built is None.

    Attributes:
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
            (which is apart from it).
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
            accident year, as a share of the actual), `bias`, `is_advised`, `proximity`, `rank`.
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

    The last tables are what `rebook` reads. A run of format 1 has none of them.

    Attributes:
        observed: The movements of `triangles.Observed`, by `segment`, `origin` and `period`, with
            the `first_period` known. The rows that are `is_like_for_like` repeat some accidents.
        run_off: The cascade's `amount` and its `tail`, by `segment`, `origin` and `period`.
        exposure: `Exposure.table`, with its `is_premium` and `source`.
        cell_draws: Each `draw`'s `departure` from mean unpaid, by `segment` and `accident_year`,
            with the `process` error in it and the `factor` of the other errors.
        outcome_shapes, claim_outcomes, late_outcomes: The claims' distributions, as
            `uncertainty.outcomes.Outcomes` describes them.
        claim_events: By claim, a number for its event in each column that a treaty names.
        previous_reinsurance: The previous close's gross and ceded, as in `reinsurance`.
        carried_cession: `ceded_paid` and `ceded` of its treaties on today's claims.
        previous_booked: The previous close's `booked`, `difference`, `margin`, `ulae` and
            `booked_ultimate`, by `segment` and `accident_year`.
        previous_claims: `claim_id`, `paid_to_date` and `unpaid` of its entries of a claim's unpaid.
        carried_booked: `difference`, `margin` and `ulae` of its judgement on today's estimate.
        cascade_development: The cascade's causes of `development`, and its `paid_to_date` today.
        new_accidents: By `segment` and `origin`, the cascade's `unpaid` on accidents since the
            previous date, and the `share_of_months` that came after it.
        new_claims: The `claim_id` of those accidents.
        expected_cash: The `amount` of the expected payments, by `years` from the previous date.
        previous_ultimates, previous_finance: The previous close's `ultimates` and `finance`.
        previous_curve: Its spot `rate` by `term`.
        booking_findings: `check`, `level` and `message` of the findings that depend on the booking.
    """

    calendar: Calendar
    is_quick: bool
    totals: dict[str, Any]
    provenance: dict[str, Any]
    findings: tuple[Finding, ...]
    summary: pd.DataFrame
    segments: pd.DataFrame
    cashflows: pd.DataFrame
    claims: pd.DataFrame
    cells: pd.DataFrame
    diagonals: pd.DataFrame
    earned: pd.DataFrame | None = None
    by_size: pd.DataFrame
    large_evidence: pd.DataFrame
    factors: pd.DataFrame
    checks: pd.DataFrame
    price_index: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None
    events: pd.DataFrame | None = None
    event_cells: pd.DataFrame | None = None
    reconciliation: pd.DataFrame
    control: pd.DataFrame | None = None
    assumptions: pd.DataFrame
    booked: pd.DataFrame
    overrides: pd.DataFrame
    discounting: pd.DataFrame | None = None
    discounted: pd.DataFrame | None = None
    finance: pd.DataFrame | None = None
    range: pd.DataFrame | None = None
    range_methods: pd.DataFrame | None = None
    range_sources: pd.DataFrame | None = None
    draws: pd.DataFrame | None = None
    advice: pd.DataFrame | None = None
    trials: pd.DataFrame | None = None
    thresholds: pd.DataFrame | None = None
    duration: pd.DataFrame | None = None
    drivers: pd.DataFrame | None = None
    previous_as_of: pd.Timestamp | None = None
    movement: pd.DataFrame | None = None
    movement_detail: pd.DataFrame | None = None
    actual_vs_expected: pd.DataFrame | None = None
    movers: pd.DataFrame | None = None
    development: pd.DataFrame | None = None
    ultimates: pd.DataFrame | None = None
    finance_movement: pd.DataFrame | None = None
    priors: pd.DataFrame | None = None
    indications: pd.DataFrame | None = None
    rebooking: pd.DataFrame | None = None
    watch_list: pd.DataFrame | None = None
    reinsurance: pd.DataFrame | None = None
    treaties: pd.DataFrame | None = None
    booked_net: pd.DataFrame | None = None
    cessions: pd.DataFrame | None = None
    reinsurance_cashflows: pd.DataFrame | None = None
    reinsurance_movement: pd.DataFrame | None = None
    reinsurance_range: pd.DataFrame | None = None
    observed: pd.DataFrame | None = None
    run_off: pd.DataFrame | None = None
    exposure: pd.DataFrame | None = None
    cell_draws: pd.DataFrame | None = None
    outcome_shapes: pd.DataFrame | None = None
    claim_outcomes: pd.DataFrame | None = None
    late_outcomes: pd.DataFrame | None = None
    claim_events: pd.DataFrame | None = None
    previous_reinsurance: pd.DataFrame | None = None
    carried_cession: pd.DataFrame | None = None
    previous_booked: pd.DataFrame | None = None
    previous_claims: pd.DataFrame | None = None
    carried_booked: pd.DataFrame | None = None
    cascade_development: pd.DataFrame | None = None
    new_accidents: pd.DataFrame | None = None
    new_claims: pd.DataFrame | None = None
    expected_cash: pd.DataFrame | None = None
    previous_ultimates: pd.DataFrame | None = None
    previous_finance: pd.DataFrame | None = None
    previous_curve: pd.DataFrame | None = None
    booking_findings: pd.DataFrame | None = None
    # A stored run rebuilds its estimate only when it is asked for.
    _get_estimate: Callable[[], Estimate]

    @property
    def as_of(self) -> pd.Timestamp:
        return self.calendar.as_of

    @property
    def unpaid(self) -> float:
        return self.totals["unpaid"]

    @property
    def has_case_reserves(self) -> bool:
        return self.totals["case_reserves"] is not None

    @property
    def has_incurred(self) -> bool:
        """Whether the case reserves have a history, and so give incurred triangles."""
        return self.has_case_reserves and self.provenance.get("reserve_history", True)

    @cached_property
    def estimate(self) -> Estimate:
        """The ledger, panel and fitted models."""
        return self._get_estimate()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that was built, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
