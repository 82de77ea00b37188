"""Finds plugins by entry point. One that fails is named and leaves the others working."""

import inspect
import logging
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from wafercal.base import hooks
from wafercal.base.errors import WafercalError, unknown

ANNOUNCEMENTS = {
    "calibration_methods": "method",
    "deembeddings": "de-embedding",
    "kit_readers": "kit format",
    "data_readers": "data format",
    "analyzers": "analyzer",
    "probers": "prober",
    "supplies": "supply",
    "figures": "figure",
    "exporters": "export format",
    "settings_files": "settings file",
    "commands": "command",
}
EVENTS = ("calibrated", "before_site", "after_site", "finished")


class Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("wafercal")
        self.manager.add_hookspecs(hooks)
        self.failures: dict[str, str] = {}
        self._installed: set[str] = set()
        self._announced: dict[str, dict[str, tuple[str, Any]]] = {}

    def load_entry_points(self) -> None:
        # Ours go first, so that a name which is taken twice keeps its documented meaning.
        points = entry_points(group="wafercal")
        for point in sorted(points, key=lambda p: getattr(p.dist, "name", "") != "wafercal"):
            self.load(point)

    def load(self, point: EntryPoint) -> None:
        name = f"{getattr(point.dist, 'name', '?')}:{point.name}"
        try:
            self.add(point.load(), name)
            self._installed.add(name)
        except (Exception, SystemExit) as error:
            self.failures[name] = f"{type(error).__name__}: {error}"

    def is_installed(self, name: str) -> bool:
        """Whether this plugin came with a package. Any other was added by a script or a test."""
        return name in self._installed

    def add(self, plugin: object, name: str | None = None) -> None:
        try:
            self.manager.register(plugin, name)
            for caller in self.manager.get_hookcallers(plugin) or []:
                if not caller.has_spec():
                    events = [hook for hook, c in vars(self.manager.hook).items() if c.has_spec()]
                    raise WafercalError(unknown("hook", caller.name, events))
        except Exception:
            self.remove(plugin)
            raise
        self._warn_of_unmarked_events(plugin)
        self._announced.clear()

    def _warn_of_unmarked_events(self, plugin: object) -> None:
        """pluggy passes over them in silence, and one may be meant to switch a supply off."""
        marked = {caller.name for caller in self.manager.get_hookcallers(plugin) or []}
        for event in EVENTS:
            if event not in marked and inspect.isroutine(
                inspect.getattr_static(plugin, event, None)
            ):
                logging.getLogger("wafercal").warning(
                    "The plugin %s has a function %s without @hookimpl, so it is never called.",
                    self.manager.get_name(plugin),
                    event,
                )

    def remove(self, plugin: object) -> None:
        if self.manager.is_registered(plugin):
            self._installed.discard(self.manager.get_name(plugin) or "")
            self.manager.unregister(plugin)
        self._announced.clear()

    def announced(self, hook: str) -> dict[str, tuple[str, Any]]:
        """What the plugins offer through a hook: by name, the plugin and the thing."""
        if hook not in self._announced:
            found: dict[str, tuple[str, Any]] = {}
            # One by one, because a pluggy call ends at the first plugin that raises.
            for impl in getattr(self.manager.hook, hook).get_hookimpls():
                try:
                    for item in impl.function():
                        owner, first = found.setdefault(item.name, (impl.plugin_name, item))
                        if first is not item:
                            self.failures[impl.plugin_name] = f"{owner} has taken {item.name!r}"
                except (Exception, SystemExit) as error:
                    self.failures[impl.plugin_name] = f"{hook}: {type(error).__name__}: {error}"
            self._announced[hook] = found
        return self._announced[hook]

    def all(self, hook: str) -> list[Any]:
        return [item for _, item in self.announced(hook).values()]

    def find(self, hook: str, name: str) -> Any:
        """The thing with this name or alias, in any letter case."""
        items = self.all(hook)
        for item in items:
            names = (item.name, *getattr(item, "aliases", ()))
            if str(name).casefold() in map(str.casefold, names):
                return item
        failed = [f"Plugin {plugin} failed to load: {why}" for plugin, why in self.failures.items()]
        complaint = unknown(ANNOUNCEMENTS[hook], str(name), [item.name for item in items])
        raise WafercalError("\n".join([complaint, *failed]))


@cache
def installed() -> Registry:
    """The plugins of this Python environment."""
    registry = Registry()
    registry.load_entry_points()
    return registry
