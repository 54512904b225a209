"""Small instances: exact values that meet some statements, as a witness or a counter-example.

Sizes such as n and exponents such as α are set to small numbers, and sums are written out. A
statement that holds for all i is taken at each i up to a little beyond the sizes. One that holds
for all real u is taken at a few values, and then decided for every u at the instance found.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from relaylife.verification.prover import points
from relaylife.verification.prover.points import Point
from relaylife.verification.prover.search import (
    DEFAULT_BUDGET,
    Budget,
    Decision,
    contradictory,
    decide,
    limits,
    refuted_at,
)
from relaylife.verification.prover.statements import (
    NOT_WORKED_OUT,
    UNKNOWN_FUNCTIONS,
    fits,
    fits_everywhere,
    head_and_arguments,
    instance,
    replaced,
    symbols_of,
    too_large,
    worked_out,
)
from relaylife.verification.steps import Outcome

_SIZES = sp.S((1, 2, 0, *range(3, 13), -1))
_EXPONENTS = sp.S((2, 3, 1, sp.S.Half, 3 * sp.S.Half, 4, 0, -1))
_REAL_VALUES = sp.S((1, 0, -1, 1000, -1000, sp.Rational(1, 1000)))
_MOST_ATTEMPTS = 24
"""Each choice of sizes and exponents is charged a share of the budget."""
_MOST_CHOICES = 2000
_MOST_CASES = 600
"""How many cases of the quantified statements are written out for one question."""
_BEYOND, _FAR = 3, 30
"""Indices run this far beyond the sizes. Then the sequences must be able to go on this far."""
_ANY_BOUND = 10**30
"""It stands for any bound on a sequence, and its inverse for any fixed step."""
_MOST_REFINEMENTS = 6
_MOST_LIKELY = 40
"""How many cases of one hypothesis the search for a contradiction takes."""


class Instance(NamedTuple):
    """Exact values, by symbol and by entry. A whole sequence or function has a `Lambda`."""

    values: dict[Any, Any]
    last_index: int | None = None
    """Where the check of statements about every index stopped, if they go on beyond it."""

    @property
    def caveat(self) -> str:
        """A sentence on how far the indices were followed, if not all the way."""
        if self.last_index is None:
            return ""
        return (
            f"Hypotheses about every index were checked up to index {self.last_index}, and later "
            "entries are left out."
        )


def counter_example(
    goal: Any,
    premises: Sequence[Any] = (),
    hypotheses: Sequence[Any] = (),
    for_all: Sequence[Any] = (),
    budget: int = DEFAULT_BUDGET,
) -> Decision | None:
    """The decision `fails`, if a small instance meets all that is assumed, and not the goal.

    Only the hypotheses hold for all values of the symbols in `for_all`.
    """
    with contextlib.suppress(*NOT_WORKED_OUT):
        if not too_large(goal, *premises, *hypotheses):
            finder = _Finder(
                hypotheses, for_all, Budget(budget // 4 + 1), [*premises, sp.Not(goal)]
            )
            if (found := finder.find()) is not None:
                decision = refuted_at(found.values)
                return replace(decision, reason=f"{decision.reason} {found.caveat}".strip())
    return None


def witness(
    hypotheses: Mapping[str, Any],
    for_all: Sequence[Any],
    given: Mapping[Any, Any],
    used: Sequence[Any],
) -> Instance | str:
    """An instance that has the given values and meets the named hypotheses, or why there is none.

    `used` holds what the steps take from them, which may be at indices far beyond the sizes.
    """
    with contextlib.suppress(*NOT_WORKED_OUT):
        lines = {name: replaced(hypothesis, given) for name, hypothesis in hypotheses.items()}
        varying = set(for_all)
        for old, new in given.items():
            domain = "integer" if isinstance(old, sp.IndexedBase) else "real"
            lines[f"what {old} assumes"] = allowed = fits_everywhere(new, old, **{domain: True})
            varying |= symbols_of(allowed)
        for name, line in list(lines.items()):
            if symbols_of(line) <= varying and not line.has(*UNKNOWN_FUNCTIONS):
                decision = (
                    Decision(Outcome.HOLDS) if line is sp.true else decide(line, [], Budget())
                )
                if decision.outcome is Outcome.FAILS:
                    return f"The witness given does not meet {name}. {decision.reason}"
                if decision:
                    del lines[name]
        finder = _Finder(lines.values(), varying, Budget())
        if (found := finder.find(used, given)) is not None:
            return found._replace(values={**given, **found.values})
    return (
        "No small instance was found that meets all the hypotheses, so they may contradict each "
        "other. If they do not, give one with the derivation's method `witness`."
    )


def contradiction(hypotheses: Mapping[str, Any], for_all: Sequence[Any]) -> list[str]:
    """The names of hypotheses that no values meet together, whatever the sizes. It may be empty."""
    budget = Budget()
    sizes = [x for x in symbols_of(*hypotheses.values()) - set(for_all) if x.is_integer]
    ends = (size + step for size in sp.ordered(sizes) for step in (0, 1, 2, -1))
    named = sp.ordered(sp.Tuple(*hypotheses.values()).atoms(sp.Integer))
    indices = list(dict.fromkeys(sp.S((0, 1, *ends, 2, 3, *itertools.islice(named, 9)))))

    def clash(cases: Mapping[str, list[Any]]) -> bool:
        return budget.left > 0 and contradictory([*itertools.chain(*cases.values())], budget)

    for varying in ((), for_all):  # As they are written, and then case by case.
        with contextlib.suppress(*NOT_WORKED_OUT):
            cases = {name: _likely_cases(x, varying, indices) for name, x in hypotheses.items()}
            if clash(cases):
                for name in hypotheses:
                    fewer = {other: cases[other] for other in cases if other != name}
                    cases = fewer if clash(fewer) else cases
                return list(cases)
    return []


def _likely_cases(statement: Any, for_all: Sequence[Any], indices: list[Any]) -> list[Any]:
    """The statement at the ends of its indices, and where a real symbol turns a relation over."""
    cases = [statement]
    for symbol in sorted(
        symbols_of(statement) & set(for_all), key=lambda x: (not x.is_integer, x.name)
    ):
        more = (
            instance(case, {symbol: sp.S(term)})
            for case in cases
            for term in (indices if symbol.is_integer else _beside_roots(case, symbol))
        )
        cases = list(itertools.islice((x for x in more if x is not sp.true), _MOST_LIKELY))
    return [statement, *cases]


def _beside_roots(statement: Any, symbol: Any) -> Iterator[Any]:
    yield from (1, 2)
    for relation in sp.ordered(statement.atoms(sp.Rel)):
        constant, rest = (relation.lhs - relation.rhs).as_independent(symbol, as_Add=True)
        slope, power = rest.as_independent(symbol, as_Add=False)
        base, exponent = power.as_base_exp()
        if base == symbol and not exponent.has(symbol):
            root = (-constant / slope) ** (1 / exponent)
            yield from (root + 1, root / 2, root - 1)


class _Finder:
    """One search. `always` holds for all values of `for_all`, and `once` at the instance itself."""

    def __init__(
        self,
        always: Iterable[Any],
        for_all: Iterable[Any],
        budget: Budget,
        once: Sequence[Any] = (),
    ) -> None:
        self.always = [part for line in always for part in sp.And.make_args(worked_out(line))]
        self.once = list(map(worked_out, once))
        self.for_all, self.budget = set(for_all), budget
        self.everything = everything = sp.Tuple(*self.always, *self.once)
        self.unknowns = (symbols_of(*self.always) - self.for_all) | symbols_of(*self.once)
        self.unquantified = [x for x in self.always if not symbols_of(x) & self.for_all] + self.once
        ends = symbols_of(*(x for total in everything.atoms(sp.Sum) for x in total.limits))
        guards = (x for x in everything.atoms(sp.Rel) if _is_plain(x) and self._indices_of(x))
        places = symbols_of(*everything.atoms(sp.Indexed), *guards)
        self.sizes = self.unknowns & (ends | {symbol for symbol in places if symbol.is_integer})

    def find(self, used: Sequence[Any] = (), given: Point | None = None) -> Instance | None:
        """The first instance within the budget. `used` and `given` are those of `witness`."""
        for numbers in self._small_numbers():
            for functions in self._whole_functions():
                if self.budget.left <= 0:
                    return None
                self.budget.left -= self.budget.size // _MOST_ATTEMPTS + 1
                with contextlib.suppress(*NOT_WORKED_OUT):
                    taken = (_put(line, functions, given or {}) for line in used)
                    if (found := self._attempt(numbers, functions, taken)) is not None:
                        return found
        return None

    def _small_numbers(self) -> Iterator[Point]:
        """Values for the sizes and exponents, the smallest first. Z3 makes the second choice."""
        powers = self.everything.atoms(sp.Pow, sp.exp)
        exponents = symbols_of(*(power.exp for power in powers)) & self.unknowns
        symbols = list(sp.ordered(self.sizes | exponents))
        plain = list(filter(_is_plain, self.unquantified))

        def suits(numbers: Point) -> bool:
            settled = [line for line in plain if symbols_of(line) <= numbers.keys()]
            with contextlib.suppress(ArithmeticError):
                allowed = all(itertools.starmap(points.allows, numbers.items()))
                return allowed and all(points.truth(line, numbers) for line in settled)
            return False

        def choices(symbol: Any) -> list[Any]:
            near = [x + step for name, x in limits(plain) if name == symbol for step in (0, 1, -1)]
            usual = _SIZES if symbol in self.sizes else _EXPONENTS
            return [(symbol, x) for x in dict.fromkeys((*usual, *near)) if suits({symbol: x})]

        columns = list(map(choices, symbols))
        rows = list(itertools.islice(itertools.product(*columns), _MOST_CHOICES))
        rows.sort(key=lambda row: sum(map(list.index, columns, row)))
        suitable = filter(suits, map(dict, rows))
        yield from (first := list(itertools.islice(suitable, 1)))
        if symbols and (point := self._solved([*plain, *(x <= _FAR for x in self.sizes)])):
            chosen = {symbol: point.get(symbol, _any_value(symbol)) for symbol in self.sizes}
            yield from [chosen] if chosen not in first else []
        yield from suitable

    def _whole_functions(self) -> Iterator[Point]:
        """Formulas for the functions of which a table of values cannot say enough.

        A function has the formula that a hypothesis defines it by, or else a simple polynomial.
        """
        integrated = (x for whole in self.everything.atoms(sp.Integral) for x in whole.variables)
        continuous = [*integrated, *(x for x in self.for_all if not x.is_integer)]
        calls = [call for call in self.everything.atoms(AppliedUndef) if call.has(*continuous)]
        defined = {
            line.lhs.func: _definition(*line.args)
            for line in reversed(self.always)
            if isinstance(line, sp.Eq) and line.lhs in calls and not line.rhs.has(line.lhs.func)
            if symbols_of(line) & self.for_all == set(line.lhs.args)
        }
        free = [call for call in sp.ordered(calls) if call.func not in defined]
        for degree in range(3 if free else 1):
            yield defined | {call.func: _polynomial(call, degree) for call in free}

    def _attempt(self, numbers: Point, functions: Point, used: Iterable[Any]) -> Instance | None:
        allowed = [fits_everywhere(new, old, real=True) for old, new in functions.items()]
        varying = self.for_all | (symbols_of(*allowed) - symbols_of(*functions.values()))
        always = [_put(line, functions, self._fixed(numbers)) for line in (*self.always, *allowed)]
        once = [_put(line, functions, numbers) for line in self.once]
        places = [x for entry in sp.Tuple(*once).atoms(*UNKNOWN_FUNCTIONS) for x in _at(entry)]
        guards = [x for symbol, x in limits(always) if self._indices_of(symbol) and x <= _FAR]
        sizes = (*(numbers[symbol] for symbol in self.sizes), *guards, *places)
        size = int(max((abs(x) for x in sizes if x.is_number), default=1))
        if any(map(self._indices_of, always)):  # Keep the entries where the cases speak of them.
            once += [abs(place) <= size + 1 for place in places if not place.is_number]
        last = size + _BEYOND
        cases = self._cases(always, range(-last, last + 1))
        if (point := self._solved_for_all(cases, once, varying)) is None:
            return None
        point = self._completed({**numbers, **point}, functions)
        values = {x: point[x] for x in point if x in self.unknowns or _at(x)}
        for function, formula in functions.items():
            values[function] = sp.Lambda(
                formula.variables, replaced(formula.expr, self._fixed(point))
            )
        if not any(self._goes_beyond(line, last) for line in always):
            return Instance(values)
        outer = {x for x in point if any(abs(place) > size + 1 for place in _at(x))}
        kept = {x: number for x, number in self._fixed(point).items() if x not in outer}
        if self._drifts_out(always, kept) or not self._goes_on(always, used, kept, last):
            return None
        return Instance({x: values[x] for x in values if x not in outer}, last)

    def _fixed(self, point: Point) -> Point:
        """Without the values that a counter-example gives to symbols of `for_all`."""
        return {unknown: x for unknown, x in point.items() if unknown not in self.for_all}

    def _indices_of(self, line: Any) -> list[Any]:
        return [x for x in sp.ordered(symbols_of(line) & self.for_all) if x.is_integer]

    def _cases(self, lines: Iterable[Any], indices: Sequence[int]) -> list[Any]:
        """The lines at each of these values of their indices."""
        cases: list[Any] = []
        for line in lines:
            symbols = self._indices_of(line)
            if symbols and len(indices) > _MOST_CASES:
                raise OverflowError
            ranges = ([x for x in map(sp.S, indices) if points.allows(s, x)] for s in symbols)
            for numbers in itertools.product(*ranges):
                if len(cases) > _MOST_CASES:
                    raise OverflowError
                cases.append(replaced(line, dict(zip(symbols, numbers, strict=True))))
        return _open(cases)

    def _solved(self, statements: list[Any]) -> Point | None:
        with contextlib.suppress(*NOT_WORKED_OUT):  # A contradiction among them too.
            return decide(sp.false, statements, self.budget, with_entries=True).counterexample
        return None

    def _solved_for_all(self, cases: list[Any], once: list[Any], varying: set[Any]) -> Point | None:
        """Solve at some values of the real symbols, and add each value at which that then fails."""
        quantified = {case: symbols for case in cases if (symbols := symbols_of(case) & varying)}
        known = [*once, *(case for case in cases if case not in quantified)]
        for (case, symbols), number in itertools.product(quantified.items(), _REAL_VALUES):
            known.append(instance(case, dict.fromkeys(symbols, number)))
        for _ in range(_MOST_REFINEMENTS):
            if (point := self._solved(_open(known))) is None:
                return None
            fixed = self._fixed(point)
            checks = ((x, decide(replaced(x, fixed), [], self.budget)) for x in quantified)
            case, decision = next((check for check in checks if not check[1]), (None, None))
            if decision is None:
                return point
            if (values := decision.counterexample) is None:
                return None
            known.append(
                instance(case, {x: values.get(x, _any_value(x)) for x in quantified[case]})
            )
        return None

    def _completed(self, point: Point, functions: Point) -> Point:
        """Give a value to what SymPy cancelled, and substitute back into the lines as written."""
        coefficients = (x for formula in functions.values() for x in formula.free_symbols)
        values = {x: _any_value(x) for x in (*self.unknowns, *coefficients) if not _at(x)} | {
            **point
        }
        lines = [_put(line, functions, {}) for line in self.unquantified]
        while True:
            try:
                if not all(points.truth(line, values) for line in lines):
                    raise ArithmeticError
                return values
            except points.MissingError as error:
                values[error.args[0]] = _any_value(error.args[0])

    def _goes_beyond(self, line: Any, last: int) -> bool:
        """Whether the line still says something at indices beyond the last, or below 0."""
        later = last + sp.Dummy(integer=True, positive=True)
        return any(
            not index.is_nonnegative or replaced(line, {index: later}) is not sp.true
            for index in self._indices_of(line)
        )

    def _drifts_out(self, always: list[Any], kept: Point) -> bool:
        """Whether a sequence must rise, or fall, by a fixed step for ever, and yet is bounded."""
        late, budget = _FAR + sp.Dummy(integer=True, positive=True), Budget(self.budget.size // 10)
        known = _open(
            replaced(line, {**kept, **dict.fromkeys(self._indices_of(line), late + step)})
            for line in always
            for step in (-1, 0, 1)
        )
        entries = sp.ordered(sp.Tuple(*known).atoms(sp.Indexed))
        for entry, sign in itertools.product((x for x in entries if _at(x) == (late,)), (1, -1)):
            drifts = sign * (entry.base[late + 1] - entry) >= sp.Rational(1, _ANY_BOUND)
            if all(decide(x, known, budget) for x in (drifts, sign * entry <= _ANY_BOUND)):
                return True
        return False

    def _goes_on(self, always: list[Any], used: Iterable[Any], kept: Point, last: int) -> bool:
        """Whether no contradiction shows if the sequences go on: far, and where steps use them."""
        near = range(-last, last + 1)
        named = itertools.islice(sp.ordered(sp.Tuple(*always).atoms(sp.Integer)), _FAR)
        beside = [number + step for number in named for step in (-1, 0, 1)]
        taken = [case for line in used for case in self._cases([replaced(line, kept)], near)]
        for reach in (last + _FAR, last + _BEYOND):
            far, cases = [*range(-reach, reach), *beside], list(taken)
            for line in always:
                cases += self._cases([line], near if self._indices_of(line)[1:] else far)
            if not too_large(*(cases := _open(replaced(case, kept) for case in cases))):
                budget = Budget(self.budget.size // 4)
                budget.left //= 4  # One attempt that has to be stopped spends this.
                return not contradictory(cases, budget)
        return False


def _definition(call: Any, formula: Any) -> Any:
    """The function that has this formula wherever the symbols in the call may be."""
    variables = {symbol: sp.Dummy(symbol.name, real=True) for symbol in call.args}
    inside = sp.And(*(fits(new, old) for old, new in variables.items()))
    value = sp.Piecewise((replaced(formula, variables), inside), (_any_value(call), True))
    return sp.Lambda(tuple(variables.values()), value)


def _polynomial(call: Any, degree: int) -> Any:
    """A function with unknown coefficients, of as many variables as the call has arguments."""
    variables = sp.symbols(f"t1:{len(call.args) + 1}", cls=sp.Dummy, real=True)
    constant, factor = sp.Dummy(real=True), sp.Dummy(real=True) if degree else 0
    return sp.Lambda(variables, constant + factor * sum(variables) ** degree)


def _open(statements: Iterable[Any]) -> list[Any]:
    """Those that are not plainly true, each once."""
    return [statement for statement in dict.fromkeys(statements) if statement is not sp.true]


def _is_plain(statement: Any) -> bool:
    return not statement.has(*UNKNOWN_FUNCTIONS, sp.Sum, sp.Integral)


def _at(unknown: Any) -> tuple[Any, ...]:
    return head_and_arguments(unknown)[1]


def _put(line: Any, functions: Point, numbers: Point) -> Any:
    """One function after another, since a definition may use a later one, and then the numbers."""
    for function, formula in functions.items():
        line = replaced(line, {function: formula})
    return replaced(line, numbers) if numbers else line


def _any_value(unknown: Any) -> Any:
    """A number that the symbol allows."""
    for number in (*_SIZES, *_EXPONENTS, sp.sqrt(2)):
        if points.allows(unknown, number):
            return number
    raise ArithmeticError
