"""The rows of a SQL query. No password leaves this module."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from reserving.data.reading.files.grid import Grid, column_of, joined
from reserving.data.reading.files.limits import check_size
from reserving.errors import InputError, install_advice

FETCH_ROWS = 100_000
SECRET_OPTION = r"(?i:pass(?:word|wd)?|pwd|secret|token)\s*(?:=|%3[dD])"
# Connection strings that SQLAlchemy does not take: JDBC's, ODBC's and libpq's, `user:password@host`
# with a mistyped scheme or none, and Oracle's `user/password@host`. "C:" is a drive, not a user.
CONNECTION_STRING = re.compile(
    rf"{SECRET_OPTION}|(?i:jdbc:)|[^\s/\\:?]{{2}}:.*@|^\w:[^/\\].*@|^\w+/[^/\\]+@(//)?[^\\]+$"
)


def is_database(source: object) -> bool:
    """Whether a source is a SQLAlchemy URL or engine."""
    if isinstance(source, str):
        return re.match(r"\s*[A-Za-z][\w+]+://", source) is not None
    return type(source).__module__.startswith("sqlalchemy.")


def redacted(source: object) -> str:
    """A source as it may be shown: a URL loses its user, its password and its options."""
    text = str(getattr(source, "url", source)).strip()
    if not is_database(source):
        return "a connection string" if _is_connection_string(text) else text
    scheme, _, rest = text.partition("://")
    # With an option before "@", either side may be part of a password, so nothing is safe to show.
    if re.search(rf"(\?|{SECRET_OPTION}).*@", rest):
        return f"{scheme}://..."
    return f"{scheme}://{re.split(f'[?;]|{SECRET_OPTION}', rest.rpartition('@')[2])[0]}"


def _is_connection_string(text: str) -> bool:
    # Path.exists would raise on a name that is too long, and its error would quote the name.
    return bool(CONNECTION_STRING.search(text)) and not os.path.exists(text)  # noqa: PTH110


def refuse_connection_string(source: object) -> None:
    """Stop, without repeating it, at a path that is no file and may hold a password."""
    if isinstance(source, str | os.PathLike) and _is_connection_string(str(source).strip()):
        raise InputError(
            "The source is not a file, and looks like a connection string, so it is not repeated "
            "here. Write a database as dialect://user:password@host:port/database."
        )


def read_database(source: Any, query: str | None) -> Grid:
    """Run a query, or read a table by its name, in a transaction that is never committed."""
    import sqlalchemy

    shown = redacted(source)
    if not query:
        message = f"{shown}: give a SQL query or a table's name with --query or `query`."
        raise InputError(message, setting="query")
    if re.fullmatch(r"\s*\w+(\.\w+)*\s*", query):
        query = f"SELECT * FROM {query}"
    is_ours = not hasattr(source, "connect")
    url = _checked_url(source, shown) if is_ours else source.url
    try:
        engine = sqlalchemy.create_engine(url) if is_ours else source
        try:
            with engine.connect() as connection, _read_only(connection):
                return _fetch(connection, query, shown)
        finally:
            if is_ours:
                engine.dispose()
    except InputError:
        raise
    except ImportError as error:
        remedy = f"Install the package that provides {error.name}."
        remedy = install_advice("postgres") if error.name == "psycopg" else remedy
        problem = f"the driver is not installed. {remedy}"
    except (sqlalchemy.exc.SQLAlchemyError, ValueError, TypeError) as error:
        said = " ".join(str(getattr(error, "orig", None) or error).split())
        secrets = [
            url.password,
            *(v for k, v in url.query.items() if re.search("(?i)p.*w|odbc", k)),
        ]
        for secret in filter(None, secrets):
            said = said.replace(str(secret), "***").replace(unquote(str(secret)), "***")
        problem = f"the database said: {said[:300]}. Check the URL and the query."
    # Raised out here, so that the driver's own error is not chained to it.
    raise InputError(f"{shown}: {problem}")


def _checked_url(source: Any, shown: str) -> Any:
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(source.strip() if isinstance(source, str) else source)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    is_file = url is not None and url.get_backend_name() == "sqlite"
    if url is None or (not is_file and "@" in f"{url.host}{url.database}"):
        raise InputError(
            f"{shown}: the URL cannot be read. Write dialect://user:password@host:port/database, "
            "with %40 for an @ in the password."
        )
    # SQLite would create the file that it does not find.
    if is_file and "uri" not in url.query and not Path(url.database or "").is_file():
        raise InputError(f"{shown}: there is no such database file. Check the path.")
    if url.drivername in ("postgres", "postgresql") and find_spec("psycopg"):
        return url.set(drivername="postgresql+psycopg")
    return url


@contextmanager
def _read_only(connection: Any) -> Iterator[None]:
    """Forbid writing. The caller's own engine gets its connection back as it was."""
    if connection.dialect.name == "postgresql":
        # Under AUTOCOMMIT there is no transaction to make read-only or to stream rows in. The pool
        # puts the level back when the connection returns to it.
        if getattr(connection.connection.driver_connection, "autocommit", False):
            connection.execution_options(isolation_level="READ COMMITTED")
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    if connection.dialect.name != "sqlite":
        yield
        return
    driver = connection.connection.driver_connection
    (was_read_only,) = driver.execute("PRAGMA query_only").fetchone()
    driver.execute("PRAGMA query_only = ON")
    try:
        yield
    finally:
        driver.execute(f"PRAGMA query_only = {int(was_read_only)}")


def _fetch(connection: Any, query: str, shown: str) -> Grid:
    options = {"no_parameters": True, "stream_results": True}
    result = connection.execution_options(**options).exec_driver_sql(query)
    headers = list(result.keys())
    check_size(shown, columns=len(headers))
    pieces, count = [], 0
    for rows in result.partitions(FETCH_ROWS):
        count += len(rows)
        check_size(shown, rows=count)
        pieces.append([column_of(list(cells)) for cells in zip(*rows, strict=True)])
    if not count:
        raise InputError(f"{shown}: the query returned no rows. Check it.")
    columns = [joined(column) for column in zip(*pieces, strict=True)]
    return Grid(headers, columns, np.arange(1, count + 1, dtype=np.int32))
