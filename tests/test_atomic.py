import pytest

from reserving import InputError
from reserving.atomic import atomic_folder


def write(target, *names, **options):
    with atomic_folder(target, overwrite=True, marker="a.csv", **options) as draft:
        for name in names:
            (draft / name).write_text(name)


def test_replacing_a_result_never_deletes_a_file_of_the_users(tmp_path):
    write(tmp_path / "out", "a.csv", "b.csv")
    write(tmp_path / "out", "a.csv", optional=["b.csv"])
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"such as notes\.txt"):
        write(tmp_path / "out", "a.csv", "c.csv")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.csv", "notes.txt", "out"]
