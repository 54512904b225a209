"""The placement that lasts a target time on the least total energy."""

import dataclasses
import math

import numpy as np

from relaylife.formulations.errors import InputError, InternalError, require_size
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.physics.tolerances import SAME_TIME, TINY
from relaylife.formulations.problem.columns import require_known
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.fleets import folding_keys
from relaylife.formulations.problem.laws import lengths_that_matter
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.hops import draws
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers import methods
from relaylife.solvers.first_death.off_line.best_order import MOST_SWAPPED
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.least_energy.cheapest import Cheapest
from relaylife.solvers.least_energy.spending import spent
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Status
from relaylife.solvers.solve import run_and_judge
from relaylife.studies.sizing.question import Question, Sizing

_SUBJECT = "The least energy"
_MOST_IN_ORDER, _MOST_TO_CHOOSE = 20_000, 2_000
"""The most relays, if all are used and if they are optional."""


def least_energy(network: Network, question: Question) -> Sizing:
    """Solve for the longest lifetime, which shows whether any plan lasts; then for the energy."""
    options, target = Options.checked(question.options), question.target
    _require_covered(network, question, options)
    # With laws off the line, no method for the lifetime chooses the relays.
    chooses = methods.fitting_names(network, FIRST_DEATH.name, options.special())
    if not chooses:
        question.options = {"gap": options.gap, "seed": options.seed}
    longest = question.solved(network, "Finding the longest lifetime", parts=2)
    if not chooses:  # That lifetime is of other relays than may be chosen.
        question.best = 0.0
    ceiling, reached = longest.upper_bound if chooses else math.inf, question.reaches(longest)
    may_fall = any(first_doubt(*each[1:]) is not None for each in lengths_that_matter(network))
    if network.chain.has_laws and not may_fall:
        ceiling = min(ceiling, _longest_without_a_hop(network, options))
    if ceiling < target and not reached:
        return question.result("energy", ceiling)
    job = Job(network, FIRST_DEATH, options, question.progress, question.limit.started)
    # A target that is the longest lifetime itself leaves a solver no room but that for rounding.
    at_the_limit = reached and longest.lifetime < target * (1 + SAME_TIME)
    best = _placer(network)(job, target * (1 - 0.99 * SAME_TIME * at_the_limit))
    if reached and longest.positions is not None and longest.order is not None:
        nodes = np.append(0, np.argsort(network.order)[longest.order] + 1)
        best.take(nodes, network.points(longest.positions, longest.order))
    bound = best.choose() if best.in_time() else 0.0
    bound = bound if bound > 2 * TINY else 0.0  # The search has TINY for no bound.
    question.timed_out |= "timed_out" in best.answer.details
    if not best.merit:
        return question.result("energy", ceiling)
    facts = _facts(best, 0.0 if may_fall else bound, at_the_limit)
    order, details = network.order[best.lesson.nodes[1:] - 1], {"target": target, **facts}
    answer = Answer(best.points, order, upper_bound=ceiling, details={"least_energy": details})
    # The plan was not chosen for its lifetime, so it makes no claim about that.
    plan = run_and_judge(job, "least-energy", lambda job: answer)
    plan = dataclasses.replace(plan, status=Status.FEASIBLE)
    result = question.result("energy", ceiling, plan, proved=bool(facts["proved"]))
    return dataclasses.replace(result, energy=best.energy, lower_bound=facts["lower_bound"])


def _longest_without_a_hop(network: Network, options: Options) -> float:
    """No plan outlasts a node that it must use, even if that node's hop is 0."""
    chain = network.chain
    nodes = np.arange(1 if options.optional_relays else len(chain.battery))
    drawn = draws(chain, 0 * chain.start, nodes, nodes + 1)
    return float((chain.battery[nodes][drawn > 0] / drawn[drawn > 0]).min(initial=math.inf))


def _facts(best: Cheapest, bound: float, at_the_limit: bool) -> dict[str, float]:
    """What a plan records of its energy."""
    if bound > best.energy * (1 + SAME_TIME) and not at_the_limit:
        raise InternalError(
            f"A plan takes {best.energy:.12g}, under the bound of {bound:.12g} on any. This is a "
            "fault in relaylife: please report it, with the network."
        )
    return {
        "energy": best.energy,
        "lower_bound": min(bound, best.energy),
        "proved": bool(best.job.closes_gap(bound, best.energy)),
        **spent(best.chain.select(best.lesson.nodes), best.points, best.target),
    }


def _placer(network: Network) -> type[Cheapest]:
    if not network.chain.has_laws:
        return Cheapest
    from relaylife.solvers.least_energy.under_laws import UnderLaws

    return UnderLaws


def _require_covered(network: Network, question: Question, options: Options) -> None:
    if question.objective != FIRST_DEATH.name:
        raise InputError(
            f"{_SUBJECT} keeps every node alive until the target, so it does not cover objective "
            f"'{question.objective}'. Use objective '{FIRST_DEATH.name}'."
        )
    if question.method not in ("auto", "exact"):
        raise InputError(f"{_SUBJECT} has a method of its own. Leave method out.")
    if unmet := " and ".join(sorted(options.special() - {"swap", "optional_relays"})):
        raise InputError(f"{_SUBJECT} does not cover {unmet}. Leave that out.")
    known = (*folding_keys(network), "deadline", *LAW_KEYS)
    remedy = "Leave that out, or vary 'battery'."
    if "replanned" in (network.stated or {}):
        remedy = "This plan comes from replan, so size the first plan in its place."
    require_known(network, _SUBJECT, (*known, "home", "limits"), remedy)
    if network.movement:  # The bound would take the costs of two parts of a move to add up.
        require_known(network, f"{_SUBJECT} with movement", known, remedy)
    if options.swap:
        require_size(network.relay_count, MOST_SWAPPED, f"{_SUBJECT} with swap", "Leave swap out.")
    most = _MOST_TO_CHOOSE if options.optional_relays else _MOST_IN_ORDER
    require_size(network.relay_count, most, _SUBJECT, "Split the chain.")
