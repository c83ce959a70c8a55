from .settings import DicSettings as DicSettings
