from .settings import FringeSettings as FringeSettings
