"""The `wafercal` program.

Each module here without a leading underscore is one command: a function of the module's name. It
imports its work inside that function, so that `--help` answers quickly.
"""

import sys
from collections.abc import Sequence

from wafercal.base.errors import WafercalError


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    from wafercal.bench.interrupts import guard
    from wafercal.cli._app import build_app, hoist_global_options
    from wafercal.cli._output import complain

    args = hoist_global_options(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):  # a legacy Windows console cannot print every name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with guard.engaged():
            build_app(*args[:1])(args, prog_name="wafercal")
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:  # while the commands were being loaded
        return 130
    except Exception as error:
        if "--debug" in args:
            import traceback

            traceback.print_exc()
        if isinstance(error, WafercalError):
            complain(error)
            return error.exit_status
        complain(f"unexpected {type(error).__name__}: {error}\n--debug shows where it happened.")
        return WafercalError.exit_status
    return 0
