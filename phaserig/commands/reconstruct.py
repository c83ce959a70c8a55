"""`phaserig reconstruct`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from acquire.recipe import Recipe
from phaserig import options
from phaserig.file_options import Reading, reading_options
from phaserig.report import report, result_line, solver_progress
from reconstruct import InputError, Result, io, solve
from reconstruct.io.destination import unused
from reconstruct.io.naming import exists, split_name
from reconstruct.io.recorded import Recorded


def _parameters() -> list[click.Parameter]:
    return [
        click.Argument(["inputs"], nargs=-1, required=True, type=options.PATH, metavar="INPUT..."),
        *options.output_options(
            "A .tif, .ome.tif or .npy for the map, a .png, .svg or .pdf for the figure, a .csv "
            "for the objects, a .zarr for the whole result, or a folder for that and the figure. "
            "[default: a new folder named after INPUT]",
            "PATH",
        ),
        *reading_options(),
    ]


def _reconstruct(
    technique: str,
    inputs: tuple[Path, ...],
    recipe: Path | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    from reconstruct.io.run_folder import is_run

    reading = Reading.taken_from(flags)
    stated = options.stated_recipe(technique, recipe, flags)
    name = split_name(inputs[0])[0].absolute().name
    out = out or unused(Path(f"{name.partition('.')[0]}-phase"))
    lists = [Path(value) for value in flags.values() if isinstance(value, str)]
    _spare_inputs(out, [*inputs, stated.flat, stated.dark, *lists])
    output = io.Output(out, overwrite=overwrite)
    solver = _solve_run if any(map(is_run, inputs)) else _solve_files
    with solver_progress() as progress:
        result, about = solver(stated, inputs, reading, out, progress=progress, writer=output)
    output.save(result)
    facts = {"out": str(out), "seconds": result.seconds, **result.describe(), **about}
    report(as_json, facts, [result_line(result), f"Wrote {out}"])


def _spare_inputs(out: Path, sources: Iterable[Path | None]) -> None:
    files = (split_name(source)[0] for source in sources if source)
    if out.is_file() and any(exists(file) and out.samefile(file) for file in files):
        raise InputError(f"{out} is an input, and raw data is never replaced: choose another --out")


def _solve_files(
    recipe: Recipe, inputs: tuple[Path, ...], reading: Reading, out: Path, **hooks: Any
) -> tuple[Result, dict[str, Any]]:
    files = io.open_files(inputs, **reading.layout)
    _spare_inputs(out, files.paths)  # Now with the members of folders and sets.
    frames = files.at(reading.time, reading.position)
    joined = frames.recorded.settings(recipe.technique, recipe.settings, reading.focus)
    notes = [*frames.notes, *joined.notes]
    for note in notes:
        click.echo(note, err=True)
    keywords = {**joined.settings, **recipe.references(), **hooks}
    result = solve(recipe.technique, frames.values, **keywords)
    return result, {"metadata": joined.used, "notes": notes}


def _solve_run(
    recipe: Recipe, inputs: tuple[Path, ...], reading: Reading, out: Path, **hooks: Any
) -> tuple[Result, dict[str, Any]]:
    if len(inputs) > 1:
        raise InputError("give one run folder at a time")
    run = io.open_run(inputs[0]).at(reading.time or 0, reading.position or 0)
    if run.technique != recipe.technique:
        raise InputError(f"{inputs[0]} is a {run.technique} run, not {recipe.technique}")
    settings = Recorded().settings(recipe.technique, recipe.settings, reading.focus).settings
    return run.solve(**settings, **recipe.references(), **hooks), {"metadata": {}, "notes": []}


reconstruct = options.technique_commands(
    "reconstruct",
    "Reconstruct a run folder, or your own files.",
    _reconstruct,
    _parameters,
    ("optics", "camera", "frames", "solve"),
)
