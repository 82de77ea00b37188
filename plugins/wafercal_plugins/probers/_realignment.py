"""A realignment moves the chuck by itself, so no move is sent until it is over."""

from collections.abc import Callable
from typing import Literal

from wafercal.plugin import Link, LinkTimeout
from wafercal_plugins.probers._replies import Reply, insist

_SILENCE_S = 5.0


class Realignment:
    """A stop ends only its present move. So it may outlive its reply, and the program that started
    it: a new driver begins with "unknown"."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.state: Literal["over", "unknown", "under way"] = "unknown"

    def require_over(self, question: str, reply: Reply, is_running: bool | None) -> None:
        """`is_running` is what the reply says, and None if it does not say.

        One that is under way must be seen to end. Otherwise, a station that will not say is let be.
        """
        if is_running:
            self.state = "under way"  # so the next stop ends it
        if self.state == "under way" and is_running is not False:
            raise self._link.fault(
                "the station may still be realigning, so it was sent no move. Let that finish, or "
                f"end it on the station. {question} gave {reply.code}: {reply.text}"
            )
        self.state = "over"


def enquire(
    exchange: Callable[[str, float | None], Reply], question: str, known: str, wait_s: float = 0.0
) -> Reply:
    """`insist`, for a question that comes before a lift, and that takes `wait_s` to answer.

    Silence is a refusal too, provided that the station then answers a `known` command.
    """

    def ask(command: str) -> Reply:
        try:
            return exchange(command, wait_s + _SILENCE_S)
        except LinkTimeout:
            exchange(known, None)
            return Reply(1, "no reply")

    return insist(ask, question)
