"""EPICS motor records and PVs."""

import time
from contextlib import ExitStack
from typing import Any

import ophyd

from devices.adopted import AdoptedAxis, adopt
from devices.config import AxisConfig
from devices.errors import DeviceError, SetupError, blaming

CONNECT_S = 3.0
SETTING_OFF_S = 0.25


def start_control_layer() -> bool:
    """Replace ophyd's dummy layer, which cannot reach EPICS. A real one stays. False if none."""
    if ophyd.get_cl().name == "dummy":
        ophyd.set_cl("any")
    return ophyd.get_cl().name != "dummy"


def open_epics(role: str, config: Any, undo: ExitStack) -> Any:
    if not start_control_layer():
        raise SetupError(f'[{role}] needs an EPICS library: pip install "phaserig[epics]"')
    is_switch = role in ("light", "holder")
    device = (ophyd.EpicsSignal if is_switch else ophyd.EpicsMotor)(config.pv, name=f"{role}_pv")
    undo.callback(device.destroy)
    try:
        device.wait_for_connection(timeout=CONNECT_S)
    except TimeoutError:
        raise DeviceError(
            f"{role}: {config.pv} does not answer. Check the name, its IOC and EPICS_CA_ADDR_LIST"
        ) from None
    return adopt(role, config, device) if is_switch else EpicsAxis(config, device, name=role)


class EpicsAxis(AdoptedAxis):
    """A record that is told to stop before it has set off may set off all the same."""

    _started_s = 0.0
    _halted = False

    def __init__(self, config: AxisConfig, motor: ophyd.EpicsMotor, *, name: str) -> None:
        super().__init__(config, motor, name=name)
        with blaming(name):
            low, high = motor.low_limit_travel.get(), motor.high_limit_travel.get()
        if low < high:
            self._keep_within(low, high)

    def _start(self, reading: float) -> None:
        self._started_s, self._halted = time.monotonic(), False
        super()._start(reading)

    def _is_busy(self) -> bool:
        doubtful = self._halted and time.monotonic() - self._started_s < SETTING_OFF_S
        return super()._is_busy() or doubtful

    def _halt(self) -> None:
        self._halted = True
        super()._halt()
