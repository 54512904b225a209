"""Turn a plain function into a command: its groups of flags, its warnings and its errors."""

import contextlib
import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import typer

from relaylife.cli.terminal import BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, complain
from relaylife.files.overrides import with_flags
from relaylife.formulations.errors import InputError, InternalError, is_interrupt
from relaylife.solvers.options import VARIANT_OPTIONS

_Group = TypeVar("_Group")
_AS_THE_FILE_SAYS = {"objective", "sort", *VARIANT_OPTIONS}
"""Where one of these flags is left out, a command gets None, so that a saved plan can decide."""


def command(function: Callable[..., int | None]) -> Callable[..., None]:
    """Fit a function for Typer, and turn its warnings and errors into messages and exit codes.

    The function may return its exit status. A parameter whose type is a dataclass stands for a
    group of flags, one per field.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def run(context: typer.Context, **given: Any) -> None:
        for name in given.keys() & _AS_THE_FILE_SAYS:
            if getattr(context.get_parameter_source(name), "name", "") == "DEFAULT":
                given[name] = None
        try:
            with _warnings_as_lines():
                for name, group in groups.items():
                    flags = {f.name: given.pop(f.name) for f in dataclasses.fields(group)}
                    given[name] = group(**flags)
                status = function(**given)
        except InputError as error:
            complain(f"Error: {with_flags(str(error))}")
            status = BAD_INPUT
        except MemoryError:
            complain("Error: Out of memory. Give a smaller problem, or use a larger machine.")
            status = BAD_INPUT
        except InternalError as error:
            complain(f"Internal error: {error}")
            status = INTERNAL_ERROR
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interrupt(error):
                raise
            complain("Interrupted.")
            status = INTERRUPTED
        raise typer.Exit(status or 0)

    parameters += [
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    ]
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run


@contextlib.contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Print each `UserWarning` as one line, and each text once."""
    show_as_python_does = warnings.showwarning
    complain_once = functools.cache(complain)

    def show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, UserWarning):
            complain_once(f"Warning: {message}")
        else:
            show_as_python_does(message, category, *place)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module=r"relaylife\b")
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


def flag_group(flags: Iterable[tuple[str, Any, Any]]) -> Callable[[type[_Group]], type[_Group]]:
    """Make a class a group of flags: its own fields, and then a name, type and default each."""

    def group(cls: type[_Group]) -> type[_Group]:
        made = dataclasses.make_dataclass(cls.__name__, flags, bases=(dataclass(cls),))
        return cast(type[_Group], made)

    return group
