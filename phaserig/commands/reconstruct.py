"""`phaserig reconstruct`."""

from pathlib import Path
from typing import Any

import click

from acquire.recipe import Recipe
from phaserig import options
from phaserig.report import report, result_line, solver_progress
from reconstruct import InputError, Result, io, solve
from reconstruct.io.destination import unused


def _parameters() -> list[click.Parameter]:
    return [
        click.Argument(["inputs"], nargs=-1, required=True, type=options.PATH, metavar="INPUT..."),
        *options.output_options(
            "A .tif or .npy for the map alone, a .png for the figure, a .zarr for the whole "
            "result, or a folder for those last two. [default: a new folder named after INPUT]",
            "PATH",
        ),
        click.Option(["--array"], metavar="NAME", help="Which array, in a file of several."),
        click.Option(["--axes"], metavar="ORDER", help="The file's axis order, such as yxz."),
    ]


def _reconstruct(
    technique: str,
    inputs: tuple[Path, ...],
    recipe: Path | None,
    out: Path | None,
    overwrite: bool,
    array: str | None,
    axes: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    stated = options.stated_recipe(technique, recipe, flags)
    out = out or unused(Path(f"{inputs[0].absolute().name.partition('.')[0]}-phase"))
    sources = [*inputs, stated.flat, stated.dark]
    if out.is_file() and any(path and path.exists() and out.samefile(path) for path in sources):
        raise InputError(f"{out} is an input, and raw data is never replaced: choose another --out")
    output = io.Output(out, overwrite=overwrite)
    with solver_progress() as progress:
        result = _solve(stated, inputs, array, axes, progress=progress, writer=output)
    output.save(result)
    facts = {"out": str(out), "seconds": result.seconds, **result.describe()}
    report(as_json, facts, [result_line(result), f"Wrote {out}"])


def _solve(
    recipe: Recipe,
    inputs: tuple[Path, ...],
    array: str | None,
    axes: str | None,
    **hooks: Any,
) -> Result:
    from reconstruct.io.run_folder import is_run

    keywords = {**recipe.settings, **recipe.references(), **hooks}
    if not any(map(is_run, inputs)):
        frames = io.read_frames(inputs, array=array, axes=axes)
        for note in frames.notes:
            click.echo(note, err=True)
        return solve(recipe.technique, frames.values, **keywords)
    if len(inputs) > 1:
        raise InputError("give one run folder at a time")
    recorded = io.open_run(inputs[0])
    if recorded.technique != recipe.technique:
        raise InputError(f"{inputs[0]} is a {recorded.technique} run, not {recipe.technique}")
    return recorded.solve(**keywords)


reconstruct = options.technique_commands(
    "reconstruct",
    "Reconstruct a run folder, or your own files.",
    _reconstruct,
    _parameters,
    ("optics", "camera", "frames", "solve"),
)
