"""IPOPT's attempts, which the option `starts` counts: running them in turn, and reporting."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from relaylife.formulations.errors import InputError
from relaylife.solvers.job import Answer, Job

_Attempt = TypeVar("_Attempt")


def endless_error() -> InputError:
    """The refusal of a link that never dies."""
    return InputError(
        "This link never dies: nodes on mains power can carry it alone, so IPOPT has no finite "
        "optimum to find. Use method 'auto'."
    )


def in_turn(
    job: Job, answer: Answer, attempts: Iterable[_Attempt], count: int
) -> Iterator[tuple[_Attempt, Callable[[], bool]]]:
    """The first `count` attempts while there is time, each with its report of progress."""
    for index, attempt in enumerate(itertools.islice(attempts, count)):
        progress = f"IPOPT, start {index + 1} of {count}", index / count
        yield attempt, functools.partial(job.carry_on, *progress)
        if not job.carry_on_or_note(answer, *progress):
            return


def conclude(answer: Answer, outcomes: list[dict[str, Any]]) -> None:
    """Tell the user about attempts that IPOPT did not finish."""
    failures = [outcome["status"] for outcome in outcomes if not outcome["converged"]]
    if failures:
        answer.notes.append(
            f"IPOPT failed on {len(failures)} of {len(outcomes)} starts "
            f"({', '.join(sorted(set(failures)))})."
        )
    if "timed_out" not in answer.details:
        answer.reason = (
            "No IPOPT start ended at a placement that carries the link and meets every constraint. "
            "Try more starts, or method 'auto'."
        )
