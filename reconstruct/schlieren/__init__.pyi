from .settings import SchlierenSettings as SchlierenSettings
