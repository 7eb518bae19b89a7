"""What the routes have in common."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from reserving.server.drafts import Drafts
from reserving.server.folder import Folder
from reserving.server.guard import Access
from reserving.server.jobs import Jobs

# A page of a table holds no more, so that no answer has to be built from a million rows.
MOST_ROWS = 100_000


@dataclass(frozen=True)
class Server:
    folder: Folder
    access: Access
    drafts: Drafts
    jobs: Jobs


def _server(request: Request) -> Server:
    return request.app.state.server


class Body(BaseModel):
    """A request's body. A key that it does not have is refused, not passed over."""

    model_config = ConfigDict(extra="forbid")


Served = Annotated[Server, Depends(_server)]
Config = Annotated[dict[str, Any], Field(description="The TOML config's keys and tables.")]
File = Annotated[str, Field(description="A path from the served folder, as an upload returns.")]
