from .settings import HologramSettings as HologramSettings
