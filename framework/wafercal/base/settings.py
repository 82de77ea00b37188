"""The TOML files that users write: one reader, one base model and one style of complaint."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from wafercal.base.complaints import MOVE_UP
from wafercal.base.complaints import complaints as complaints
from wafercal.base.errors import WafercalError, about, nearest, unknown
from wafercal.base.files import PathLike, read_text
from wafercal.base.toml_hints import syntax_hint

LIMIT_MB = 4
_UNITS = re.compile(r"[kmg]?hz\d?|[mp]?s|min|h|[um]m|ff|ph|ohm|dbm?|deg|c|m?[vaw]")

# In a double-quoted Windows path TOML reads \t, \b and the like as control characters.
_UNESCAPE = str.maketrans({"\t": "/t", "\b": "/b", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})


class Settings(BaseModel):
    """A table of a user's file. An unknown key is refused with the nearest known one.

    A name from a fixed list, that is a `Literal`, may be given in any letter case.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any, info: ValidationInfo) -> Any:
        if not (isinstance(table, Mapping) and table):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        strangers = [str(key) for key in table if key not in known]
        if strangers and cls.model_config.get("extra") == "forbid":
            outer = (info.context or {}).get("unset_at_the_top", ())
            raise ValueError(_unknown_keys(strangers, known, outer))
        listed = _keys_with_fixed_names(cls)
        return {k: _as_listed(v, listed[k]) if k in listed else v for k, v in table.items()}


@cache
def _keys_with_fixed_names(model: type[BaseModel]) -> dict[str, Any]:
    def has_literal(kind: Any) -> bool:
        return get_origin(kind) is Literal or any(map(has_literal, get_args(kind)))

    fields = model.model_fields.items()
    return {f.alias or name: f.annotation for name, f in fields if has_literal(f.annotation)}


def _as_listed(value: Any, kind: Any) -> Any:
    """The value, with each name in it spelt as the type `kind` lists it."""
    origin, members = get_origin(kind), get_args(kind)
    if origin is Literal and isinstance(value, str) and value not in members:
        spellings = {name.casefold(): name for name in members if isinstance(name, str)}
        return spellings.get(value.strip().casefold(), value)
    if origin in (Union, UnionType, Annotated):
        for member in members:
            value = _as_listed(value, member)
    elif origin in (dict, Mapping) and members and isinstance(value, Mapping):
        spelt = {_as_listed(k, members[0]): _as_listed(v, members[1]) for k, v in value.items()}
        return spelt if len(spelt) == len(value) else value
    elif origin not in (dict, Mapping, Literal) and members and type(value) in (list, tuple):
        by_place = origin is tuple and ... not in members and len(members) == len(value)
        kinds = members if by_place else members[:1] * len(value)
        return type(value)(map(_as_listed, value, kinds))
    return value


def _unknown_keys(keys: list[str], known: list[str], outer: list[str]) -> str:
    if misplaced := [key for key in keys if key in outer]:
        similar = nearest(misplaced[0], known)
        otherwise = f". Or did you mean {similar!r}?" if similar else ""
        return f"unknown key {misplaced[0]!r}; {MOVE_UP}{otherwise}"
    lines = [unknown_key(key, known) for key in keys]
    if sum("did you mean" not in line for line in lines) < 2:
        return "\n".join(lines)
    return (
        f"unknown keys {', '.join(map(repr, keys[:8]))}; is this the right kind of file or table? "
        f"It takes: {', '.join(known)}"
    )


def unknown_key(key: str, known: list[str]) -> str:
    """A key that differs in its unit is never offered without saying so."""
    stem, _, unit = key.casefold().rpartition("_")
    same_quantity = [name for name in known if name.rpartition("_")[0] == (stem or unit)]
    meant = same_quantity[0] if len(same_quantity) == 1 else nearest(key, known)
    if meant is None:
        return unknown("key", key, known)
    its_unit = meant.rpartition("_")[2]
    caution = " Mind the unit." if _UNITS.fullmatch(its_unit) and its_unit != unit else ""
    return f"unknown key {key!r}; did you mean {meant!r}?{caution}"


def beside(value: str, info: ValidationInfo) -> Path:
    if "\0" in value:
        raise ValueError("a file name cannot hold a NUL character")
    return Path((info.context or {}).get("folder", "")) / value.translate(_UNESCAPE)


def _beside_its_file(value: Any, info: ValidationInfo) -> Any:
    return beside(value, info) if isinstance(value, str) else value


RelativePath = Annotated[Path, BeforeValidator(_beside_its_file)]
"""A path that is relative to the file that names it, with either kind of slash."""

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path, LIMIT_MB)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = syntax_hint(text, str(error))
        raise WafercalError(f"{path}: not valid TOML: {error}{hint}") from error


def validate(model: type[Model], table: Any, folder: Path | None = None) -> Model:
    """Check a table against its model; paths in it are taken as relative to `folder`."""
    return _validated(model, table, {"folder": folder or ""})


def _validated(model: type[Model], table: Any, context: dict[str, Any]) -> Model:
    try:
        return model.model_validate(table, context=context)
    except ValidationError as error:
        unset = context.get("unset_at_the_top", ())
        raise WafercalError(complaints(error, table, unset)) from error


def load_settings(model: type[Model], path: PathLike) -> Model:
    """Read a TOML file and check it against a model. Paths in it are relative to the file."""
    with about(path):
        return validate_file(model, read_toml(path), Path(path).parent)


def validate_file(model: type[Model], table: Mapping[str, Any], folder: Path) -> Model:
    """As `validate`, for a whole file: a key of its top that fell under a heading is named so."""
    unset = [key for key in model.model_fields if key not in table]
    settings = _validated(model, table, {"folder": folder, "unset_at_the_top": unset})
    _refuse_keys_taken_for_files(settings, unset)
    return settings


def _refuse_keys_taken_for_files(settings: BaseModel, unset: list[str]) -> None:
    """A key typed at the end of a file falls into its last table, where any name may do."""
    for heading, table in settings:
        for key in unset if isinstance(table, Mapping) else ():
            if isinstance(file := table.get(key), Path) and not os.path.exists(file):  # noqa: PTH110
                raise WafercalError(f"{heading}.{key}: there is no file {file.name!r}; {MOVE_UP}")
