"""The syntax of a Touchstone file: its option line, keywords, comments and lines of numbers."""

import re
from dataclasses import dataclass, field

import numpy as np
import orjson

from wafercal.errors import WafercalError
from wafercal.network.network import Real

UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "matrix format",
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|-inf(inity)?", re.ASCII)
_RESPELL = str.maketrans({",": ".", "d": "e", "\u2212": "-"})


@dataclass
class Options:
    unit_hz: float = 1e9
    parameter: str = "s"
    format: str = "ma"
    r_ohm: list[float] = field(default_factory=lambda: [50.0])


@dataclass
class Block:
    """Lines of numbers, each with its place in the file."""

    lines: list[int] = field(default_factory=list)
    words: list[list[str]] = field(default_factory=list)

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.lines[part], self.words[part])

    def numbers(self) -> Real:
        """Every number in the block, in one flat array."""
        text = " ".join(map(" ".join, self.words)).encode("ascii", "replace")
        if not text.translate(None, b"0123456789eE+-. "):
            try:  # JSON's parser is several times quicker than float() and rounds the same
                listed = (b"[ " + text + b"]").replace(b" +", b" ").replace(b" ", b",")
                if b"+-" not in text:
                    return np.array(orjson.loads(b"[" + listed[2:]), np.float64)
            except orjson.JSONDecodeError:
                pass
        pairs = zip(self.lines, self.words, strict=True)
        return np.array([number(word, line) for line, words in pairs for word in words], np.float64)


@dataclass
class Scan:
    options: Options | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)  # those before the data
    remarks: list[tuple[int, str]] = field(default_factory=list)  # comment lines among the data
    reference: Block = field(default_factory=Block)
    network: Block = field(default_factory=Block)
    noise: Block = field(default_factory=Block)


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
        if not (words := content.split()):
            if mark and found.network.lines:
                found.remarks.append((line, comment))
            elif mark:
                found.comments.append(comment.removeprefix(" "))
        elif ended:
            raise WafercalError(f"line {line}: there is more after [End]")
        elif words[0][0] == "[":
            name, _, value = " ".join(words)[1:].partition("]")
            keyword = name.strip().lower().replace("_", " ")
            if keyword in ("begin information", "end information"):
                in_information = keyword == "begin information"
            elif keyword == "end":
                ended = True
            elif not in_information:
                block = _keyword(found, keyword, value.strip(), line)
        elif in_information:
            continue
        elif words[0][0] == "#":
            options = _options(content.strip()[1:].split(), line)
            if found.options not in (None, options):
                raise WafercalError(f"line {line}: a second option line contradicts the first")
            found.options = options
        elif found.options is None:
            raise WafercalError(
                f"line {line}: there is no option line (such as '# GHz S RI R 50') before "
                f"{content.strip()[:30]!r}, so unit and format are unknown. Is this Touchstone?"
            )
        else:
            if "," in content and "." in content:  # not decimal commas, then, but separators
                words = content.replace(",", " ").split()
            block.lines.append(line)
            block.words.append(words)
    return found


def _keyword(found: Scan, keyword: str, value: str, line: int) -> Block:
    """Note a version 2 keyword, and return the block that following numbers belong to."""
    blocks = {
        "reference": found.reference,
        "network data": found.network,
        "noise data": found.noise,
    }
    if keyword in blocks:
        if value:
            blocks[keyword].lines.append(line)
            blocks[keyword].words.append(value.split())
        return blocks[keyword]
    if keyword == "mixed-mode order":
        raise WafercalError(f"line {line}: mixed-mode data are not supported; save single-ended")
    if keyword not in _KEYWORDS:
        raise WafercalError(f"line {line}: [{keyword[:40]}] is not a Touchstone keyword")
    found.keywords[keyword] = value.lower()
    return found.network


def _options(words: list[str], line: int) -> Options:
    options = Options()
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
        elif key in ("s", "y", "z", "h", "g"):
            options.parameter = key
        elif key in ("ri", "ma", "db"):
            options.format = key
        else:
            raise WafercalError(
                f"line {line}: {word[:40]!r} on the option line is not a frequency unit, a "
                "parameter (S, Y, Z, H, G) or a format (RI, MA, DB)"
            )
    if not options.r_ohm:
        raise WafercalError(f"line {line}: R on the option line lacks its resistance")
    return options
