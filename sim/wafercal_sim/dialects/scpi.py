"""A SCPI parser: long and short keywords, optional nodes, suffixes, strings, blocks and errors."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar

Argument = str | bytes
"""A string has lost its quotes; bytes are a block's payload."""
Reply = str | bytes | int | float | None
Handler = TypeVar("Handler", bound=Callable[..., Any])

_OPAQUE = rb"""'[^'\n]*'|"[^"\n]*"|#[1-9]"""
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1, "S": 1}
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_QUEUE = 100


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code, self.text = code, text


@cache
def _token(separator: bytes) -> re.Pattern[bytes]:
    return re.compile(_OPAQUE + b"|" + separator)


def split(data: bytes | bytearray, separator: bytes) -> tuple[list[bytes], bytes]:
    """The pieces that a separator ends, outside strings and blocks, and what is left after them."""
    token, pieces, start, at = _token(separator), [], 0, 0
    while match := token.search(data, at):
        at = match.end()
        if match[0] == separator:
            pieces.append(bytes(data[start : match.start()]))
            start = at
        elif match[0][:1] == b"#" and (size := data[at : at + int(match[0][1:])]).isdigit():
            at += len(size) + int(size)
    return pieces, bytes(data[start:])


def _pieces(data: bytes, separator: bytes) -> list[bytes]:
    pieces, last = split(data, separator)
    return [*pieces, last]


def _argument(piece: bytes) -> Argument:
    piece = piece.lstrip()
    if block := re.match(rb"#([1-9])", piece):
        start = 2 + int(block[1])
        if not (size := piece[2:start]).isdigit() or piece[start + int(size) :].strip():
            raise ScpiError(-161, "Invalid block data")
        return piece[start : start + int(size)]
    text = piece.decode("latin-1").strip()
    if text[:1] in ("'", '"'):
        if len(text) < 2 or text[-1] != text[0]:
            raise ScpiError(-151, "Invalid string data")
        return text[1:-1].replace(2 * text[0], text[0])
    return text


def number(argument: Argument) -> float:
    match = _NUMBER.fullmatch(word(argument))
    value = float(match[1]) * _UNITS.get(match[2], math.nan) if match else math.nan
    if not math.isfinite(value):
        raise ScpiError(-104, "Data type error")
    return value


def text(argument: Argument) -> str:
    if isinstance(argument, bytes):
        raise ScpiError(-168, "Block data not allowed")
    return argument


def word(argument: Argument) -> str:
    return text(argument).upper()


def flag(argument: Argument) -> bool:
    return word(argument) == "ON" or (word(argument) != "OFF" and bool(number(argument)))


def choice(argument: Argument, *keywords: str) -> str:
    """The short form of the keyword that it is."""
    for keyword in keywords:
        if word(argument) in (keyword.upper(), short := re.sub("[a-z]", "", keyword)):
            return short
    raise ScpiError(-224, "Illegal parameter value")


def command(*headers: str) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of headers such as "SENSe#:AVERage[:STATe]?".

    It gets the number at each # (1 if left out), and then the arguments.
    """

    def mark(handler: Handler) -> Handler:
        handler.__dict__["headers"] = headers
        return handler

    return mark


def _pattern(header: str) -> re.Pattern[str]:
    def keyword(match: re.Match[str]) -> str:
        return f"(?:{match[0].upper()}|{re.sub('[a-z]', '', match[0])})"

    escaped = re.sub(r"[*?]", r"\\\g<0>", header).replace("[", "(?:").replace("]", ")?")
    spelt = re.sub(r"[A-Z][A-Z0-9]*[a-z]*", keyword, escaped)
    return re.compile(spelt.replace("#", r"(\d{0,4})"), re.ASCII)


@cache
def _table(cls: type) -> list[tuple[re.Pattern[str], str, Any]]:
    """Each header's pattern and handler; a subclass's come first and so take precedence."""
    table = []
    for owner in cls.__mro__:
        for name, member in vars(owner).items():
            table += [(_pattern(h), h, getattr(cls, name)) for h in getattr(member, "headers", ())]
        for header in vars(owner).get("remembered", {}):
            table += [(_pattern(header + end), header, None) for end in ("", "?")]
    return table


@lru_cache(maxsize=4096)
def _look_up(cls: type, header: str, count: int) -> tuple[str, Any, tuple[int, ...]]:
    for pattern, declared, handler in _table(cls):
        if match := pattern.fullmatch(header):
            suffixes = tuple(int(digits or 1) for digits in match.groups())
            try:
                if handler:
                    inspect.signature(handler).bind(cls, *suffixes, *[""] * count)
            except TypeError as error:
                if "missing" in str(error):
                    raise ScpiError(-109, "Missing parameter") from None
                raise ScpiError(-108, "Parameter not allowed") from None
            return declared, handler, suffixes
    raise ScpiError(-113, "Undefined header")


class ScpiInstrument:
    remembered: ClassVar[Mapping[str, str]] = {}
    """Settings with no effect on the data, and their defaults."""
    discards_unread_replies = True

    def __init__(self) -> None:
        self.errors: list[tuple[int, str]] = []
        self.memory: dict[tuple[str, tuple[int, ...]], str] = {}

    def messages(self, data: bytearray) -> tuple[list[bytes], bytes]:
        return split(data, b"\n")

    def execute(self, message: bytes) -> bytes | None:
        replies = [reply for reply in self._run(message) if reply is not None]
        parts = (r if isinstance(r, bytes) else str(r).encode("latin-1") for r in replies)
        return b";".join(parts) + b"\n" if replies else None

    def refuse(self, message: bytes) -> bytes | None:
        self.report(-310, "System error")
        return None

    def report(self, code: int, text: str) -> None:
        if len(self.errors) < _QUEUE:
            self.errors.append((code, text))
        else:
            self.errors[-1] = (-350, "Queue overflow")

    def _run(self, message: bytes) -> Iterator[Reply]:
        path = ""
        dialect: type = type(self)
        for unit in _pieces(message, b";"):
            if not (words := unit.split(None, 1)):
                continue
            header = words[0].decode("latin-1").upper()
            if not header.startswith("*"):  # a header without a colon continues the last one's path
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                if self.lacks(header):
                    raise ScpiError(-113, "Undefined header")
                arguments = [_argument(p) for rest in words[1:] for p in _pieces(rest, b",")]
                declared, handler, suffixes = _look_up(
                    dialect, header[:200], min(len(arguments), 20)
                )
                if handler:
                    yield handler(self, *suffixes, *arguments)
                elif header.endswith("?"):
                    yield self.recall(declared, *suffixes)
                else:
                    value = ",".join(map(word, arguments))
                    self.memory[declared, suffixes] = {"ON": "1", "OFF": "0"}.get(value, value)
            except ScpiError as error:
                self.report(error.code, error.text)
                return
            if not header.endswith("?"):
                self.after_setting()

    def lacks(self, header: str) -> bool:
        """Whether this model or firmware is without a command of its dialect."""
        return False

    def after_setting(self) -> None:
        """Each command takes effect before the next of the same message."""

    def recall(self, header: str, *suffixes: int) -> str:
        defaults = (vars(owner).get("remembered", {}) for owner in type(self).__mro__)
        return self.memory.get((header, suffixes), next(d[header] for d in defaults if header in d))

    @command("*CLS")
    def clear_status(self) -> None:
        self.errors.clear()

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        code, text = self.errors.pop(0) if self.errors else (0, "No error")
        return f'{code:+d},"{text}"'
