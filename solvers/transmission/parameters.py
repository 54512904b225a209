"""The tuning parameters of the transmission methods, with one class for each stage.

They trade time against the quality of a plan or the tightness of a bound. No bound's validity
depends on them: margins for rounding stay beside the arguments that need them.

Work is counted and not timed, so that one seed gives one answer. The search and branch and bound
count *nodes scored*, and the weighted bound counts *hops looked at*. Each takes some 10 ns.

Kernels read the instances at the end of this file as constants, and are compiled anew when a value
here is edited.
"""

from typing import NamedTuple


class SearchParams(NamedTuple):
    """The search for a single deployment: its seeds, and its runs of differential evolution."""

    runs: int = 4
    """The runs of method `search`, unless `starts` is given."""
    auto_runs: tuple[int, int] = (13, 5)
    """The runs of `auto` and `exact`: on a short chain, and on a longer one."""
    short_chain: int = 20
    """The most relays in a chain that counts as short for `auto_runs`."""
    run_work: int = 20_000_000
    """The most nodes that one run scores."""
    polish_radius: float = 1e-3
    """The last run, the *polish*, begins within this share of the box around the best plan."""
    hasty_spreads: tuple[float, float] = (0.1, 1e-3)
    """With `starts=1`, the run and the polish end early if they have not beaten the best plan by
    the time that their members' lifetimes agree to within these shares."""
    corner_pull: float = 0.02
    """On a route, a relay within this share of the mean hop from an obstacle is put on it."""
    beam_relays: tuple[int, int] = (50, 10_000)
    """The fewest and the most relays that get a beam search. Evolution alone suffices for fewer,
    and more would take too long. At 1,000 relays it can add several per cent to the lifetime."""
    beam_places: int = 24
    """The stretches into which the beam search cuts a relay's interval."""
    beam_precision: float = 1e-3
    """The relative precision of the beam search's target lifetime. Evolution finds the rest."""


class BranchingParams(NamedTuple):
    """Branch and bound over boxes of positions. Work is in nodes scored."""

    glance_work: float = 6_000_000
    """The work of a first look, after one run of the search. It often closes a small network."""
    auto_work: float = 60_000_000
    """The work that `auto` may spend after that look."""
    exact_work: float = 800_000_000
    """The further work of `exact`, if no time limit is given."""
    nearly_closed: float = 0.003
    """If the first look leaves a smaller gap, branching goes on before the weighted bound."""
    hopeful: float = 0.03
    """Otherwise branching goes on after the weighted bound, and only if the first look's bound was
    above the weighted bound by at most this share of the lifetime."""
    tree_bytes: int = 2**28
    """The memory cap on one tree's open boxes."""
    width_weights: tuple[float, ...] = (0.03, 1.5)
    """How much an interval's width counts in choosing the relay to split, with one tree for each
    value. A low value suits a single bottleneck, and a high one a chain where all relays matter."""


class WindowParams(NamedTuple):
    """The window of the weighted bound: where it lies, and how many nodes it keeps.

    A point's *walkers* are the relays that can walk to it. A bottleneck with few is *local*.
    """

    most_tried: int = 5
    """The most bottlenecks around which a window is tried. In a long chain the likeliest may be
    the wrong one, which leaves a gap of tens of per cent."""
    wrong_place_gap: float = 0.04
    """The next likeliest bottleneck is tried while the windows so far leave a larger gap."""
    late_in_life: float = 1 - 1e-4
    """A bottleneck shows as a long hop that is in use at this share of the plan's lifetime."""
    local_walkers: int = 14
    """The most walkers that a local bottleneck has."""
    local_mean_walkers: float = 11
    """The most walkers that the points around a local bottleneck have on average."""
    averaged_nodes: int = 50
    """The nodes on each side of the bottleneck over which that average is taken."""
    nodes_before: int = 300
    """The nodes kept before a local bottleneck. Many matter, as each can send across it briefly."""
    nodes_beyond: int = 20
    """The nodes kept beyond a local bottleneck, and the least distance between two bottlenecks."""
    beyond_per_walker: int = 4
    """The further nodes kept beyond a local bottleneck for each of its walkers."""
    middling_mean_walkers: float = 32
    """A bottleneck that is not local is *middling* up to this average number of walkers."""
    middling_side: int = 130
    """The nodes kept on each side of a middling bottleneck."""
    wide_side: int = 1_000
    """The nodes kept on each side of any other bottleneck. Only gradient ascent is used there."""
    most_sampled: int = 260
    """The most nodes in a window that gets column generation although it is not local."""
    most_nodes: int = 5_000
    """A longer window gets no weighted bound. With redeployment the window is the whole chain."""


class WeightParams(NamedTuple):
    """The search for the weights of the weighted bound: its work, and its gradient ascent."""

    base_work: float = 1.6e8
    """The hops that the search may look at, however short the window."""
    work_per_node: float = 5e6
    """The further hops for each node of the window, up to `counted_nodes`."""
    counted_nodes: int = 100
    """A longer window gets no more work, since only the nodes near its bottleneck matter."""
    time_share: float = 0.6
    """Under a time limit, the search's share of the seconds left. The rest is for the proof."""
    gap_share: float = 0.08
    """The *tolerance* is the share of the bound that each stage may give away for speed. It is
    this share of the gap, but from `least_tolerance` to `most_tolerance`."""
    least_tolerance: float = 3e-4
    """Smaller gaps are left to branch and bound."""
    most_tolerance: float = 0.01
    """Even with a wide gap, no stage gives away more."""
    full_weight_hops: float = 6.0
    """The first weights are highest up to this many mean hops before a local bottleneck."""
    grouped_from_hops: float = 12.0
    """Nodes more than this many mean hops before a local bottleneck share their gradients."""
    group_ratio: float = 1.4
    """Each such group reaches this many times as far from the bottleneck as the group before."""
    traced_steps: int = 16
    """The lattice's steps per node, where gradient ascent alone finds the weights."""
    traced_rounds: int = 500
    """The rounds of gradient ascent, where it alone finds the weights."""
    sampled_steps: int = 8_000
    """The lattice's steps per node, where column generation runs on a sample of its points."""
    sampled_rounds: int = 120
    """The rounds of gradient ascent that give column generation its first weights."""
    aim_above: float = 0.02
    """Gradients are taken up to this share above the estimated bound, which favours weights that
    rule a lifetime out clearly."""


class SamplingParams(NamedTuple):
    """Column generation for the weights, on a sample of points. A *stop* is a node at one."""

    stops_per_hop: int = 16
    """The stops per mean hop that the node of highest weight has near its place in the plan."""
    ring_stops: int = 32
    """The stops on each side of that place before their spacing doubles, and doubles again."""
    thinning: float = 0.6
    """A node of lower weight has stops wider apart, by this power of the ratio of the weights."""
    most_rounds: int = 60
    """The most linear programs between two audits."""
    blends: tuple[float, ...] = (0.02, 0.5, 0.85)
    """Dual smoothing: columns are priced at the duals, moved these shares to the best weights."""
    much_flow: float = 0.01
    """New columns are sought onward from each stop that is in use for this share of the life."""
    kept_loss: float = 0.005
    """A column stays while its reduced cost is below this share of its sender's weight."""
    rise_limits: tuple[float, float] = (3e-4, 0.02)
    """The least and the most share by which the next program's lifetime exceeds the lifetime that
    the columns so far can carry."""
    estimate_steps: int = 5
    """The most Newton steps to estimate the bound that some weights would prove."""
    audit_stops: int = 20_000
    """Weights tuned to a sample look too good, so an *audit* tries them on about so many stops."""
    most_audits: int = 3
    """The most audits of one leaf. Each that fails adds stops, and column generation resumes."""
    split_stops: int = 60
    """A leaf is split near one of this many stops, those with the most weight times flow."""
    split_offsets: tuple[float, ...] = (0.003, 0.01, 0.03, 0.1, 0.3)
    """The cuts tried lie these shares of the node's interval to either side of such a stop."""


class ProofParams(NamedTuple):
    """The final passes of the weighted bound, which rule out a lifetime on a fine lattice.

    The first lifetime tried exceeds the estimated bound by a share called the *headroom*.
    """

    fewest_steps: int = 20_000
    """The fewest steps of a proof's lattice."""
    most_steps: int = 1_200_000
    """The most steps of any lattice."""
    most_points: int = 20_000_000
    """The limit on a lattice's points, counting each once for every node that can reach it."""
    most_cells: int = 200_000
    """About the most cells in one pass, over all nodes."""
    cell_loss: float = 0.6
    """The share of the headroom that may be lost by giving each cell only one price."""
    price_tolerance: float = 2e-5
    """The search for a price stops once it could gain less than this share of the node's weight."""
    most_passes: int = 12
    """The most lifetimes tried for one leaf, each higher than the last, before giving up."""
    rough_headroom: float = 4
    """A proof that is made only in case of an interruption takes this many times the headroom."""
    work_for_precision: float = 900
    """To reserve work for it, a leaf's proof is taken to look at this many hops per counted node,
    divided by the leaf's headroom."""
    work_per_node: float = 20_000
    """The further hops that a leaf's proof is taken to look at for every node of the window."""


class RouteParams(NamedTuple):
    """What differs on a route, where scoring a node costs several times as much."""

    runs: tuple[int, int] = (8, 3)
    """The runs of the search: on a short chain, and on a longer one."""
    short_chain: int = 8
    """The most relays in a chain that counts as short for `runs`."""
    beam_relays: tuple[int, int] = (2, 2_000)
    """The fewest and the most relays that get a beam search. Evolution alone seldom finds how many
    relays should gather at a bend or before a closed stretch."""
    branching_work: tuple[float, float] = (1_000_000, 10_000_000)
    """The work of branch and bound: in its first look, and after it."""
    work_per_node: float = 6e6
    """The hops that the search for weights may look at, for each counted node."""
    least_tolerance: float = 1e-3
    """A route's lattice needs far more steps than a plain one for the same precision."""
    tolerance_per_leaf: float = 3e-4
    """What each split adds to that, so that many leaves take no longer to prove than a few."""
    fewest_steps: int = 2_000
    """The fewest steps of a proof's lattice."""
    density: float = 0.35
    """The sample's share of the stops that a plain line would have."""
    most_corners: int = 200
    """The most obstacles and ends of closed stretches at which one node has stops."""
    slow_program: float = 2.5e6
    """Once a linear program has taken more work than this, gradient steps find the weights."""
    rounds: int = 80
    """The rounds of a whole gradient ascent for one leaf."""
    skipped: float = 0.3
    """The share of them that is left out, since a leaf begins with its parent's weights."""
    revival: float = 0.03
    """The weight first shared among all nodes. A gradient step cannot raise a weight of 0."""
    newest_flow: float = 0.06
    """The newest chain's share in the mean flows, which decide where a leaf is split."""


class RedeployParams(NamedTuple):
    """The search for schedules, in which relays move again when one dies."""

    most_relays: int = 200
    """A longer chain gets no second move."""
    most_steps: int = 8
    """The most steps in a row that evolution plans."""
    step_work: int = 150_000_000
    """About the most nodes scored to plan the first step. Later steps get less."""
    least_gain: float = 1 + 1e-7
    """A step is kept only if it multiplies the lifetime by this factor."""
    noise_move: float = 1e-7
    """A move below this share of the distance is dropped, as noise that evolution left."""
    coarse_grids: tuple[int, ...] = (16, 8, 4)
    """Every schedule is tried on the finest of these grids that has at most `coarse_schedules`."""
    coarse_schedules: float = 3e6
    """So many take a few hundredths of a second, and allow a grid of 16 for any three relays."""


SEARCH, BRANCHING, ROUTE, REDEPLOY = (
    SearchParams(),
    BranchingParams(),
    RouteParams(),
    RedeployParams(),
)
WINDOW, WEIGHTS, SAMPLING, PROOF = WindowParams(), WeightParams(), SamplingParams(), ProofParams()
