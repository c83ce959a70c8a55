"""Flags, made from the settings models, and the commands that take one per technique."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from acquire.recipe import REFERENCE_FILES, Recipe, load_recipe
from acquire.series import Series
from reconstruct.errors import flag
from reconstruct.settings import Group, Settings
from reconstruct.techniques import TECHNIQUES

PATH = click.Path(path_type=Path, readable=False)


def path_option(name: str, text: str, metavar: str = "FILE") -> click.Option:
    return click.Option([name], type=PATH, metavar=metavar, help=text)


def switch(name: str, text: str) -> click.Option:
    return click.Option([name], is_flag=True, help=text)


def debug_option() -> click.Option:
    text = "Show a traceback on failure."
    return click.Option(["--debug"], is_flag=True, expose_value=False, help=text)


def report_options() -> list[click.Option]:
    text = "Print one JSON object and nothing else."
    return [click.Option(["--json", "as_json"], is_flag=True, help=text), debug_option()]


def output_options(text: str, metavar: str) -> list[click.Option]:
    return [path_option("--out", text, metavar), switch("--overwrite", "Replace what --out holds.")]


def series_options() -> list[click.Option]:
    forms = {"repeat": "N", "positions": "FILE"}
    return [
        click.Option([flag(name)], metavar=forms.get(name, "NUMBER"), help=about.description)
        for name, about in Series.model_fields.items()
    ]


def setting_options(model: type[Settings], names: Iterable[str]) -> list[click.Option]:
    """One flag per setting. Values stay text, or None if absent: the model does the checking."""
    options = []
    for name in sorted(names, key=lambda name: model.tags(name)["advanced"]):
        about = model.model_fields[name]
        if about.annotation is bool:
            declaration = f"{flag(name)}/{flag('no_' + name)}"
            options.append(click.Option([declaration], default=None, help=about.description))
            continue
        words, number = model.choices(name), ["NUMBER"] if model.takes_number(name) else []
        forms = (["LIST"] if model.takes_list(name) else number) + words
        default = "" if about.default is None else f" [default: {about.default}]"
        text = f"{about.description}{default}"
        options.append(click.Option([flag(name)], metavar="|".join(forms) or "NUMBER", help=text))
    return options


def technique_commands(
    name: str,
    text: str,
    action: Callable[..., None],
    parameters: Callable[[], list[click.Parameter]],
    groups: tuple[Group, ...],
) -> click.Group:
    """`phaserig NAME TECHNIQUE`, which calls `action(technique, **flags)`."""
    commands = [
        click.Command(
            technique.name,
            help=technique.summary,
            epilog="A LIST is 1,2,3, a text or CSV file, or FILE:ARRAY; add a unit as in z.txt:mm.",
            callback=partial(action, technique.name),
            params=[
                *parameters(),
                path_option("--recipe", "Settings from a TOML file; flags override them."),
                *setting_options(technique.settings, technique.settings.names(*groups)),
                *(path_option(flag(key), about) for key, about in REFERENCE_FILES.items()),
                *report_options(),
            ],
        )
        for technique in TECHNIQUES.values()
    ]
    return click.Group(name, commands, help=text, subcommand_metavar="TECHNIQUE [OPTIONS]")


def stated_recipe(technique: str, file: Path | None, flags: Mapping[str, Any]) -> Recipe:
    """The recipe file, if any, under the flags that were given."""
    recipe = load_recipe(file, technique) if file else Recipe(technique)
    return recipe.updated({name: value for name, value in flags.items() if value is not None})
