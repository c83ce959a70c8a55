"""`phaserig run`."""

import sys
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import acquire
from phaserig import options
from phaserig.report import progress_bar, report, result_line, solver_progress
from reconstruct.io.destination import unused
from reconstruct.result import Result

if TYPE_CHECKING:
    from acquire.schedule import Schedule


def _parameters() -> list[click.Parameter]:
    return [
        options.path_option("--rig", "The hardware and its optics. [default: simulated]"),
        *options.output_options("The run folder. [default: a new one under runs]", "DIR"),
        options.switch("--dry-run", "Show moves, exposures, duration and size; move nothing."),
        click.Option(["--seed"], type=int, help="Of the simulated specimen and noise."),
        click.Option(
            ["--specimen"], metavar="KIND|FILE", help="What to simulate: a kind, or an image."
        ),
        options.switch("--real-time", "Let simulated moves and exposures take their time."),
    ]


def _run(
    technique: str,
    rig: Path | None,
    recipe: Path | None,
    out: Path | None,
    overwrite: bool,
    dry_run: bool,
    seed: int | None,
    specimen: str | None,
    real_time: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    stated = options.stated_recipe(technique, recipe, flags)
    chosen = acquire.load_rig(rig) if rig else acquire.simulated_rig(technique)
    chosen, settings = chosen.under(stated)
    scene = {"seed": seed, "specimen": _specimen(specimen), "real_time": real_time or None}
    chosen = chosen.with_simulation(**{key: one for key, one in scene.items() if one is not None})
    schedule = acquire.make_schedule(technique, acquire.connect(chosen), **settings)
    if dry_run:
        _rehearse(schedule, as_json)
        return

    folder = out or unused(Path("runs", f"{technique}-{datetime.now():%Y%m%d-%H%M%S}"))
    bar = progress_bar("Acquiring", total=len(schedule.shots), unit="frame")

    def count(name: str, document: dict[str, Any]) -> None:
        if name == "event":
            bar.update()
        elif name == "stop":
            bar.close()

    def show(preview: Result) -> None:
        span = f"preview {preview.map.min():.2g} to {preview.map.max():.2g} {preview.unit}"
        bar.set_postfix_str(span, refresh=False)

    # Bluesky prints when it is interrupted, and stdout is for the answer alone.
    with bar, solver_progress() as progress, redirect_stdout(sys.stderr):
        outcome = acquire.run(
            schedule,
            folder,
            overwrite=overwrite,
            show_preview=show,
            subscribers=[count],
            progress=progress,
            **stated.references(),
        )
    result, frames = outcome.result, outcome.run.frame_count
    facts = {"run": str(folder), "frames": frames, **result.describe()}
    lines = [f"Took {frames} frames on '{chosen.name}'.", result_line(result)]
    if outcome.error is not None:
        facts["error"] = outcome.error
        lines.append(f"The error against the simulated specimen is {outcome.error:.1%}.")
    report(as_json, facts, [*lines, f"Picture: {folder / 'summary.png'}"])


def _specimen(text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    path = Path(text)
    return {"kind": "image", "file": path.absolute()} if path.suffix else {"kind": text}


def _rehearse(schedule: "Schedule", as_json: bool) -> None:
    axes, shots = schedule.instrument.axes, schedule.shots
    facts = {
        "frames": len(shots),
        "moves": [dict(shot.moves) for shot in shots],
        "exposure_s": [shot.exposure_s for shot in shots],
        "duration_s": schedule.duration_s,
        "disk_bytes": schedule.disk_bytes,
        "design": schedule.design,
    }
    lines = [f"{'frame':>5}  {'shows':<8}  {'exposure (s)':>12}  moves"]
    for number, shot in enumerate(shots, start=1):
        moves = ", ".join(f"{role} {to:g} {axes[role].egu}" for role, to in shot.moves.items())
        lines.append(f"{number:>5}  {shot.role:<8}  {shot.exposure_s:>12.4g}  {moves}")
    lines.append(
        f"{len(shots)} frames, a duration of about {schedule.duration_s:.3g} s, and up to "
        f"{schedule.disk_bytes / 1e6:.3g} MB of raw frames on disk. Nothing was moved."
    )
    report(as_json, facts, lines)


run = options.technique_commands(
    "run",
    "Acquire frames and reconstruct them.",
    _run,
    _parameters,
    ("optics", "camera", "frames", "acquire", "solve"),
)
