import itertools
import json

import numpy as np
import pytest
from scipy import stats

from relaylife import InputError, Network
from relaylife.studies.sweep.design import Design

OWN = Network(
    distance=10, transmitter_battery=7, positions=[8, 3], batteries=[2, 5], alpha=3, friction=0.1
)


def column(design, *keys):
    return [tuple(case.values.get(key) for key in keys) for case in design.cases]


def draws(spec, count, case=0):
    sampler = Design(spec).cases[case].sampler()
    return [sampler(number) for number in range(count)]


def test_a_sweep_is_the_product_of_its_keys():
    design = Design({"friction": {"from": 0, "to": 0.3, "step": 0.1}, "relays": [2, 3, 2]})
    assert column(design, "relays", "friction") == list(
        itertools.product([2, 3], [0, 0.1, 0.2, 0.3])
    )


def test_each_method_gets_only_its_own_options():
    design = Design({"method": ["auto", "dp", "stay"], "grid": [10, 20], "gap": 0.01})
    assert [(case.values["method"], case.options) for case in design.cases] == [
        ("auto", {"gap": 0.01}),
        ("dp", {"grid": 10, "gap": 0.01}),
        ("dp", {"grid": 20, "gap": 0.01}),
        ("stay", {"gap": 0.01}),
    ]


def test_parts_override_the_top_and_share_their_common_cases():
    design = Design({"alpha": 3, "part": [{"friction": [0, 1]}, {"alpha": [3, 4], "friction": 1}]})
    assert column(design, "alpha", "friction") == [(3, 0), (3, 1), (4, 1)]


def test_a_fixed_start_beside_random_ones_is_solved_once():
    mixed = Design({"start": ["midway", "uniform"], "samples": 7})
    assert [case.samples for case in mixed.cases] == [1, 7]
    assert Design({"start": "midway", "samples": 7}).row_count == 7


def test_any_stretch_of_rows_maps_to_its_cases_and_samples():
    design = Design({"start": ["uniform", "midway", "normal"], "samples": 3})
    rows = [(0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (2, 1), (2, 2)]
    for first, last in itertools.combinations(range(8), 2):
        found = [(i, k) for i, _, samples in design.slices(range(first, last)) for k in samples]
        assert found == rows[first:last]


def test_the_written_out_spec_is_the_same_study():
    spec = {"friction": [1, "inf"], "battery": [[1, 2]], "part": [{}, {"start": "normal"}]}
    design = Design(spec)
    again = Design(json.loads(json.dumps(design.to_dict(), allow_nan=False)))
    assert (again.cases, again.to_dict()) == (design.cases, design.to_dict())


@pytest.mark.parametrize(
    ("start", "positions"),
    [("transmitter", [0, 0]), ("midway", [2, 2]), ("receiver", [4, 4]), ([[0.25, 1]], [1, 4])],
)
def test_fixed_starts(start, positions):
    network = draws({"start": start, "distance": 4, "relays": 2, "battery": 3}, 1)[0].network
    assert network.positions.tolist() == positions
    assert (network.transmitter_battery, *network.batteries) == (3, 3, 3)


def test_a_network_of_ones_own_keeps_what_is_not_swept():
    assert draws({"network": OWN, "friction": [1, 2]}, 1, case=1)[0].network == OWN.replace(
        friction=2
    )


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ({"start": "uniform"}, stats.uniform(0, 2)),
        ({"start": "normal", "start_deviation": 0.4}, stats.truncnorm(-1.25, 1.25, 1, 0.8)),
    ],
)
def test_draws_follow_their_laws(spec, law):
    spec = spec | {"relays": 5000, "distance": 2, "battery": 4, "battery_spread": 0.5}
    network = draws(spec, 1)[0].network
    assert stats.kstest(network.positions, law.cdf).pvalue > 0.01
    assert stats.kstest(network.batteries, stats.uniform(2, 4).cdf).pvalue > 0.01


def test_a_sample_depends_only_on_the_seed_and_its_number():
    def starts(case=0, **spec):
        return [s.network.positions.tolist() for s in draws({"start": "uniform", **spec}, 3, case)]

    assert starts(seed=5) == starts(1, seed=5, friction=[0, 9], samples=10**9)
    assert len({str(row) for row in starts(seed=5) + starts(seed=6)}) == 6


@pytest.mark.parametrize("start", ["uniform", "normal"])
def test_antithetic_samples_mirror_each_other(start):
    a, b, c = (s.network for s in draws({"start": start, "antithetic": True}, 3))
    assert a.positions == pytest.approx(1 - b.positions[::-1])
    assert a != c


@pytest.mark.parametrize("relays", [1, 4, 300])
@pytest.mark.parametrize("start", ["uniform", "normal"])
def test_the_controls_expectation_matches_order_statistics(start, relays):
    batteries = np.linspace(0.2, 3, relays).tolist()
    sampler = Design({"start": start, "battery": [batteries], "distance": 2}).cases[0].sampler()
    law = stats.uniform() if start == "uniform" else stats.truncnorm(-3, 3, 0.5, 1 / 6)
    shares = (np.arange(10_000) + 0.5) / 10_000
    rank = np.arange(1, relays + 1)[:, None]
    density = stats.beta(rank, relays + 1 - rank).pdf(shares)
    expected = (np.abs(law.ppf(shares) - sampler.targets[:, None]) * density).mean(axis=1).sum()
    assert sampler.control_mean() == pytest.approx(2 * expected, rel=1e-4)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"fricton": 1}, "'fricton'. Did you mean 'friction'"),
        ({"friction": [1, -1]}, "friction must be 0 or more"),
        ({"friction": []}, "friction has 0 values"),
        ({"friction": {"from": 2, "to": 1, "step": 1}}, "range of friction"),
        ({"friction": {"from": 0, "to": 1, "step": 1e-300}}, "range of friction has over"),
        ({"friction": {"from": 0, "to": 1}}, "missing 'step'"),
        ({"alpha": 0.5}, "alpha must be at least 1"),
        ({"relays": 2.5}, "relays must be a whole number"),
        ({"samples": 0}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"method": "dq"}, "Unknown method"),
        ({"start": "gauss"}, "Unknown start"),
        ({"start": 2}, "start is a share"),
        ({"start": "given"}, "needs the key network"),
        ({"starts": "uniform"}, "is 'start'"),
        ({"start_deviation": 0.1}, "start_deviation applies"),
        ({"start": "uniform", "start_width": 2}, "start_width applies"),
        ({"dimension": 4}, "dimension must be"),
        ({"network": OWN, "dimension": 2}, "dimension comes from network"),
        ({"power": ["d**2", "x"]}, "power 'x'"),
        ({"movement": "d", "friction": 1}, "friction"),
        ({"height": 3}, "height needs terrain"),
        ({"method": "exact", "grid": 10}, "No method of this study takes grid"),
        ({"method": "dp", "grid": 10, "epsilon": 0.1}, "grid and epsilon"),
        ({"method": "search"}, "does not cover objective"),
        ({"battery": [[1, 2]], "relays": 3}, "battery lists 2 values for 3 relays"),
        ({"antithetic": True}, "antithetic needs"),
        ({"control": True, "battery_spread": 0.1}, "control needs"),
        ({"control": "yes"}, "control must be true or false"),
        ({"part": [{}, {"alpha": "x"}]}, r"part\[1\]: alpha"),
        ({"part": [{"seed": 1}]}, r"part\[0\] has an unknown key 'seed'"),
        ({"network": OWN, "relays": 3}, "relays comes from network"),
        ({"version": 2}, "Upgrade"),
        ({"friction": list(range(999)), "relays": list(range(200))}, "fewer values.*friction"),
        ([], "must be a table"),
    ],
)
def test_a_wrong_spec_is_refused_by_key(spec, message):
    with pytest.raises(InputError, match=message):
        Design(spec)


@pytest.mark.parametrize("positions", [[0.2, 0.7], [0.7, 0.2]])
def test_a_drawn_network_is_one_that_the_constructor_would_make(positions):
    base = Network(
        distance=2,
        alpha=2,
        transmitter_battery=1,
        positions=positions,
        batteries=[1, 2],
        friction=[3, 4],
        reserve=0.5,
    )
    sampler = Design({"network": base, "start": "uniform"}).cases[0].sampler()
    for number in range(3):
        drawn = sampler(number).network
        built = base.replace(positions=drawn.positions)
        assert drawn == built != base
        assert all(map(np.array_equal, drawn.chain, built.chain))
        assert not drawn.positions.flags.writeable


@pytest.mark.parametrize("receiver", [[4, 5], [1, 4, 5]])
def test_random_starts_off_the_line_fill_a_box_about_the_link(receiver):
    ends = {"transmitter_position": np.ones(len(receiver)), "receiver_position": receiver}
    plain = {"alpha": 2, "friction": 1, "transmitter_battery": 1, "batteries": 1}
    base = Network(**ends, **plain, positions=np.zeros((2000, len(receiver))))
    spec = {"network": base, "start": "uniform", "start_width": 0.4, "antithetic": True}
    first, mirrored = (sample.network.positions - 1 for sample in draws(spec, 2))
    link = (np.array(receiver) - 1) / 5
    on_the_line = draws({"relays": 2000, "distance": 5, "start": "uniform"}, 1)[0].network
    assert first @ link == pytest.approx(on_the_line.positions)
    assert first + mirrored[::-1] == pytest.approx(np.tile(5 * link, (2000, 1)))
    across = first - np.outer(first @ link, link)
    variances = np.linalg.eigvalsh(np.cov(across.T))[1:]
    assert variances == pytest.approx(2**2 / 12, rel=0.1)
    if len(receiver) == 2:
        assert stats.kstest(across @ [-0.8, 0.6], stats.uniform(-1, 2).cdf).pvalue > 0.01


def test_the_dimension_can_be_swept():
    spec = {"dimension": [1, 2, 3], "start": [0.25, "normal"], "relays": 2, "distance": 4}
    cases = Design(spec).cases
    assert cases[4].nominal().positions.tolist() == [[1, 0, 0]] * 2
    assert [case.values.get("start_width") for case in cases] == [None] * 3 + [1, None, 1]
    means = [case.sampler().control_mean() for case in cases[1::2]]
    assert means == pytest.approx([means[0]] * 3)
