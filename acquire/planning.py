"""From settings to a schedule, and from a schedule to a Bluesky plan."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import chain
from pkgutil import resolve_name
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.utils import MsgGenerator
from ophyd import Signal

from acquire.instrument import Instrument
from acquire.schedule import Schedule, Shot
from reconstruct.colour import require_channel
from reconstruct.errors import validated
from reconstruct.io.run_folder import ROLE_KEY
from reconstruct.settings import Settings
from reconstruct.techniques import technique_named

START_KEY = "phaserig"
"""Under this key the start document holds all that a recorder or a preview needs."""


def make_schedule(
    technique: str, instrument: Instrument, settings: Settings | None = None, **overrides: Any
) -> Schedule:
    """Decide and check every frame. Keywords win over `settings`, which win over the rig.

    Raises:
        ValueError: the settings are wrong, or ask for more than the devices can do.
    """
    chosen = technique_named(technique)
    stated = (settings.given() if settings else {}) | overrides
    merged = validated(chosen.settings, instrument.rig.known_settings(technique) | stated)
    if instrument.camera.config.colour and not chosen.colour:
        require_channel(merged)
    return resolve_name(f"acquire.plans.{technique}:schedule")(instrument, merged)


def plan(
    technique: str,
    instrument: Instrument,
    settings: Settings | None = None,
    *,
    md: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> MsgGenerator[str]:
    """An ordinary Bluesky plan for one acquisition. It is scheduled when it starts to run."""
    return (yield from follow(make_schedule(technique, instrument, settings, **overrides), md=md))


def follow(schedule: Schedule, *, md: Mapping[str, Any] | None = None) -> MsgGenerator[str]:
    """The Bluesky plan that takes a schedule's shots, and then leaves the rig as it was, dark."""
    instrument = schedule.instrument
    camera, light = instrument.camera, instrument.light
    role = Signal(name=ROLE_KEY, value="specimen")
    readables: list[Any] = [camera, light, role, *instrument.axes.values()]
    before: dict[Any, Any] = {axis: axis.position for axis in map(instrument.axis, schedule.moved)}
    before[camera.exposure_s] = camera.exposure_s.get()
    holder = instrument.holder if schedule.empties_the_field else None
    if holder:
        readables.append(holder)
        before[holder.loaded] = holder.loaded.get()
    if instrument.slm and any(shot.pattern for shot in schedule.shots):
        readables.append(instrument.slm)
        before[instrument.slm] = instrument.slm.pattern
    if any(shot.channel is not None for shot in schedule.shots):
        before[light.channel] = light.channel.get()

    def take(shot: Shot) -> MsgGenerator[None]:
        yield from bps.checkpoint()
        if holder:
            yield from _set_together({holder.loaded: shot.role != "flat"})
        moves: dict[Any, Any] = {instrument.axes[name]: to for name, to in shot.moves.items()}
        if shot.pattern:
            moves[instrument.slm] = shot.pattern
        if shot.channel is not None:
            moves[light.channel] = shot.channel
        yield from _set_together({**moves, camera.exposure_s: shot.exposure_s, role: shot.role})
        yield from _set_together({light.on: shot.role != "dark"})
        yield from bps.trigger_and_read(readables)
        yield from _set_together({light.on: False})

    def take_all() -> MsgGenerator[None]:
        for shot in schedule.shots:
            yield from take(shot)

    def restore() -> MsgGenerator[None]:
        yield from _set_together({light.on: False})
        yield from _set_together(before)

    run = bpp.run_wrapper(take_all(), md=_metadata(schedule) | dict(md or {}))
    return (yield from bpp.finalize_wrapper(bpp.stage_wrapper(run, [camera]), restore))


def _set_together(targets: Mapping[Any, Any]) -> MsgGenerator[None]:
    yield from bps.mv(*chain.from_iterable(targets.items()))


def _metadata(schedule: Schedule) -> dict[str, Any]:
    instrument, settings = schedule.instrument, schedule.settings
    recipe = settings.model_dump(mode="json", exclude_unset=True)
    optics = {name: recipe[name] for name in settings.names("optics", "camera") if name in recipe}
    return {
        "plan_name": schedule.technique,
        "detectors": [instrument.camera.name],
        "motors": schedule.moved,
        "num_points": len(schedule.shots),
        START_KEY: {
            "technique": schedule.technique,
            "planned_frames": len(schedule.shots),
            "image_key": instrument.camera.image_key,
            "readbacks": {name: asdict(source) for name, source in schedule.readbacks.items()},
            "optics": optics,
            "recipe": recipe,
            "design": schedule.design,
            "rig": instrument.rig.model_dump(mode="json"),
        },
    }
