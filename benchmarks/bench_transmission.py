"""Transmission lifetime: the search, the bounds, and the paper's heuristics."""

import itertools
import statistics
import time

import numpy as np
import pyscipopt
from scipy.optimize import differential_evolution

from relaylife import Network, solve
from relaylife.examples import reference_cases
from relaylife.formulations.scoring.deaths import new_ledger, transmission_lifetime
from relaylife.solvers.transmission.box import legal_box

from measure import best_time, peak_megabytes, print_table, random_line

CASES = reference_cases("transmission")
NETWORKS = {case["name"]: Network.from_dict(case["network"]) for case in CASES}
SCIP_SECONDS = 20
FIRST_SEED = 100
"""The method's constants were tuned on seeds below this."""


def link(network, method="auto", **options):
    return solve(network, "transmission", method, **options)


def scipy_seconds(network, target):
    """The time until SciPy's best member reaches `target`, restarting when it stalls."""
    chain = network.chain
    box, ledger, points = legal_box(chain), new_ledger(chain), chain.start.copy()
    low, high = box.low[1:-1], box.high[1:-1]

    def loss(x):
        points[1:-1] = np.sort(x)
        return -transmission_lifetime(chain, points, ledger)

    def reached(intermediate_result):
        return -intermediate_result.fun >= target

    loss(low)
    started = time.perf_counter()
    for seed in range(5):
        bounds = list(zip(low, high, strict=True))
        found = differential_evolution(
            loss, bounds, seed=seed, tol=1e-8, polish=False, callback=reached
        )
        if -found.fun >= target:
            break
    return time.perf_counter() - started


def against_scipy():
    ours, theirs = [], []
    for case in CASES:
        network, target = NETWORKS[case["name"]], case["best_known"] * (1 - 1e-5)
        assert link(network, "search").lifetime >= target
        ours.append(best_time(lambda network=network: link(network, "search")))
        theirs.append(scipy_seconds(network, target))
    yield tuple(map(statistics.median, (ours, theirs, np.divide(theirs, ours))))


def scip_to_gap(network, cap):
    """SCIP on a model with binaries for who sends to whom. Returns its seconds and its gap.

    Node i sends to each later node j for a spell. If that is not empty, it ends by j's death.
    """
    chain, model = network.chain, pyscipopt.Model()
    nodes, box = len(chain.battery), legal_box(chain)
    y = [model.addVar(lb=low, ub=high) for low, high in zip(*box, strict=True)]
    death = [model.addVar(ub=cap) for _ in range(nodes)]
    for i in range(nodes):
        model.addCons(y[i] <= y[i + 1])
        moved, spent, before = model.addVar(), 0, 0
        model.addCons(moved >= y[i] - chain.start[i])
        model.addCons(moved >= chain.start[i] - y[i])
        for j in range(i + 1, nodes + 1):
            spell, hop = model.addVar(ub=cap), model.addVar(ub=network.distance)
            model.addCons(hop == y[j] - y[i])
            before, spent = before + spell, spent + spell * hop**chain.alpha
            if j < nodes:
                used = model.addVar(vtype="B")
                model.addCons(spell <= cap * used)
                model.addCons(before <= death[j] + cap * (1 - used))
        model.addCons(before == death[i])
        model.addCons(spent + (chain.friction[i] * moved if i else 0) <= chain.battery[i])
    model.setObjective(death[0], "maximize")
    model.setParams({"limits/gap": 1e-3, "limits/time": SCIP_SECONDS, "display/verblevel": 0})
    model.optimize()
    assert model.getDualbound() >= link(network, "search").lifetime * (1 - 1e-5)
    return model.getSolvingTime(), model.getGap()


def against_scip():
    for name, network in NETWORKS.items():
        if network.relay_count == 4 and name.endswith(("friction 1", "friction 4", "drawn-1")):
            ours = best_time(lambda network=network: link(network, "exact", gap=1e-3), 3)
            assert link(network, "exact", gap=1e-3).status == "optimal"
            cap = network.chain.battery.sum() * 5 ** (network.alpha - 1)
            seconds, gap = scip_to_gap(network, cap)
            yield name, ours, seconds, gap, seconds / ours


def gaps_of_auto():
    plans = [link(network) for network in NETWORKS.values()]
    gaps, seconds = [plan.gap for plan in plans], [plan.seconds for plan in plans]
    yield statistics.median(gaps), max(gaps), statistics.median(seconds), max(seconds)


def beside_the_optimum():
    plans = {name: link(network) for name, network in NETWORKS.items()}
    for method in ("search", "ipopt", "dp", "binary-search", "move-toward", "frictionless", "stay"):
        found = {name: link(network, method) for name, network in NETWORKS.items()}
        shares = [100 * found[name].lifetime / plans[name].upper_bound for name in NETWORKS]
        seconds = statistics.median(plan.seconds for plan in found.values())
        yield method, f"{statistics.median(shares):.1f}", f"{min(shares):.1f}", seconds


def proved_in_ten_seconds():
    for count in (4, 6, 8, 12, 16, 32, 100):
        row = [count]
        for share in (0.1, 0.3, 1):
            networks = [random_line(count, share * count, seed=seed) for seed in range(3)]
            plans = [link(network, "exact", gap=1e-3, time_limit=10) for network in networks]
            proved = sum(plan.status == "optimal" for plan in plans)
            row.append(f"{proved} of 3, worst {max(plan.gap for plan in plans):.1%}")
        yield row


def gaps_of(counts, shares, alphas, **keys):
    """`auto` on a random line for each setting, a row for each size, and one for all."""
    seeds, everything = itertools.count(FIRST_SEED), []
    for count in counts:
        figures = []
        for share, alpha in itertools.product(shares, alphas):
            network = random_line(count, share * count, alpha, next(seeds)).replace(**keys)
            started = time.process_time()
            figures.append((link(network).gap, time.process_time() - started))
        everything += figures
        yield count, *summary(figures)
    yield "all", *summary(everything)


def summary(figures):
    gaps, seconds = np.transpose(figures)
    return f"{np.median(gaps):.2%}", f"{gaps.max():.2%}", np.median(seconds), seconds.max()


def gaps_at_size():
    link(random_line(16, 8))  # Compile first.
    columns = ("relays", "median gap", "worst gap", "median seconds", "most seconds")
    print_table(
        "auto at high friction", columns, gaps_of((8, 16, 32, 100, 1000), (0.3, 0.6, 1), (2, 3))
    )
    print_table("auto at low friction", columns, gaps_of((16, 100, 1000), (0.03, 0.1), (2,)))
    rows = gaps_of((8, 16), (0.3, 0.6, 1), (2, 3), margin=0.001)
    print_table("auto at high friction, with a margin of 0.001 dB", columns, rows)


def gaps_with_limits():
    lines = [random_line(20, friction, seed=FIRST_SEED + friction) for friction in range(6, 21, 2)]
    for longest, idle in ((0.2, 0), (np.inf, 0.002), (0.2, 0.002)):
        gaps = [link(line.replace(max_range=longest, idle_power=idle)).gap for line in lines]
        yield longest, f"{idle:g}", f"{statistics.median(gaps):.2%}", f"{max(gaps):.2%}"


def random_route(kind, seed, count=20):
    """Relays a mean hop of 100 m apart, among closed, absorbing and sloping stretches and bends.

    Every kind but "scattered" changes that in one way.
    """
    rng, length = np.random.default_rng(seed), 100.0 * (count + 1)

    def stretches(longest):
        longest = min(longest, length / 2)
        begins = rng.uniform(0, length - longest, max(count // 10, 1))
        return [{"from": at, "to": at + rng.uniform(0.3, 1) * longest} for at in begins]

    sections = [stretch | {"standing": False} for stretch in stretches(180)]
    sections += [stretch | {"absorption": rng.uniform(0.01, 0.05)} for stretch in stretches(400)]
    sections += [stretch | {"outward": 2, "back": 0.5} for stretch in stretches(400)]
    bends = rng.uniform(0, length, max(count // 7, 1))
    starts, alpha = rng.uniform(0, length, count), rng.choice([2, 3])
    keys = {
        "distance": length,
        "alpha": alpha,
        "amplifier": 100.0**-alpha,
        "friction": rng.choice([5, 15, 50]),
        "transmitter_battery": 10_000,
        "positions": starts,
        "batteries": rng.uniform(5_000, 10_000, count),
        "sections": sections,
        "obstacles": [{"at": at, "loss": rng.uniform(3, 12)} for at in bends],
    }
    steps = [{"range": 100 * 1.5**k, "power": 1.5 ** (alpha * k)} for k in range(-2, 6)]
    changes = {
        "scattered": {},
        "one depot": {"positions": np.zeros(count), "friction": 1_500 / length, "home": "start"},
        "equipment": {
            "margin": rng.uniform(0, 3, count),
            "speed": 1,
            "deadline": 250,
            "home": [rng.choice([at, max(at - 40, 0)]) for at in starts],
            "limits": [[max(at - 190, 0), min(at + 190, length)] for at in starts],
            "harvest": rng.choice([0, 0.3], count),
        },
        "power steps": {"amplifier": 1, "power_steps": steps},
        "idle power": {"idle_power": 0.5},
    }
    return Network(**keys | changes[kind])


def gaps_on_routes(kinds, count=20, each=8):
    seeds = itertools.count(FIRST_SEED)
    for kind in kinds:
        figures = []
        for _ in range(each):
            network, started = random_route(kind, next(seeds), count), time.process_time()
            if (plan := link(network)).status != "infeasible":
                figures.append((plan.gap, time.process_time() - started))
        yield f"{count}, {kind}", len(figures), *summary(figures)


def gaps_of_routes():
    link(random_route("scattered", 5))  # Compile first.
    kinds = ("scattered", "one depot", "equipment", "power steps", "idle power")
    rows = [gaps_on_routes(kinds), *(gaps_on_routes(kinds[:1], count) for count in (1, 4, 8))]
    columns = ("relays", "feasible", "median gap", "worst gap", "median seconds", "most seconds")
    print_table("auto on routes", columns, itertools.chain(*rows))


def memory_at_size():
    for count, share in ((16, 0.3), (1000, 0.03), (1000, 0.3)):
        code = "from measure import *; from relaylife import solve\n"
        code += f"solve(random_line({count}, {share * count}), 'transmission')"
        yield count, share * count, peak_megabytes(code)


if __name__ == "__main__":
    gaps_at_size()
    gaps_of_routes()
    print_table("20 relays", ("range", "idle power", "median gap", "worst"), gaps_with_limits())
    print_table("auto", ("relays", "friction", "peak MB"), memory_at_size())
    print_table(
        "Medians over the cases", ("search, s", "SciPy, s", "times sooner"), against_scipy()
    )
    columns = ("case", "exact, s", "SCIP, s", "SCIP's gap", "times sooner")
    print_table("0.1% at 4 relays", columns, against_scip())
    columns = ("median gap", "worst gap", "median seconds", "most seconds")
    print_table("auto on the cases", columns, gaps_of_auto())
    columns = ("method", "median, % of the bound", "worst", "median seconds")
    print_table("The cases", columns, beside_the_optimum())
    columns = ("relays", "friction n/10", "friction 3n/10", "friction n")
    print_table("0.1% within 10 s", columns, proved_in_ten_seconds())
