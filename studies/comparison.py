"""One network, every method that applies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.scoring.objectives import objective_named
from relaylife.formulations.tabular import Columns, Tabular, text_table
from relaylife.formulations.values import is_list
from relaylife.solvers.job import Progress
from relaylife.solvers.methods import fitting_names, method_choices, options_taken, pick
from relaylife.solvers.options import COMMON_OPTIONS, VARIANT_OPTIONS, Options
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import solve
from relaylife.solvers.waiting import without_waiting

_COMPARED = ("method", "grid", "status", "lifetime", "upper_bound", "gap", "seconds")


@dataclass(repr=False)
class Comparison(Tabular):
    """The plans found, and for each method that did not run, why. It iterates over the plans."""

    plans: list[Plan] = field(default_factory=list)
    skipped: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        return {"plans": [plan.to_dict() for plan in self.plans], "skipped": self.skipped}

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    def __getitem__(self, index: int) -> Plan:
        return self.plans[index]

    def _columns(self) -> Columns:
        columns = {name: [getattr(plan, name) for plan in self.plans] for name in _COMPARED}
        return columns | {"status": [plan.status.value for plan in self.plans]}

    def _caption(self) -> list[str]:
        return [f"Skipped {entry['method']}: {entry['reason']}" for entry in self.skipped]

    def __repr__(self) -> str:
        return text_table(self)


def compare(
    network: Network,
    methods: Sequence[str | Callable[..., Any]] | None = None,
    *,
    objective: str = "first-death",
    grid: float | Sequence[float] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Run several methods on one network, each with the options that it takes.

    Args:
        network: The problem.
        methods: Names of ours, and functions of your own. By default, all of ours that apply.
        grid: One grid or several. A method that takes a grid runs once for each.
        objective, progress, **options: As for `solve`.

    Returns:
        A table with a row for each of its `plans`. `skipped` says why a method has none.

    Example:
        >>> def stay_put(network):
        ...     return network.positions
        >>> table = compare(network, ["exact", stay_put])
        >>> [(plan.method, round(plan.lifetime, 2)) for plan in table]
        [('exact', 8.75), ('stay_put', 4.0)]
    """
    require_network(network)
    objective_named(objective)
    grids: Any = grid if is_list(grid) else [grid]
    settings = [options | {"grid": each} for each in grids] or [options]
    special = [Options.checked(setting) for setting in settings][-1].special()
    problem = special & VARIANT_OPTIONS  # A method that ignored these would solve another problem.
    as_methods_see_it = without_waiting(network)  # `solve` itself pays for the waiting.
    if methods is None and not (methods := fitting_names(as_methods_see_it, objective, problem)):
        pick(as_methods_see_it, objective, "auto", Options.checked(options))  # It raises the cause.
    if not (names := method_choices(methods)):
        raise InputError("methods is empty. Name some, or leave it out for all that apply.")
    taken = problem.union(*(options_taken(name, objective) for name in names))
    if untaken := special - taken:
        raise InputError(
            f"None of the methods compared ({', '.join(map(str, names))}) takes {min(untaken)} for "
            f"objective '{objective}'. Leave it out, or compare a method that does."
        )
    result = Comparison()
    for name in names:
        its_options = options_taken(name, objective) | COMMON_OPTIONS | problem
        runs = settings if "grid" in its_options else [options]
        for setting in runs:
            given = {key: value for key, value in setting.items() if key in its_options}
            try:
                result.plans.append(solve(network, objective, name, progress=progress, **given))
            except InputError as error:
                steps = given.get("grid") and int(given["grid"])
                result.skipped.append({"method": str(name), "grid": steps, "reason": str(error)})
    return result
