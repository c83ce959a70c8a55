"""Whether a window can open. Qt aborts if not, and blames the wrong library."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path

WITHOUT = "Without a window, 'phaserig run' and 'phaserig reconstruct' do the same work"
PACKAGES = (
    "On Debian or Ubuntu: apt install libegl1 libgl1 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)


def check_display() -> None:
    """Raise OSError, before Qt is loaded, for what is known to be missing on Linux."""
    platform = os.environ.get("QT_QPA_PLATFORM", "xcb")
    if not sys.platform.startswith("linux") or platform != "xcb" or "WAYLAND_DISPLAY" in os.environ:
        return
    if not os.environ.get("DISPLAY"):
        raise OSError(f"there is no display: start from a desktop, or with ssh -X. {WITHOUT}")
    found = find_spec("PySide6")
    plugin = Path(found.origin or "").with_name("Qt") if found else Path()
    plugin /= "plugins/platforms/libqxcb.so"
    try:
        if plugin.is_file():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        raise missing_library(error) from error


def missing_library(error: Exception) -> OSError:
    cure = PACKAGES if sys.platform.startswith("linux") else "Install PySide6-Essentials again"
    return OSError(f"the dashboard cannot load Qt ({error}). {cure}")


def cannot_open() -> str:
    where = os.environ.get("QT_QPA_PLATFORM") or f"display {os.environ.get('DISPLAY', '')}"
    return f"Qt cannot open a window on '{where.strip()}': check that it is running. {WITHOUT}"
