"""Admits a request or refuses it, before any of its body is read."""

import hmac
import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MEGABYTE = 1_000_000
UPLOADS = "/api/uploads"
# Any other body is held in memory. This is room for a config with thousands of entries.
LARGEST_BODY = 4 * MEGABYTE
HEADERS = {
    # The report's tables and charts carry their widths and shades in style attributes.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Access:
    """Where the server listens, and what a request must bring. `largest_upload` is in bytes."""

    port: int
    token: str
    largest_upload: int


class Guard:
    """ASGI middleware.

    A program sends the token as `Authorization: Bearer`. A browser opens `/?token=`, and gets a
    cookie that stands for the token until the server stops.
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access = app, access
        self.cookie, self.session = f"reserving-{access.port}", secrets.token_urlsafe(32)
        names = (LOOPBACK, "localhost")
        self.hosts = {f"{name}:{access.port}" for name in names}
        self.hosts |= set(names) if access.port == 80 else set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        is_link = scope["path"] == "/" and _same(
            request.query_params.get("token"), self.access.token
        )
        refusal = self._refusal(request, is_link=is_link)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
                if is_link and refusal is None:
                    cookie = f"{self.cookie}={self.session}; HttpOnly; SameSite=Strict; Path=/"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        if refusal is None:
            return await self.app(scope, receive, send_with_headers)
        status, detail = refusal
        challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
        response = JSONResponse({"detail": detail}, status, challenge)
        return await response(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection, *, is_link: bool) -> tuple[int, str] | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        if host not in self.hosts:
            return 403, f"The Host is not this server's. Use {LOOPBACK}:{self.access.port}."
        # A page on another port of this computer would be sent the cookie, and its images and
        # links come with no Origin.
        is_from_elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        is_foreign = headers.get("origin", f"http://{host}") != f"http://{host}"
        if is_foreign or (is_from_elsewhere and not is_link):
            return 403, "The request comes from another site's page. Use this server's own."
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        has_token = scheme.lower() == "bearer" and _same(bearer, self.access.token)
        if not (has_token or is_link or _same(request.cookies.get(self.cookie), self.session)):
            return 401, (
                "The token is missing or wrong. Open the link that reserving serve printed, or "
                "send its token as Authorization: Bearer."
            )
        if "transfer-encoding" in headers:
            return 411, "The body's size is not stated. Send a Content-Length."
        is_upload = request.scope["path"] == UPLOADS
        limit = self.access.largest_upload if is_upload else LARGEST_BODY
        if int(headers.get("content-length", 0)) > limit:
            remedy = " Compress the file, or raise --max-upload." if is_upload else ""
            return 413, f"The limit is {limit / MEGABYTE:,g} MB, and this is larger.{remedy}"
        return None


def _same(given: str | None, secret: str) -> bool:
    return given is not None and hmac.compare_digest(given.encode(), secret.encode())
