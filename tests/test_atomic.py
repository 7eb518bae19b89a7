"""A result is written whole or not at all, and costs nobody a file or their privacy."""

import errno
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import reserving
from reserving import InputError, atomic
from reserving.atomic import atomic_folder, check_target
from reserving.cli.main import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs Unix permissions and signals")
NAMES = ("a.csv", "b.xlsx", "run/ledger")
NOBODY = 65534


def write(target, *names, text="new", **options):
    with atomic_folder(target, overwrite=True, marker="a.csv", **options) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def held(folder):
    """Every file under a folder, hidden ones too, with its text."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def whole(text):
    return {f"out/{name}": text for name in NAMES}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(atomic, "RETRY_WAITS", (0, 0, 0))


@pytest.fixture(params=["whole folder", "file by file"])
def out(request, tmp_path, monkeypatch):
    """An earlier result, to be replaced as on Unix or as on Windows."""
    monkeypatch.setattr(atomic, "IS_WINDOWS", request.param == "file by file" or os.name == "nt")
    write(tmp_path / "out", *NAMES, text="old")
    return tmp_path / "out"


@pytest.fixture
def home():
    """A folder of an ordinary user, as whom the test runs: root is never refused anything."""
    user, folder = os.geteuid(), Path(tempfile.mkdtemp())
    write(folder / "first", "a.csv")  # loads what is imported late, while it can still be read
    shutil.rmtree(folder / "first")
    if user == 0:
        os.chown(folder, NOBODY, -1)
        os.seteuid(NOBODY)
    yield folder
    os.seteuid(user)
    for path in folder.iterdir():
        path.chmod(0o700)
    shutil.rmtree(folder)


def failing_renames(monkeypatch, fails, error):
    rename, calls = Path.rename, []

    def attempt(source, destination):
        calls.append(source)
        if fails(source, len(calls)):
            raise OSError(error, os.strerror(error), str(source))
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", attempt)


@pytest.mark.parametrize(
    "name", ["notes.txt", "run/notes.txt", "run/mine/a.csv", "desktop.ini.txt"]
)
def test_replacing_a_result_never_deletes_a_file_of_the_users(out, name):
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("mine")
    with pytest.raises(InputError, match=f"such as .*{Path(name).name}"):
        write(out, *NAMES)
    assert held(out.parent) == whole("old") | {f"out/{name}": "mine"}


def test_optional_files_of_the_earlier_result_go(out):
    write(out, "a.csv", optional=NAMES)
    assert [path.name for path in out.parent.rglob("*")] == ["out", "a.csv"]


@posix
def test_permissions_are_kept_and_the_draft_is_private(tmp_path):
    out = tmp_path / "out"
    out.mkdir(mode=0o700)
    write(out, *NAMES)
    assert mode(out) == 0o700
    wanted = {out: 0o750, out / "run": 0o700, out / "a.csv": 0o600}
    for path, bits in wanted.items():
        path.chmod(bits)
    with atomic_folder(out, overwrite=True, marker="a.csv") as draft:
        assert [mode(path) for path in tmp_path.glob(".out.*")] == [0o700]
        shutil.copytree(out, draft, dirs_exist_ok=True, copy_function=shutil.copyfile)
        (draft / "run").chmod(0o755)
    assert {path: mode(path) for path in wanted} == wanted


@posix
def test_a_new_folder_has_the_usual_permissions(tmp_path):
    (tmp_path / "usual").mkdir()
    write(tmp_path / "deep/out", "a.csv")
    assert mode(tmp_path / "deep/out") == mode(tmp_path / "usual")


def test_a_mount_point_is_filled_and_refilled(tmp_path, monkeypatch):
    out = tmp_path / "out"
    (out / "lost+found").mkdir(parents=True)
    monkeypatch.setattr(os.path, "ismount", lambda path: path == out)
    rename = Path.rename

    def within_one_volume(source, destination):
        if source == out or (out in source.parents) != (out in destination.parents):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", within_one_volume)
    write(out, *NAMES, text="old")
    write(out, *NAMES)
    assert held(tmp_path) == whole("new")
    assert (out / "lost+found").is_dir()


@posix
def test_a_folder_whose_parent_is_read_only_is_written(home):
    (home / "fixed/out").mkdir(parents=True)
    (home / "fixed").chmod(0o500)
    write(home / "fixed/out", *NAMES)
    assert held(home / "fixed") == whole("new")


@posix
@pytest.mark.parametrize(("bits", "target"), [(0o500, "shut"), (0o500, "shut/a/b"), (0, "shut/a")])
def test_a_folder_that_cannot_be_written_is_refused_at_once(home, bits, target):
    (home / "shut").mkdir(mode=bits)
    with pytest.raises(InputError, match=r"cannot be written \(Permission denied\)"):
        check_target(home / target, overwrite=False, marker="a.csv")


def test_checking_leaves_nothing_behind(tmp_path):
    check_target(tmp_path / "a/b", overwrite=False, marker="a.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["close --as-of 2024-12-31", "backtest", "prior"])
def test_commands_check_the_folder_before_they_read(tmp_path, capsys, command):
    marker = {"c": "cashflows.csv", "b": "scores.csv", "p": "prior.json"}[command[0]]
    for name in (marker, "memo.txt"):
        (tmp_path / name).touch()
    assert main([*command.split(), "absent.csv", "--out", str(tmp_path), "--overwrite"]) == 2
    assert "such as memo.txt" in capsys.readouterr().err


def test_a_close_under_a_shut_folder_is_no_traceback(tmp_path, monkeypatch):
    def refuse(path):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    load = reserving.load
    monkeypatch.setattr("reserving.output.stored.read_run", refuse)
    with pytest.raises(InputError, match=r"cannot be read \(Permission denied\)"):
        load(tmp_path)


def test_a_rename_is_retried_while_a_scanner_holds_the_folder(out, monkeypatch):
    failing_renames(monkeypatch, lambda _, call: call > 1 and call % 3, errno.EACCES)
    write(out, *NAMES)
    assert held(out.parent) == whole("new")


@pytest.mark.parametrize("failing", range(1, 7))
def test_a_failed_swap_is_undone(out, monkeypatch, failing):
    failing_renames(monkeypatch, lambda _, call: call == failing, errno.EIO)
    try:
        write(out, *NAMES)
    except InputError:
        assert held(out.parent) == whole("old")
    else:  # a whole folder takes fewer renames
        assert not atomic.IS_WINDOWS
        assert held(out.parent) == whole("new")


def test_a_workbook_open_in_excel_is_named_before_any_work(out, monkeypatch):
    opener = Path.open

    def shared(path, mode="r", *arguments, **options):
        if path == out / "b.xlsx" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return opener(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", shared)
    with pytest.raises(InputError, match=r"If b\.xlsx is open in Excel, close it"):
        check_target(out, overwrite=True, marker="a.csv")


def test_a_workbook_opened_during_the_run_costs_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "IS_WINDOWS", True)
    write(tmp_path / "out", *NAMES, text="old")
    failing_renames(monkeypatch, lambda source, _: source == tmp_path / "out/b.xlsx", errno.EACCES)
    with pytest.raises(InputError, match=r"If b\.xlsx is open in Excel"):
        write(tmp_path / "out", *NAMES)
    assert held(tmp_path) == whole("old")


KILLED = """
import os, pathlib, sys
from reserving import atomic
from reserving.cli.main import _exiting_on_signals

out, is_windows, number, after = sys.argv[1], *map(int, sys.argv[2:])
atomic.IS_WINDOWS, rename, calls = bool(is_windows), pathlib.Path.rename, []

def dying(source, destination):
    if len(calls) == after:
        pathlib.Path.rename = rename
        os.kill(os.getpid(), number)
    calls.append(rename(source, destination))

with _exiting_on_signals(), atomic.atomic_folder(out, overwrite=True, marker="a.csv") as draft:
    (draft / "run").mkdir()
    for name in ("a.csv", "b.xlsx", "run/ledger"):
        (draft / name).write_text("new")
    pathlib.Path.rename = dying
"""


def kill(out, number, after):
    arguments = [out, int(atomic.IS_WINDOWS), int(number), after]
    root = Path(reserving.__file__).parents[1]
    return subprocess.run([sys.executable, "-c", KILLED, *map(str, arguments)], cwd=root).returncode


@posix
@pytest.mark.parametrize("after", [0, 1, 4])
def test_what_a_killed_writer_left_is_cleared_and_one_result_is_whole(out, after):
    status = kill(out, signal.SIGKILL, after)
    assert bool(list(out.parent.rglob("*.draft"))) == (status == -signal.SIGKILL)
    if (out / "a.csv").exists():
        assert len({(out / name).read_text() for name in NAMES}) == 1
    check_target(out, overwrite=True, marker="a.csv")
    is_committed = after >= (len(NAMES) if atomic.IS_WINDOWS else 1)
    assert held(out.parent) == whole("new" if is_committed else "old")


@posix
def test_a_terminated_command_clears_up_at_once(out):
    assert kill(out, signal.SIGTERM, 1) == 128 + signal.SIGTERM
    assert held(out.parent) == whole("old")


@posix
def test_dead_drafts_nearby_are_cleared_and_live_ones_are_not(tmp_path):
    assert kill(tmp_path / "dead", signal.SIGKILL, 0) == -signal.SIGKILL
    (tmp_path / ".out.0123abcd.draft/run").mkdir(parents=True)  # as release 0.1.0 left them
    with atomic_folder(tmp_path / "live", overwrite=False, marker="a.csv") as draft:
        (draft / "a.csv").write_text("live")
        write(tmp_path / "out", *NAMES)
    assert not list(tmp_path.glob(".*"))
    assert held(tmp_path).items() >= (whole("new") | {"live/a.csv": "live"}).items()
