"""Micro-Manager's shutters, state devices and presets, as a light and a holder."""

import time
from collections.abc import Iterable
from contextlib import ExitStack

from devices.config import HolderConfig, LightConfig, Setting, SwitchConfig, same_setting
from devices.errors import DeviceError, SetupError
from devices.holder import Holder
from devices.light import Light
from devices.micromanager.core import Link

OTHER_CHANNEL = -1


class _Property:
    """One property of a device."""

    def __init__(self, link: Link, label: str, name: str) -> None:
        link.require_property(label, name)
        self._link, self._label, self._name = link, label, name
        self._first = link.getProperty(label, name)
        self.choices = [str(value) for value in link.getAllowedPropertyValues(label, name)]

    def holds(self, value: Setting) -> bool:
        return same_setting(self._link.getProperty(self._label, self._name), value)

    def choose(self, value: Setting) -> None:
        self._link.setProperty(self._label, self._name, value)
        self._link.waitForDevice(self._label)

    def restore(self) -> None:
        if not self.holds(self._first):
            self.choose(self._first)


class _Group:
    """A group of presets."""

    def __init__(self, link: Link, group: str, role: str) -> None:
        if group not in (groups := link.getAvailableConfigGroups()):
            raise SetupError(f"[{role}] group '{group}' is not one of: {', '.join(groups)}")
        self._link, self._group = link, group
        self.choices = list(link.getAvailableConfigs(group))
        touched = {
            (label, name): None
            for preset in self.choices
            for label, name, _ in link.getConfigData(group, preset)
        }
        # They may start in a state that no preset describes.
        self._properties = [_Property(link, label, name) for label, name in touched]

    def holds(self, value: Setting) -> bool:
        settings = self._link.getConfigData(self._group, str(value))
        return all(
            same_setting(self._link.getProperty(label, name), wanted)
            for label, name, wanted in settings
        )

    def choose(self, value: Setting) -> None:
        self._link.setConfig(self._group, str(value))
        self._link.waitForConfig(self._group, str(value))

    def restore(self) -> None:
        for one in self._properties:
            one.restore()


def _selector(
    config: SwitchConfig, link: Link, role: str, states: Iterable[Setting]
) -> _Group | _Property:
    if config.group:
        return _offering(_Group(link, config.group, role), role, states)
    named = any(isinstance(state, str) for state in states)
    label = link.label(config.state_device, "State")
    return _offering(_Property(link, label, "Label" if named else "State"), role, states)


def _offering(
    selector: _Group | _Property, role: str, states: Iterable[Setting]
) -> _Group | _Property:
    for state in states:
        if selector.choices and not any(same_setting(state, one) for one in selector.choices):
            raise SetupError(f"[{role}] names '{state}', not one of: {', '.join(selector.choices)}")
    return selector


class MicroManagerLight(Light):
    """The named shutter or property, or else whichever shutter the core has chosen, if any."""

    def __init__(self, config: LightConfig, link: Link, undo: ExitStack, *, name: str) -> None:
        super().__init__(config, name=name)
        self._link = link
        self._switch = self._channels = None
        if config.device_property:
            switch = _Property(link, link.label(config.device), config.device_property)
            self._switch = _offering(switch, name, (config.open_state, config.closed_state))
        elif config.device:
            link.label(config.device, "Shutter")
        if config.channels:
            self._channels = _selector(config, link, name, config.channels)
        self.has_shutter = bool(self._shutter())
        if link.getAutoShutter():  # It would light every dark frame.
            link.setAutoShutter(False)
            undo.callback(link.try_to, "setAutoShutter", True)

    def _shutter(self) -> str:
        return self.config.device or self._link.getShutterDevice()

    def _read_on(self) -> bool:
        if self._switch:
            return not self._switch.holds(self.config.closed_state)
        return bool(self._link.getShutterOpen(shutter)) if (shutter := self._shutter()) else True

    def _write_on(self, on: bool) -> None:
        if self._switch:
            self._switch.choose(self.config.open_state if on else self.config.closed_state)
        elif shutter := self._shutter():
            self._link.setShutterOpen(shutter, bool(on))
            self._link.waitForDevice(shutter)
        else:
            return
        time.sleep(self.config.settle_s)
        if self._read_on() != bool(on):
            raise DeviceError(
                f"{self.name} did not turn {'on' if on else 'off'}: check its shutter"
            )

    def _read_channel(self) -> int:
        if self._channels is None:
            return 0
        lit = (n for n, name in enumerate(self.config.channels) if self._channels.holds(name))
        return next(lit, OTHER_CHANNEL)

    def _write_channel(self, channel: int) -> None:
        if self._channels is None or channel == self._read_channel():
            return
        was_on = self._read_on()
        if was_on:  # A preset may choose another shutter, and leave this one open.
            self._write_on(False)
        if channel == OTHER_CHANNEL:
            self._channels.restore()
        else:
            self._channels.choose(self.config.channels[channel])
        self._write_on(was_on)  # Choosing an LED may have lit it.


class MicroManagerHolder(Holder):
    """Two presets, two states of a state device, or two values of a property."""

    def __init__(self, config: HolderConfig, link: Link, *, name: str) -> None:
        super().__init__(config, name=name)
        states = (config.loaded_state, config.empty_state)
        if config.device_property:
            switch = _Property(link, link.label(config.device), config.device_property)
            self._selector = _offering(switch, name, states)
        elif config.group or config.state_device:
            self._selector = _selector(config, link, name, states)
        else:
            raise SetupError(f"[{name}] needs group, state_device, or device with device_property")

    def _read_loaded(self) -> bool:
        return self._selector.holds(self.config.loaded_state)

    def _write_loaded(self, loaded: bool) -> None:
        state = self.config.loaded_state if loaded else self.config.empty_state
        if not self._selector.holds(state):
            self._selector.choose(state)
            time.sleep(self.config.change_s)
        if not self._selector.holds(state):
            raise DeviceError(f"{self.name} did not reach '{state}': see whether it is stuck")
