from collections.abc import Collection
from itertools import count


def unused_name(label: str, taken: Collection[str]) -> str:
    """Vendors' kits may give two standards one label; the second becomes 'label 2'."""
    names = (label if n == 1 else f"{label} {n}" for n in count(1))
    return next(name for name in names if name not in taken)
