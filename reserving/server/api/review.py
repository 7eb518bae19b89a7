"""Reviewing a close. Every figure here includes its unsaved changes."""

import threading
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import Field, StringConstraints

from reserving.errors import InputError
from reserving.server import review, views
from reserving.server.api.jobs import start
from reserving.server.api.shared import MOST_ROWS, Body, Config, Served
from reserving.server.configs import check_config, config_of, rooted, to_toml
from reserving.server.refusals import Conflict
from reserving.server.tables import cell, records
from reserving.triangles.diagnostics import Diagnostic

router = APIRouter(prefix="/closes/{name}", tags=["review"])
# An explanation fills its caches as it goes, and was not written for two threads.
_explaining = threading.Lock()


class Revision(Body):
    revision: Annotated[str, Field(description="The draft's, as last seen. Another gets a 409.")]


class Added(Body):
    kind: Annotated[str, Field(description="As in [[judgement.KIND]].")]
    entry: dict[str, Any]


class Removed(Body):
    kind: str
    index: Annotated[int, Field(description="As in the draft's entries.")]


class Change(Revision):
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    label: Annotated[str, Field(description="What the list of changes calls it.")] = "A change"
    add: list[Added] = []  # noqa: RUF012, as pydantic copies a default
    remove: list[Removed] = []  # noqa: RUF012


class Save(Revision):
    name: str


class Rebooking(Body):
    config: Config


@router.get("/config")
def get_config(server: Served, name: str) -> dict[str, Any]:
    """The stored close's whole config, from which to start the next close or a rebooking."""
    return config_of(server.drafts.stored(name), name, server.folder)


@router.post("/rebook")
def rebook(server: Served, name: str, body: Rebooking) -> dict[str, Any]:
    """The stored close's figures under another config. Nothing is kept: a job does that."""
    check_config(body.config, server.folder)
    close = server.drafts.stored(name).rebook(rooted(body.config, server.folder))
    tables = {each: records(close.tables[each]) for each in ("booked", "overrides", "rebooking")}
    return {"figures": review.figures(close), **tables}


@router.get("/draft")
def get_draft(server: Served, name: str) -> dict[str, Any]:
    """The booked `figures`, the `entries` of judgement, the unsaved `changes`, the `revision`."""
    return review.describe_draft(server.drafts.get(name))


@router.post("/draft/changes")
def change_draft(server: Served, name: str, body: Change) -> dict[str, Any]:
    """Remove entries and add others. An added one replaces any of its kind and scope."""
    if not body.add and not body.remove:
        raise InputError("The change is empty. Give entries to add or to remove.")
    change = body.model_dump(exclude={"revision"})
    return review.describe_draft(server.drafts.change(name, body.revision, change))


@router.post("/draft/undo")
def undo_change(server: Served, name: str, body: Revision) -> dict[str, Any]:
    """Take back the latest change."""
    return review.describe_draft(server.drafts.undo(name, body.revision))


@router.delete("/draft")
def discard_draft(server: Served, name: str, revision: str | None = None) -> dict[str, Any]:
    """Take back every unsaved change."""
    server.drafts.discard(name, revision)
    return get_draft(server, name)


@router.get("/draft/toml")
def get_draft_toml(server: Served, name: str) -> dict[str, str]:
    """The config that saving would write."""
    return {"toml": to_toml(server.drafts.get(name).config)}


@router.post("/draft/save", status_code=202)
def save_draft(server: Served, name: str, body: Save) -> dict[str, Any]:
    """Start a job that writes the draft as a new close, with its TOML beside it."""
    draft = server.drafts.at(name, body.revision)
    changes = [f"  {each['label']}: {each['reason']}" for each in draft.changes]

    def forget() -> None:
        with suppress(Conflict):  # what was changed during the save is still unsaved
            server.drafts.discard(name, draft.revision)

    comments = ["", f"The changes to {name}, with their reasons:", *changes] if changes else []
    return start(
        server, "rebook", body.name, [name], draft.config, {}, comments=comments, when_done=forget
    )


@router.get("/methods")
def get_methods(server: Served, name: str, segment: str | None = None) -> dict[str, Any]:
    """By accident year, every method's ultimate and unpaid, and what is booked."""
    return review.describe_methods(server.drafts.get(name).close, segment)


@router.get("/link-ratios")
def get_link_ratios(
    server: Served,
    name: str,
    basis: Literal["paid", "incurred"] = "paid",
    segment: str | None = None,
    yearly: bool = True,
) -> dict[str, Any]:
    """A triangle of link ratios, its averages and the selected factors."""
    close = server.drafts.get(name).close
    return review.describe_link_ratios(close, basis, segment, yearly=yearly)


@router.get("/diagnostics/{diagnostic}")
def get_diagnostic(
    server: Served,
    name: str,
    diagnostic: Diagnostic,
    segment: str | None = None,
    yearly: bool = True,
) -> dict[str, Any]:
    """A diagnostic triangle, as `rows` and as `html`."""
    table = server.drafts.stored(name).diagnostic_table(diagnostic, segment=segment, yearly=yearly)
    return {"rows": records(table), "html": views.draw_diagnostic(table, diagnostic)}


@router.get("/claims")
def find_claims(
    server: Served,
    name: str,
    search: Annotated[str, Query(description="Part of a claim's id.")] = "",
    status: Literal["open", "closed"] | None = None,
    segment: str | None = None,
    accident_year: int | None = None,
    is_large: bool | None = None,
    only_overridden: bool = False,
    sort: str = "booked",
    descending: bool = True,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS)] = 50,
) -> dict[str, Any]:
    """A page of the claims that match, with the `count` and the `totals` of them all."""
    equal = {
        "status": status,
        "segment": segment,
        "accident_year": accident_year,
        "is_large": is_large,
    }
    return server.drafts.get(name).claims.find(
        search=search,
        equal={column: value for column, value in equal.items() if value is not None},
        only_overridden=only_overridden,
        sort=sort,
        descending=descending,
        offset=offset,
        limit=limit,
    )


@router.get("/claim")
def explain_claim(server: Served, name: str, claim_id: str) -> dict[str, Any]:
    """One claim's figures, history, expected payments, drivers and like claims, also as `html`."""
    draft = server.drafts.get(name)
    with _explaining:
        claim = draft.stored.explain().claim(claim_id)
    row = draft.claims.row(claim.claim_id) or {}
    names = ("history", "path", "drivers", "like_claims")
    tables = {each: records(getattr(claim, each)) for each in names}
    html = views.draw_claim(draft.close, claim, row)
    return row | tables | {"ibnr": cell(claim.ibnr), "note": claim.note, "html": html}
