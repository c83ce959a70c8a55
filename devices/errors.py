"""How devices fail."""


class DeviceError(RuntimeError):
    """A device did not do what it was told."""


class DroppedFrameError(DeviceError):
    """An exposure gave no new frame, though another may."""


class SetupError(ValueError):
    """A request that the rig cannot meet, refused before anything moved."""
