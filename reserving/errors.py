"""What the engine raises and warns of."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the file, column, rows and remedy."""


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
