"""Calls the plugins' event hooks, in pluggy's order."""

from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, cast

from pluggy import HookImpl, Result

from wafercal.base.errors import WafercalError
from wafercal.base.registry import installed
from wafercal.bench.cleanups import gravest


def notify(event: str, **arguments: Any) -> None:
    """The first plugin that fails ends it: the next might switch a supply on."""
    _call(event, arguments, go_on=False)


def notify_all(event: str, **arguments: Any) -> None:
    """Tell every plugin, whatever the others do: the next may have a supply to switch off."""
    _call(event, arguments, go_on=True)


def site_plugins() -> list[str]:
    """Those that are installed, and that act before or after a site's sweep."""
    registry = installed()
    hook = registry.manager.hook
    acting = [*hook.before_site.get_hookimpls(), *hook.after_site.get_hookimpls()]
    return sorted({impl.plugin_name for impl in acting if registry.is_installed(impl.plugin_name)})


def _call(event: str, arguments: Mapping[str, Any], go_on: bool) -> None:
    errors: list[BaseException] = []

    def attempt(impl: HookImpl, action: Callable[[], object]) -> bool:
        try:
            action()
        except BaseException as error:
            errors.append(_blamed(impl.plugin_name, event, error))
            return False
        return True

    wrappers = []
    for impl in reversed(getattr(installed().manager.hook, event).get_hookimpls()):
        if errors and not go_on:
            break
        call = partial(impl.function, *(arguments[name] for name in impl.argnames))
        if not (impl.wrapper or impl.hookwrapper):
            attempt(impl, call)
            continue
        wrapper = cast(Generator[None, Any, Any], call())
        if attempt(impl, partial(next, wrapper)):
            wrappers.append((impl, wrapper))
    for impl, wrapper in reversed(wrappers):
        attempt(impl, partial(_finish, impl, wrapper))
    if errors:
        raise gravest(errors)


def _finish(impl: HookImpl, wrapper: Generator[None, Any, Any]) -> None:
    """Its second half may be a clean-up, so it is not told of other plugins' failures."""
    with suppress(StopIteration):
        wrapper.send(Result.from_call(list) if impl.hookwrapper else [])


def _blamed(plugin: str, event: str, error: BaseException) -> BaseException:
    if isinstance(error, WafercalError | KeyboardInterrupt):
        return error
    named = WafercalError(f"plugin {plugin} failed in {event}: {error!r}")
    named.__cause__ = error
    return named
