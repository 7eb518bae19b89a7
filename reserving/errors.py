"""What the engine raises and warns of."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import PurePath

# As in pyproject.toml, with a space between requirements; a test keeps the two alike.
EXTRAS = {
    "neural": "torch>=2.4",
    "ebm": "interpret-core>=0.7",
    "postgres": "psycopg[binary]>=3.2.1",
    "dask": "dask[distributed]>=2024.8",
    "serve": "fastapi>=0.115 uvicorn>=0.30",
}


class InputError(ValueError):
    """Bad input or usage. The message names the file, column, rows and remedy.

    Attributes:
        setting: The key of the config that would mend it, if there is one.
        choices: Values to choose from for that key. A table is added to the one in the config.
    """

    def __init__(
        self, *arguments: object, setting: str | None = None, choices: Iterable[object] = ()
    ) -> None:
        super().__init__(*arguments)
        self.setting = setting
        self.choices = tuple(choices)


class ReservingWarning(UserWarning):
    """Something that the actuary should read before signing the figure."""


def nearest(name: object, known: Iterable[object], *, most: int = 5) -> str:
    """A sentence that offers the known names closest to a mistaken one."""
    names = [str(each) for each in known]
    if not names:
        return "There are none to choose from."
    close = get_close_matches(str(name), names, n=most, cutoff=0.5)
    if close:
        return f"Nearest: {', '.join(close)}."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def cannot_write(target: object, error: OSError) -> InputError:
    """The error to raise when the system refuses to write a file or folder."""
    remedy = "Check its permissions and the free space, or name another place."
    if isinstance(error, PermissionError):
        remedy = (
            "Check the permissions on it and on the folders above it, and that no other program "
            "is using it."
        )
        if (file := PurePath(error.filename or "")).suffix in (".xlsx", ".csv"):
            remedy = f"If {file.name} is open in Excel, close it there and run again. {remedy}"
    return InputError(f"{target} cannot be written ({error.strerror or error}). {remedy}")


def install_advice(extra: str) -> str:
    """How to install what an extra holds.

    It names the library itself, because the package called "reserving" on the public index is not
    this one. The quotes are double, since cmd.exe takes no others.

    >>> install_advice("dask")
    'Run: pip install "dask[distributed]>=2024.8"'
    """
    return "Run: pip install " + " ".join(f'"{each}"' for each in EXTRAS[extra].split())


def quoted(argument: object) -> str:
    """An argument for a suggested command, in double quotes if it needs any.

    cmd.exe does not take single quotes; PowerShell and the Unix shells take both kinds.

    >>> print(quoted("prior/exposure.csv"), quoted("Q4 prior/exposure.csv"))
    prior/exposure.csv "Q4 prior/exposure.csv"
    """
    text = str(argument)
    return text if re.fullmatch(r"[\w./\\:-]+", text) else f'"{text}"'
