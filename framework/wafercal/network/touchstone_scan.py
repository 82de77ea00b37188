"""The syntax of a Touchstone file: its option line, keywords, comments and lines of numbers."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import orjson
from numpy.typing import NDArray

from wafercal.base.errors import WafercalError
from wafercal.network.network import Real

UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_TIMES = ("sec", "second", "seconds", "ms", "us", "\u00b5s", "\u03bcs", "ns", "ps")
_PARAMETERS = ("s", "y", "z", "h", "g")
_FORMATS = ("ri", "ma", "db")
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "matrix format",
)
_CHUNK = 2000  # lines parsed at once, which keeps the work in the cache
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|-inf(inity)?", re.ASCII)
_RESPELL = str.maketrans({",": ".", "d": "e", "\u2212": "-"})


@dataclass
class Options:
    unit_hz: float = 1e9
    parameter: str = "s"
    format: str = "ma"
    r_ohm: list[float] = field(default_factory=lambda: [50.0])  # empty after a bare R
    line: int = field(default=0, compare=False)


@dataclass
class Block:
    """Lines of numbers, each with its place in the file."""

    lines: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.lines[part], self.texts[part])

    def add(self, line: int, text: str) -> None:
        self.lines.append(line)
        self.texts.append(text)

    def parse(self) -> tuple[Real, NDArray[np.intp]]:
        """Every number in one flat array, and how many of them each line has."""
        chunks = [self[start : start + _CHUNK] for start in range(0, len(self.lines), _CHUNK)]
        parts = [_parse_plain(chunk.texts) or _parse_by_word(chunk) for chunk in chunks]
        numbers, counts = zip(*parts, strict=True)
        return np.concatenate(numbers), np.concatenate(counts)


def _parse_plain(texts: list[str]) -> tuple[Real, NDArray[np.intp]] | None:
    """Rewrites the lines as a JSON list, whose parser is several times quicker than float()."""
    data = "\n".join(["", *texts, ""]).encode("ascii", "replace")
    if data.translate(None, b"0123456789eE+-. \t\n"):
        return None
    characters = np.frombuffer(bytearray(data), np.uint8)
    blank = characters <= ord(" ")
    starts = np.flatnonzero(blank[:-1] > blank[1:]) + 1
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(characters == ord("\n"))))
    plus_signs = starts[characters[starts] == ord("+")]
    if (characters[plus_signs + 1] == ord("-")).any():
        return None
    characters[plus_signs] = ord(" ")
    characters[starts[1:] - 1] = ord(",")
    characters[[0, -1]] = ord("["), ord("]")
    with suppress(ValueError):
        if len(numbers := orjson.loads(characters.data)) == len(starts):
            # struct packs a list in a third of the time that numpy takes.
            return np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers)), counts
    with suppress(ValueError):  # JSON has no .5 and no 5.
        return np.array(data.split(), np.float64), counts
    return None


def _parse_by_word(block: Block) -> tuple[Real, NDArray[np.intp]]:
    pairs = zip(block.lines, block.texts, strict=True)
    rows = [[number(word, line) for word in text.split()] for line, text in pairs]
    return np.array([value for row in rows for value in row]), np.array([len(row) for row in rows])


@dataclass
class Scan:
    options: Options | None = None
    later_options: list[tuple[int, str]] = field(default_factory=list)  # those among the data
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)  # those before the data
    remarks: list[tuple[int, str]] = field(default_factory=list)  # comment lines among the data
    reference: Block = field(default_factory=Block)
    network: Block = field(default_factory=Block)
    noise: Block = field(default_factory=Block)
    modes: Block = field(default_factory=Block)


def number(word: str, line: int) -> float:
    """Read one number, also with a decimal comma or a Fortran exponent."""
    plain = word.lower().translate(_RESPELL)
    if not _NUMBER.fullmatch(plain):
        raise WafercalError(f"line {line}: {word[:40]!r} is not a number")
    return float(plain)


def scan(text: str) -> Scan:
    found = Scan()
    block = found.network
    in_information = ended = False
    for line, whole in enumerate(text.split("\n"), 1):
        content, mark, comment = whole.partition("!")
        if not (content := content.strip()):
            if mark and found.network.lines:
                found.remarks.append((line, comment))
            elif mark:
                found.comments.append(comment.removeprefix(" "))
        elif ended:
            raise WafercalError(f"line {line}: there is more after [End]")
        elif content[0] == "[":
            name, _, value = " ".join(content.split())[1:].partition("]")
            keyword = name.strip().lower().replace("_", " ")
            if keyword in ("begin information", "end information"):
                in_information = keyword == "begin information"
            elif keyword == "end":
                ended = True
            elif not in_information:
                block = _keyword(found, keyword, value.strip(), line)
        elif in_information:
            continue
        elif content[0] == "#":
            if found.options is None:
                found.options = _options(content[1:].split(), line)
            elif found.network.lines:
                found.later_options.append((line, content))
        elif block is found.modes and content[0].isalpha():
            block.add(line, content)
        elif found.options is None:
            raise WafercalError(
                f"line {line}: there is no option line (such as '# GHz S RI R 50') before "
                f"{content[:30]!r}, so unit and format are unknown. Is this Touchstone?"
            )
        else:
            if "," in content and "." in content:  # not decimal commas, then, but separators
                content = content.replace(",", " ")
            (found.network if block is found.modes else block).add(line, content)
            if mark and "impedance" in comment.lower():
                found.remarks.append((line, comment))
    _require_one_meaning(found)
    return found


def _require_one_meaning(found: Scan) -> None:
    """Only the first option line counts. Another one between points shows two files joined."""
    for line, content in found.later_options:
        try:
            options = _options(content[1:].split(), line)
        except WafercalError:  # a remark behind the wrong mark
            continue
        if options != found.options and content[1:].strip() and line < found.network.lines[-1]:
            raise WafercalError(
                f"line {line}: a second option line among the points contradicts the first, so "
                "those after it are ambiguous. Were two files joined?"
            )


def _keyword(found: Scan, keyword: str, value: str, line: int) -> Block:
    """Note a version 2 keyword, and return the block that following numbers belong to."""
    blocks = {
        "reference": found.reference,
        "network data": found.network,
        "noise data": found.noise,
        "mixed-mode order": found.modes,
    }
    if keyword in blocks:
        if value or keyword == "mixed-mode order":
            blocks[keyword].add(line, value)
        return blocks[keyword]
    if keyword not in _KEYWORDS:
        raise WafercalError(f"line {line}: [{keyword[:40]}] is not a Touchstone keyword")
    if found.keywords.setdefault(keyword, value.lower()) != value.lower():
        raise WafercalError(f"line {line}: [{keyword}] was given before, with another value")
    return found.network


def _options(words: list[str], line: int) -> Options:
    _require_frequency_sweep([word.lower() for word in words], line)
    options = Options(line=line)
    after_r = False
    for word in words:
        key = word.lower()
        if after_r and _NUMBER.fullmatch(key.translate(_RESPELL)):
            options.r_ohm.append(number(word, line))
            continue
        after_r = key == "r"
        if after_r:
            options.r_ohm = []
        elif key in UNITS_HZ:
            options.unit_hz = UNITS_HZ[key]
        elif key in _PARAMETERS:
            options.parameter = key
        elif key in _FORMATS:
            options.format = key
        else:
            raise WafercalError(
                f"line {line}: {word[:40]!r} on the option line is not a frequency unit, a "
                "parameter (S, Y, Z, H, G) or a format (RI, MA, DB)"
            )
    return options


def _require_frequency_sweep(words: list[str], line: int) -> None:
    units = {word for word in words if word in UNITS_HZ}
    parameters = [word for word in words if word in _PARAMETERS]
    in_seconds = not units and len(parameters) > 1 and "s" in parameters
    if in_seconds or set(words) & set(_TIMES):
        raise WafercalError(
            f"line {line}: the option line's unit is one of time, so this is a time sweep in "
            "seconds and holds no frequencies"
        )
    for given in (units, set(parameters), set(words) & set(_FORMATS)):
        if len(given) > 1:
            both = " and ".join(sorted(given)).upper()
            raise WafercalError(f"line {line}: the option line has both {both}")
