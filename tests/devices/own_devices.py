"""Plain ophyd objects, such as a user's rig might name."""

import numpy as np
from ophyd import Component, Device, Signal
from ophyd.sim import SynAxis
from ophyd.status import Status

shutter = Signal(name="shutter", value=0)
slider = Signal(name="slider", value="in")
voltage = Signal(name="voltage", value=0.0)
display = Signal(name="display")
display.set = lambda image: (display.put(image), finished())[1]


def finished():
    status = Status()
    status.set_finished()
    return status


def motor(name, egu="um"):
    return SynAxis(name=name, egu=egu, value=0.0)


class Detector(Device):
    exposure_time = Component(Signal, value=0.01)
    image = Component(Signal, value=0)

    def __init__(self, shape=(64, 72), **keys):
        super().__init__(**keys)
        self._buffer, self._random = np.zeros(shape, np.int32), np.random.default_rng(0)

    def trigger(self):
        mean = 100 + 1e5 * self.exposure_time.get() * shutter.get()
        self._buffer[:] = self._random.poisson(mean, self._buffer.shape)
        self.image.put(self._buffer)
        return finished()
