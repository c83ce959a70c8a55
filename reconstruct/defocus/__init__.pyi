from .settings import DefocusSettings as DefocusSettings
