"""The kinds of number that several tables share."""

from typing import Annotated, Literal

from pydantic import Field

Decibels = Annotated[float, Field(ge=-400, le=100)]
Size = Annotated[float, Field(ge=-1e6, le=1e6)]
Tip = Literal[1, 2, 3, 4]
