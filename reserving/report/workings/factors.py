"""A triangle and its development factors, as formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving.data.periods import first_day
from reserving.report.kit import COUNT, DATE, TEXT, Column, Format
from reserving.report.kit.formats import fitting
from reserving.report.workings.cells import Formula, Part, Working
from reserving.triangles.development import to_ultimate
from reserving.triangles.selection import Pattern

ORIGIN = Column("origin", "Accidents from", DATE)
FINE = Format(",.4f", "#,##0.0000")
# An average names each run of rows that it uses. With more runs than this it would be hard to
# read, and in the end too long for Excel, so it refers to a table of the cells in use.
MOST_RUNS = 8


@dataclass(frozen=True, eq=False)
class _Triangle:
    """`marks` is a table of 1 for each cell in use, where the runs are too many to name."""

    cells: Part
    is_used: np.ndarray
    marks: Part | None

    def average(self, step: int, *, is_simple: bool) -> str:
        """A step's average over the rows that are used. It is 1 unless it is positive."""
        count = self.is_used[:, step].sum()
        if not count:
            return "1"
        if self.marks is None:
            ratios, top, bottom = self._by_runs(step)
        else:
            ratios, top, bottom = self._by_marks(step, self.marks)
        if is_simple:
            return f"IF({ratios}>0,({ratios})/{count},1)"
        return f"IF(MIN({top},{bottom})>0,{top}/{bottom},1)"

    def _by_runs(self, step: int) -> tuple[str, str, str]:
        """The sums of the ratios, of the amounts after the step and of those before it."""
        runs = _runs(self.is_used[:, step])
        before, after = (
            [self.cells.cells(f"step{column}", first, end - 1) for first, end in runs]
            for column in (step, step + 1)
        )
        ratios = "+".join(f"SUMPRODUCT({a}/{b})" for a, b in zip(after, before, strict=True))
        return ratios, f"SUM({','.join(after)})", f"SUM({','.join(before)})"

    def _by_marks(self, step: int, marks: Part) -> tuple[str, str, str]:
        used = marks.cells(f"step{step}")
        before = self.cells.cells(f"step{step}")
        after = self.cells.cells(f"step{step + 1}")
        ratios = f"SUMPRODUCT({used}*{after}/({before}+({before}=0)))"
        return ratios, f"SUMPRODUCT({used}*{after})", f"SUMPRODUCT({used}*{before})"


def develop(sheet: Working, title: str, pattern: Pattern) -> tuple[Part, Part]:
    """Add the triangle and the table of its factors, and give both."""
    whole = _triangle(sheet, title, "", pattern, pattern.whole.cumulative, pattern.is_used)
    headings = {"factor": "Factor", "to_ultimate": "To ultimate"}
    note = "An average refers to the cells that were selected. Type over a factor to try another."
    like = None
    if pattern.last is not pattern.whole:
        why = (
            "The valuation date cuts the last accident period, so that period is developed on the "
            "same first months of every earlier one."
        )
        values = pattern.last.cumulative
        like = _triangle(
            sheet, f"{title}, like for like", why, pattern, values, pattern.last_is_used
        )
        headings |= {
            "last_factor": "Factor, last period",
            "last_to_ultimate": "To ultimate",
            "average": "Average",
            "last_average": "Average, like for like",
        }
        note += " The last period takes the factor x the like-for-like average / the average."
    rows = pattern.table()
    columns = [
        Column("age", "From age in months", COUNT),
        *(Column(name, heading, FINE) for name, heading in headings.items()),
        Column("source", "Source", TEXT),
    ]
    table = sheet.add(f"{title}: development factors", note, columns, len(rows) + 1)
    sides = {"": to_ultimate(pattern.factors)}
    if like is not None:
        sides["last_"] = to_ultimate(pattern.last_factors)
    for step, (age, source) in enumerate(zip(rows["age"], rows["source"], strict=True)):
        row = {"age": age, "source": source} | _factors(pattern, step, whole, like)
        for side, products in sides.items():
            following = table.cell(f"{side}to_ultimate", step + 1)
            row[f"{side}to_ultimate"] = Formula(f"{{{side}factor}}*{following}", products[step])
        table.rows.append(row)
    ends = {f"{side}to_ultimate": 1.0 for side in sides}
    table.rows.append({"age": "Further tail", "source": "none", **ends})
    return whole.cells, table


def _factors(
    pattern: Pattern, step: int, whole: _Triangle, like: _Triangle | None
) -> dict[str, Any]:
    """A step's cells. A factor that is no average is an input."""
    factor = pattern.factors[step]
    last_factor = pattern.last_factors[step]
    if step >= len(pattern.kinds):  # past the triangle
        return {"factor": factor, "last_factor": Formula("{factor}", last_factor)}
    is_simple = pattern.kinds[step].average == "simple"
    average = Formula(whole.average(step, is_simple=is_simple), pattern.averages[step])
    if like is None:
        return {"factor": average if pattern.is_averaged[step] else factor}
    return {
        "factor": Formula("{average}", factor) if pattern.is_averaged[step] else factor,
        "last_factor": Formula("{factor}*{last_average}/{average}", last_factor),
        "average": average,
        "last_average": Formula(
            like.average(step, is_simple=is_simple), pattern.last_averages[step]
        ),
    }


def _triangle(
    sheet: Working, title: str, note: str, pattern: Pattern, values: np.ndarray, is_used: np.ndarray
) -> _Triangle:
    note = f"Cumulative, by age in months. {note}".strip()
    cells = _by_age(sheet, title, note, pattern, values, fitting(np.nan_to_num(values).ravel()))
    marks = None
    if any(len(_runs(column)) > MOST_RUNS for column in is_used.T):
        note = "1 where the link ratio from that age enters the average."
        used = np.where(is_used, 1.0, np.nan)
        marks = _by_age(sheet, f"{title}: ratios in use", note, pattern, used, COUNT)
    return _Triangle(cells, is_used, marks)


def _by_age(
    sheet: Working, title: str, note: str, pattern: Pattern, values: np.ndarray, shown: Format
) -> Part:
    observed = pattern.observed
    ages = [
        Column(f"step{step}", str(age), shown)
        for step, age in enumerate(observed.ages[: values.shape[1]])
    ]
    table = sheet.add(title, note, [ORIGIN, *ages], len(values))
    for origin, row in zip(first_day(observed.origins).tolist(), values.tolist(), strict=True):
        known = {age.name: each for age, each in zip(ages, row, strict=True) if each == each}
        table.rows.append({"origin": origin, **known})
    return table


def _runs(is_used: np.ndarray) -> np.ndarray:
    """The first row of each run, and the row after its last."""
    return np.flatnonzero(np.diff(is_used, prepend=False, append=False)).reshape(-1, 2)
