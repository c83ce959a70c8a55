"""An instrument that lasts as long as a command."""

import signal
import sys
import threading
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

import click

import acquire

if TYPE_CHECKING:
    from acquire import Instrument, Rig


def connect_for_command(rig: "Rig") -> "Instrument":
    """It is closed however the command ends. Being told to terminate counts as Ctrl-C."""
    command = click.get_current_context()
    if threading.current_thread() is threading.main_thread():
        earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
        command.call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))
    with redirect_stdout(sys.stderr):  # Drivers print, and stdout is for the answer alone.
        return command.with_resource(acquire.connect(rig))
