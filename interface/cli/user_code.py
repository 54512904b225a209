"""`FILE.py:NAME`: the one way in which relaylife loads code, and only from the command line."""

import contextlib
import functools
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from relaylife.files.documents import file_name
from relaylife.formulations.errors import InputError, described, shown, suggestion
from relaylife.solvers.algorithm import Algorithm, place_of
from relaylife.solvers.methods import MethodChoice


def method_named(text: str) -> MethodChoice:
    """The user's function, if the text names a file. Any other text is the name of a method."""
    return function_named(text) if ":" in text or text.endswith(".py") else text


def names_in(text: str, kind: str) -> tuple[dict[str, Any], str]:
    """For FILE.py:NAME, all that the file defines, and NAME. Messages call NAME a `kind`."""
    file, _, name = text.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise InputError(
            f"Name a {kind} as FILE.py:NAME, like mine.py:my_{kind}, not {shown(text)}."
        )
    if not Path(file).is_file():
        raise InputError(f"Cannot read {file_name(file)}: there is no such file. Check the path.")
    return vars(_module(Path(file).resolve(), Path(file).read_bytes())), name


def function_named(text: str) -> Algorithm:
    """The function NAME of the Python file FILE.py."""
    names, name = names_in(text, "function")
    if not callable(names.get(name)):
        own = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
        file = file_name(text.rpartition(":")[0])
        raise InputError(f"{file} has no function '{name}'. {suggestion(name, own)}")
    return Algorithm(names[name], name, prints_aside=True)


@functools.cache
def _module(path: Path, source: bytes) -> ModuleType:
    """Run the file once, as an import would. It may import the files beside it."""
    module = ModuleType(f"{path.stem.replace('.', '_')}_of_the_user_{len(sys.modules)}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Loading {file_name(path.name)} raised {described(error)}{place_of(error)}."
        ) from error
    return module
