"""Reading a law, its compiled value and enclosure, and the proof that it never falls."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from relaylife import InputError, theory
from relaylife.formulations.physics.expressions import read_law, symbolic
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.physics.postfix import law_at, law_over, program_of


@pytest.mark.parametrize("d", [sp.Symbol("d"), sp.Dummy("d", real=True), theory.d])
def test_sympy_becomes_text_that_reads_back_exactly(d):
    expression = sp.Piecewise(
        (sp.pi * d ** sp.Rational(1, 3) + (0.1 + 0.2) * sp.Abs(d - 1), (d < 0.5) | sp.Eq(d, 2)),
        (sp.Max(d, sp.exp(d) / 7, sp.log(1 + d)) - sp.Min(1, 1 / sp.sqrt(d)) + sp.E, True),
    )
    law, lengths = read_law(expression, "power"), [0.1, 0.5, 0.7, 2, 4]
    assert "0.30000000000000004" in law.text
    assert read_law(law.text, "power") == law == pickle.loads(pickle.dumps(law))
    assert law(lengths) == pytest.approx([float(expression.subs(d, x)) for x in lengths], 1e-14)
    assert float(symbolic(law.tree).subs(theory.d, 0.7)) == pytest.approx(law(0.7))


def test_spelling_does_not_matter():
    assert read_law(" Max( d ** 2.0,\n 1.6e1*(d**4) )", "power").text == "Max(d**2, 16*d**4)"


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("x*d", "symbol 'x'"),
        (sp.Symbol("d") * sp.Symbol("rate"), "symbol 'rate'"),
        (sp.Symbol("d + 1"), "symbol 'd___1'"),
        ("d**alpha", "alpha, which is not given"),
        (lambda d, other: d, "one length d"),
        (True, "one length d"),
        (sp.sin(sp.Symbol("d")), r"grammar at 'sin\(d\)'"),
        ("log(d, 2)", "grammar"),
        ("Max(d, key=d)", "grammar"),
        ("Max()", "grammar"),
        ("d.real", "grammar"),
        ("d < 1", "grammar"),
        ("1j*d", "grammar"),
        ("d if d else 1", "grammar"),
        ("Piecewise((d, d), (1, True))", "grammar"),
        ("Piecewise((d, True), (1, d < 1))", "grammar"),
        ("print(d)", "grammar"),
        ("open('x')", "character"),
        ("d^2", r"with \*\*"),
        ("2 d", "not an expression"),
        ("", "not an expression"),
        ("9**9**9", "exponent"),
        ("d**-101", "exponent"),
        ("1e999*d", "beyond 1e308"),
        ("d/(1 - 1)**-1 + sqrt(-1)", "no finite real number"),
        ("d + " * 600 + "d", "longer than 2,000"),
        ("-" * 1500 + "d", "nested|not an expression"),
        ("(" * 900 + "d" + ")" * 900, "not an expression"),
        ("+".join("d" * 900), "nested|not an expression"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_all_else_is_refused_by_name(law, words):
    with pytest.raises(InputError, match=f"^movement .*({words})"):
        read_law(law, "movement")


def test_the_deepest_law_fits_the_stack():
    pieces = "".join(f"({k}, d == {k}), " for k in range(95))
    program, (first,) = program_of([read_law(f"Piecewise({pieces}(d, True))", "power").tree])
    assert law_at(program, first, 99.5) == 99.5
    assert law_over(program, first, 99.0, 100.0) == ((99, 100), (1, 1))


def random_text(rng, depth):
    if depth == 0:
        return str(rng.choice(["d", "d", f"{rng.uniform(0.1, 2):.2f}", "(d - 1)"]))
    forms = (
        "{}+{} {}-{} {}*{} {}/{} {}**2 {}**3 {}**-2 {}**0.7 {}**{} Max({},{}) Min({},{}) Abs({})"
    )
    forms += " exp({}) log({}) sqrt({}) Piecewise(({},{}<1),({},True))"
    parts = (random_text(rng, int(rng.integers(depth))) for _ in range(3))
    return f"({rng.choice(forms.split()).format(*parts)})"


def test_enclosures_hold_every_value_and_every_difference_quotient():
    rng, checked = np.random.default_rng(3), 0
    for _ in range(1500):
        low = rng.uniform(0, 2)
        lengths = np.linspace(low, low + rng.choice([0.01, 0.3, 2]), 30)
        try:
            law = read_law(random_text(rng, 3), "power")
        except InputError:  # As for a logarithm of a negative constant.
            continue
        program, (first,) = program_of([law.tree])
        values, at_low = law(lengths), law_at(program, first, low)
        if 0 <= values[0] < 1e300:
            assert at_low == pytest.approx(values[0], rel=1e-9, abs=1e-14), law.text
        value, slope = law_over(program, first, lengths[0], lengths[-1])
        if not math.isnan(value[0]) and abs(values).max() < 1e6:
            checked, quotients = checked + 1, np.diff(values) / np.diff(lengths)
            assert value[0] - 1e-8 <= values.min() <= values.max() <= value[1] + 1e-8, law.text
            assert not (quotients < slope[0] - 1e-5).any(), law.text
            assert not (quotients > slope[1] + 1e-5).any(), law.text
        assert math.isnan(value[0]) or not np.isnan(values).any(), law.text
    assert checked > 1000


@pytest.mark.parametrize(
    ("text", "falls_after"),
    [
        ("(d**2 + 16*d**4 + Abs(d**2 - 16*d**4))/2", None),
        ("Piecewise((d**2, d < sqrt(1/13)), (13*d**4, True))", None),
        ("d**3 - 1.5*d**2 + 0.75*d", None),
        ("Abs(d - 0.4) + d", None),
        ("d*exp(-d)", None),
        ("exp(d) - 1 - d", None),
        ("sqrt(d)*exp(3000*d)", None),
        ("d*exp(-2*d)", 0.5),
        ("Piecewise((d**2, d < 0.2773), (13*d**4, True))", 0.2773),
        ("Piecewise((0, d == 0.31234), (d, True))", 0.31234),
        ("Piecewise((9, d == 0.31234), (d, True))", 0.31234),
        ("Piecewise((5, d <= 0), (d, True))", 0),
        ("Piecewise((d, d < 1), (0, True))", 1),
        ("d - 1e-7*exp(-((d - 0.61234)*1e8)**2)", 0.61234),
        ("1 - 1e-10*d", 0),
    ],
)
def test_only_a_law_that_never_falls_is_proved(text, falls_after):
    found = first_doubt(read_law(text, "power"), 0.0, 1.0)
    assert found == (None if falls_after is None else pytest.approx(falls_after, abs=0.02))


@pytest.mark.parametrize(
    ("law", "value"),
    [
        ("pi*d", 100 * np.pi),
        ("e*d", 100 * np.e),
        ("max(d, 1)", 100),
        ("min(d, 1)", 1),
        ("abs(1 - d)", 99),
        ("ln(d)", np.log(100)),
        ("1/log10(d)", 0.5),
        ("log2(d)", np.log2(100)),
    ],
)
def test_a_familiar_name_is_refused_with_what_says_the_same(law, value):
    with pytest.raises(InputError) as refusal:
        read_law(law, "power")
    advice = str(refusal.value).replace("(x)", "(d)")
    wrote, write = re.search(r"has (\S+)\. In its place, write (\S+)\.$", advice).groups()
    assert read_law(law.replace(wrote, write), "power")(100) == pytest.approx(value)


def test_a_refusal_names_the_key_that_was_given(cli):
    Path("net.toml").write_text(cli("example", "tunnel").out)
    assert " power 'pi*d'" in cli("solve", "net.toml", "--power", "pi*d").err
    both = "--power", "d", "--transmitter-power", "pi*d"
    assert "transmitter.power 'pi*d'" in cli("solve", "net.toml", *both).err
