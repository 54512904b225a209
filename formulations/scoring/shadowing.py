"""The chance that every hop of a chain holds, if each hop's loss is log-normal and independent."""

import math
from statistics import NormalDist

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.formulations.scoring.hops import hop_lengths, hop_terms
from relaylife.formulations.scoring.tabulated import hop_table


def chance_to_hold(network: Network, run: Replay) -> float:
    """The chance that no hop of the first placement loses more than it has in hand."""
    assert network.shadowing
    if run.blocked and run.blocked.time == 0:
        return 0.0
    return math.prod(map(NormalDist(0, network.shadowing).cdf, _in_hand(network, run).tolist()))


def margin_for_95(network: Network, run: Replay) -> float:
    """The margin in dB with which so many hops all hold 95 times in 100, with nothing to spare.

    No spare is counted, since a plan for a larger margin may use it up.
    """
    assert network.shadowing
    return NormalDist(0, network.shadowing).inv_cdf(0.95 ** (1 / len(run.deaths)))


def _in_hand(network: Network, run: Replay) -> Floats:
    """For each hop, the further dB at which it breaks: its sender's margin, and its spare."""
    chain, points = run.chain, run.points[0]
    effective, found = hop_lengths(chain, points)[1], chain.term("margin") / PER_DECIBEL
    if network.alpha:  # Only alpha turns lengths into dB. With no range, nothing is to spare.
        found += np.nan_to_num(hop_terms(chain, points)[0])
    found[effective == 0], found[effective == math.inf] = math.inf, -math.inf
    if network.two_way and network.alpha:
        # A node's power is set for the longer of its two hops, so it has more on the shorter.
        table = hop_table(network, points, run.survey)
        out, back = table.diagonal(1), np.append(0.0, table.diagonal(-1)[:-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.nan_to_num(10 * network.alpha * np.log10(back / out))
        outward, backward = found + excess.clip(0), found + (-excess).clip(0)
        # Both directions of a hop have the same shadowing, so the weaker of them decides.
        found = np.minimum(outward, np.append(backward[1:], math.inf))
    return found
