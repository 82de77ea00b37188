"""A fault in a plugin's formula costs one result, and never the run."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from wafercal.base.errors import WafercalError


@contextmanager
def blamed_on(plugin: str, refusal: type[WafercalError]) -> Iterator[None]:
    """Whatever its code raises becomes this refusal. numpy is silent: callers test for NaN."""
    try:
        with np.errstate(all="ignore"):
            yield
    except refusal:
        raise
    except WafercalError as error:
        raise refusal(str(error)) from error
    except (Exception, SystemExit) as error:
        fault = f"{type(error).__name__}: {error}"
        raise refusal(f"the code of {plugin} failed with {fault}") from error
