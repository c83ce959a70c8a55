"""From a rig's tables to the devices that are not simulated."""

from contextlib import ExitStack
from typing import Any

from acquire.rig import Rig
from devices.errors import SetupError
from devices.light import SteadyLight
from devices.manual import Ask, ManualAxis, ManualHolder, Operator
from devices.terminal import ask_on_terminal


class Drivers:
    """Opens devices one at a time, and leaves on `connections` whatever must be undone."""

    def __init__(self, rig: Rig, connections: ExitStack, ask: Ask | None, core: Any) -> None:
        self._rig, self._connections, self._core = rig, connections, core
        self._operator = Operator(ask or ask_on_terminal)
        self.roles = [role for role, table in rig.devices.items() if table.driver != "simulated"]

    def open(self, role: str) -> Any:
        config: Any = self._rig.devices[role]
        match config.driver:
            case "none":
                return SteadyLight(config, name=role)
            case "manual":
                kind = ManualHolder if role == "holder" else ManualAxis
                return kind(config, self._operator, name=role)
        raise SetupError(f"[{role}] has an unknown driver")
