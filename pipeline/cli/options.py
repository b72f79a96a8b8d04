"""Turns fields of `Settings` into a command's options.

A flag beats an `LCMFLOW_*` variable, which beats the `--config` file.
"""

import difflib
import inspect
import os
import tomllib
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar, get_origin

import typer
from pydantic import ValidationError

from pipeline.common import logs
from pipeline.common.errors import UsageError
from pipeline.settings import Settings
from schemas.settings import SettingsConflictError

Command = Callable[..., None]
Value = TypeVar("Value")

_FIELDS = {field.alias or name: field for name, field in Settings.model_fields.items()}
_DEFAULTS = Settings().model_dump(mode="json", by_alias=True)
_NO_FLAG = {"sasl_password"}  # anyone on the machine can read a command line


def with_settings(groups: Mapping[str, str]) -> Callable[[Command], Command]:
    """Give a command the named options, by heading, and pass it their values as `settings`."""
    headings = {name: heading for heading, names in groups.items() for name in names.split()}

    def decorate(command: Command) -> Command:
        def wrapper(config: Path | None, **given: Any) -> None:
            flags = {name: given.pop(f"{name}_", None) for name in headings}
            settings = load_settings(flags, config, os.environ)
            logs.handler.is_json = settings.log_format == "json"
            command(settings=settings, **given)

        own = inspect.signature(command).parameters.values()
        config = typer.Option(
            None,
            "--config",
            envvar="LCMFLOW_CONFIG",
            metavar="FILE",
            help="Read options from this TOML file. LCMFLOW_* variables beat it, and flags both.",
        )
        parameters = [
            *(parameter for parameter in own if parameter.name != "settings"),
            *(
                _parameter(name, heading)
                for name, heading in headings.items()
                if name not in _NO_FLAG
            ),
            _keyword("config", Path | None, config),
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
        return wrapper

    return decorate


def load_settings(
    flags: Mapping[str, Any], config: Path | None, environment: Mapping[str, str]
) -> Settings:
    """`flags` names every option that the command takes, with None for those not given."""
    from_file = _read_config(config) if config else {}
    values, origins = {}, {}
    for name, flag_value in flags.items():
        variable = f"LCMFLOW_{name.upper()}"
        if flag_value not in (None, [], ()):
            values[name], origins[name] = flag_value, _flag(name)
        elif text := environment.get(variable):
            values[name] = text.replace(",", " ").split() if _is_list(name) else text
            origins[name] = variable
        elif name in from_file:
            values[name], origins[name] = from_file[name], f"{config}: {name}"
    try:
        return Settings(**values)
    except ValidationError as error:
        raise UsageError(_explain(error, origins)) from None


def required(value: Value | None, flag: str) -> Value:
    if value is None:
        raise UsageError(f"{flag} is needed")
    return value


def _read_config(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"--config {path}: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"--config {path}: it is not TOML in UTF-8: {error}") from None
    values = {key.replace("-", "_"): value for key, value in table.items()}
    for name in sorted(values.keys() - _FIELDS.keys()):
        hint = "".join(f"; did you mean {n}?" for n in difflib.get_close_matches(name, _FIELDS, 1))
        raise UsageError(f"{path}: there is no option {name!r}{hint}")
    return values


def _explain(error: ValidationError, origins: Mapping[str, str]) -> str:
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingsConflictError):
        return f"{origins.get(cause.setting, _flag(cause.setting))} {cause.cause}"
    name = str(first["loc"][0])
    shown = "it" if name in _NO_FLAG else repr(first["input"])
    return f"{origins[name]}: {cause or first['msg'].replace('Input', shown, 1)}"


def _parameter(name: str, heading: str) -> inspect.Parameter:
    """Values stay text here: `Settings` parses them, wherever they come from."""
    field, flag = _FIELDS[name], _flag(name)
    kind: Any = list[str] | None if _is_list(name) else str | None
    if field.annotation is bool:
        kind, flag = bool | None, f"{flag}/--no-{flag[2:]}"
    shown = _DEFAULTS[name]
    option = typer.Option(
        None,
        flag,
        help=f"{field.description} Default: {shown}." if shown else field.description,
        metavar=None if field.annotation is bool else _metavar(name),
        show_default=False,
        rich_help_panel=heading,
    )
    return _keyword(f"{name}_", kind, option)  # the underscore is for `from`


def _metavar(name: str) -> str:
    by_type: dict[Any, str] = {timedelta: "TIME", int: "N"}
    return _FIELDS[name].title or by_type.get(_FIELDS[name].annotation, "NAME")


def _keyword(name: str, kind: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)


def _is_list(name: str) -> bool:
    return get_origin(_FIELDS[name].annotation) is tuple


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
