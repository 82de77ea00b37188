"""The refusals. Each class carries the exit status that the command line gives it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches


class WafercalError(Exception):
    """Something was refused. The message names the place, the cause and the remedy."""

    exit_status = 2


class VerificationError(WafercalError):
    """A calibration failed its check."""

    exit_status = 1


class InstrumentError(WafercalError):
    """An instrument reported a fault, answered nonsense or could not be reached."""

    exit_status = 3


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was probably meant. One with another number in it is another thing."""

    def numbers(text: str) -> list[str]:
        return [digits.lstrip("0") for digits in re.findall(r"\d+", text)]

    by_folded = {candidate.casefold(): candidate for candidate in known}
    for near in get_close_matches(str(name).casefold(), by_folded, n=10):
        if all(
            ours == theirs for ours, theirs in zip(numbers(str(name)), numbers(near), strict=False)
        ):
            return by_folded[near]
    return None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `what`, with the nearest known one or else all of them."""
    names = list(dict.fromkeys(known))
    if near := nearest(name, names):
        return f"unknown {what} {name!r}; did you mean {near!r}?"
    return f"unknown {what} {name!r}; known: {', '.join(names) or 'none'}"


@contextmanager
def blaming(culprit: str, refusal: type[WafercalError] = WafercalError) -> Iterator[None]:
    """Whatever a plugin's code raises becomes this refusal, which names it if that was a slip."""
    try:
        yield
    except refusal:
        raise
    except WafercalError as error:
        raise refusal(str(error)) from error
    except (Exception, SystemExit) as error:
        raise refusal(f"{culprit} failed: {error!r:.200}") from error


def about(place: object) -> AbstractContextManager[None]:
    """Put `place` in front of any refusal raised inside that does not already start with it."""
    return _About(place)


class _About:
    """A class, since this is entered very often and a generator takes several times as long."""

    def __init__(self, place: object) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, WafercalError) and not str(error).startswith(f"{self._place}:"):
            error.args = (f"{self._place}: {error}",)
