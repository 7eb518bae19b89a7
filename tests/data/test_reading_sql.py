"""SQL sources. The PostgreSQL tests need the server that `.ci/postgres` starts."""

import os
import traceback
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy

from reserving.cli.main import main
from reserving.data.reading import read_claims, redacted
from reserving.errors import InputError
from tests.data.exports import AS_OF, book, panel, write

URL = os.environ.get("RESERVING_TEST_POSTGRES", "")


@pytest.fixture(scope="module")
def postgres():
    if not URL:
        pytest.skip("RESERVING_TEST_POSTGRES is not set")
    url, name = sqlalchemy.make_url(URL), f"ledger_{os.getpid()}"
    engine = sqlalchemy.create_engine(url.set(drivername="postgresql+psycopg"))
    types = {"paid": sqlalchemy.Numeric(14, 2), "accident_date": sqlalchemy.Date}
    book(claims=200).to_sql(name, engine, index=False, if_exists="replace", dtype=types)
    engine.dispose()
    return url, name


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:hunter2@127.0.0.1/claims",
        "postgresql://ann:hun@ter2@127.0.0.1/claims",
        "postgresql://ann:hun?ter2@127.0.0.1/claims",
        "postgresql://127.0.0.1/claims?password=hunter2",
        "postgresql://127.0.0.1/claims password=hunter2",
        "mssql://127.0.0.1;password=hun@ter2",
        "mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2",
    ],
)
def test_a_url_is_shown_without_its_password(url):
    assert "hun" not in redacted(url)
    assert "ter2" not in redacted(url)


@pytest.mark.parametrize(
    "text",
    [
        "jdbc:postgresql://localhost/claims?user=ann&password=hunter2",
        "jdbc:oracle:thin:ann/hunter2@localhost:1521:claims",
        "host=localhost user=ann password=hunter2",
        "Driver={SQL Server};Server=localhost;Uid=ann;PWD=hunter2",
        "postgresql:/ann:hunter2@localhost/claims",
        "postgresql//ann:hunter2@localhost/claims",
        "ann:hun*ter2@localhost/claims",
        "ann/hunter2@localhost:1521/claims",
    ],
)
def test_a_connection_string_taken_for_a_path_is_not_repeated(text, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(book(), "csv", tmp_path / "claims")
    Path("given.toml").write_text(f'payments = "{text}"')
    for arguments in (
        ["inspect", text],
        ["inspect", "claims.csv", "--payments", text],
        ["inspect", "claims.csv", "--config", "given.toml", "--out", "other.toml"],
        ["close", "claims.csv", "--exposure", text, "--as-of", "2019-12-31", "--out", "out"],
    ):
        assert main(arguments) == 2
        said = "".join(capsys.readouterr())
        assert "looks like a connection string" in said
        assert "ter2" not in said
    assert "ter2" not in Path("claims.toml").read_text()
    with pytest.raises(InputError) as caught:
        read_claims(Path(text))
    assert "ter2" not in "".join(traceback.format_exception(caught.value))


def test_a_file_may_be_named_like_a_connection_string(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("runs").mkdir()
    book().to_csv("runs/claims@2019.csv", index=False)
    assert read_claims("runs/claims@2019.csv").source == "runs/claims@2019.csv"
    assert len(read_claims("runs/claims@*.csv").transactions) == len(book())


def test_a_missing_driver_is_named_in_quotes_that_cmd_takes(monkeypatch):
    def missing(url):
        raise ImportError(name="psycopg")

    monkeypatch.setattr(sqlalchemy, "create_engine", missing)
    with pytest.raises(InputError, match=r'Run: pip install "psycopg\[binary\][^"]*"$'):
        read_claims("postgresql://localhost/claims", query="claims")


def test_a_sqlite_engine_is_only_read_and_is_left_writable(tmp_path):
    engine = sqlalchemy.create_engine(write(book(), "sqlite", tmp_path / "claims"))
    with pytest.raises(InputError, match="readonly"):
        read_claims(engine, query="drop table claims")
    assert len(read_claims(engine, query="claims").transactions) == len(book())
    with engine.begin() as connection:
        assert connection.exec_driver_sql("delete from claims").rowcount == len(book())
    engine.dispose()


def test_sqlite_is_only_read(tmp_path):
    url = write(book(), "sqlite", tmp_path / "claims")
    for query, message in {
        None: "give a SQL query",
        "missing": "no such table",
        "drop table claims": "readonly",
        "select * from claims where 0": "no rows",
    }.items():
        with pytest.raises(InputError, match=message):
            read_claims(url, query=query)
    with pytest.raises(InputError, match="no such database file"):
        read_claims(f"sqlite:///{tmp_path}/absent.db", query="claims")
    assert len(list(tmp_path.iterdir())) == 1


def test_postgres_gives_the_same_panel(postgres):
    query = f"select * from {postgres[1]} where region like '%'"
    ledger = read_claims(URL, query=query, as_of=AS_OF)
    pd.testing.assert_frame_equal(panel(ledger), panel(read_claims(book(claims=200))))


def test_postgres_is_only_read(postgres):
    with pytest.raises(InputError, match="the database said"):
        read_claims(URL, query=f"delete from {postgres[1]} returning *")
    assert len(read_claims(URL, query=postgres[1]).transactions) == len(book(claims=200))


def test_an_engine_that_commits_by_itself_is_only_read_and_is_left_so(postgres):
    url = postgres[0].set(drivername="postgresql+psycopg")
    own = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT", pool_size=1)
    plain = sqlalchemy.create_engine(url)
    for engine in (own, plain.execution_options(isolation_level="AUTOCOMMIT")):
        with pytest.raises(InputError, match="the database said"):
            read_claims(engine, query=f"delete from {postgres[1]} returning *")
        assert len(read_claims(engine, query=postgres[1]).transactions) == len(book(claims=200))
        with engine.connect() as connection:
            assert connection.connection.driver_connection.autocommit
        engine.dispose()


def test_no_password_reaches_an_error(postgres):
    wrong = postgres[0].set(password="not-the-" + "password")
    with pytest.raises(InputError, match="authentication failed") as caught:
        read_claims(wrong.render_as_string(hide_password=False), query=postgres[1])
    assert wrong.password not in "".join(traceback.format_exception(caught.value))


def test_no_password_reaches_an_output(postgres, tmp_path, capsys):
    source = [URL, "--query", postgres[1], "--as-of", "2019-12-31", "--out"]
    assert main(["inspect", *source, str(tmp_path / "claims.toml")]) == 0
    assert main(["close", *source, str(tmp_path / "out"), "--quick"]) == 0
    written = [path.read_text() for path in tmp_path.rglob("*.*")]
    assert len(written) == 4
    assert postgres[0].password not in "".join([*written, *capsys.readouterr()])
