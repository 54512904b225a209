"""Run Hypothesis as a library: quietly, seeded, inside any test, and leaving no files."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import hypothesis
from hypothesis import configuration
from hypothesis.strategies import SearchStrategy

from relaylife.formulations.errors import (
    InputError,
    InternalError,
    described,
)
from relaylife.formulations.problem.network import Network


class Wrong(Exception):
    """Tells Hypothesis to shrink this network."""


class Stop(BaseException):
    """Ends a run of Hypothesis, which lets it pass since it is no `Exception`."""


def run_on_draws(
    test: Callable[[Network], None],
    strategy: SearchStrategy[Network],
    draws: int,
    seed: int,
    phase: hypothesis.Phase,
) -> None:
    """Let Hypothesis draw networks for `test`, and then go through `phase`."""

    def stopping_at_errors(network: Network) -> None:
        try:
            test(network)
        except (InputError, InternalError) as error:  # These are not for Hypothesis to shrink.
            raise Stop from error

    # Hypothesis refuses `given` on a thread that is running a property test, such as a user's.
    with ThreadPoolExecutor(1) as thread:
        given = thread.submit(hypothesis.given, strategy).result()
    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=draws,
        phases=[hypothesis.Phase.generate, phase],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
        database=None,
        deadline=None,
        derandomize=False,
        report_multiple_bugs=False,
    )
    try:
        with contextlib.suppress(Wrong):
            hypothesis.seed(seed)(settings(given(stopping_at_errors)))()
    except Stop as stop:
        if stop.__cause__ is not None:
            raise stop.__cause__ from stop.__cause__.__cause__
    except Exception as error:
        raise InputError(f"Drawing from networks raised {described(error)}.") from error


@contextlib.contextmanager
def no_files_left() -> Iterator[None]:
    """Hypothesis would make a folder `.hypothesis` among the user's files."""
    home: Any = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            # Older versions of Hypothesis give the path itself.
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))
