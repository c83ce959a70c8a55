"""Finding the ophyd object that a rig's `source` names. This runs the user's code."""

import sys
from importlib import import_module
from importlib.machinery import SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from devices.config import DeviceConfig
from devices.epics import CONNECT_S, start_control_layer
from devices.errors import SetupError, blaming


class UserCode:
    """Runs each file once, however many roles it fills."""

    def __init__(self) -> None:
        self._modules: dict[str, Any] = {}

    def device(self, role: str, config: DeviceConfig) -> Any:
        start_control_layer()  # Their devices may well be EPICS ones.
        place, _, name = str(config.source).rpartition(":")
        try:
            found = attrgetter(name)(self._module(place))
            if callable(found) and (isinstance(found, type) or not hasattr(found, "read")):
                found = found(**{"name": f"{role}_device"} | (config.arguments or {}))
        except Exception as error:
            raise SetupError(
                f"[{role}] source '{config.source}' gave {type(error).__name__}: {error}"
            ) from error
        if hasattr(found, "wait_for_connection"):
            with blaming(role):
                found.wait_for_connection(timeout=CONNECT_S)
        return found

    def _module(self, place: str) -> Any:
        if place not in self._modules:
            self._modules[place] = (_run_file if place.endswith(".py") else import_module)(place)
        return self._modules[place]


def _run_file(path: str) -> ModuleType:
    """Under a name of its own, since a file called devices.py must not replace this package."""
    module = ModuleType(f"phaserig_rig_{Path(path).stem}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    SourceFileLoader(module.__name__, path).exec_module(module)
    return module
