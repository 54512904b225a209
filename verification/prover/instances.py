"""Small instances: exact values that meet some statements, as a witness or a counter-example.

Sizes such as n and exponents such as α are set to small numbers, and sums are written out. An
instance meets a quantified statement at every value of its symbols, in one of three ways:

- A guard such as i ≤ n leaves finitely many cases, and each is written out.
- It is a recurrence, which defines the later entries of a sequence from the earlier ones.
- Its sequences and functions get formulas with unknown coefficients. These are fitted to a few
  cases, and the statement is then decided for all values. A value at which it fails becomes a case.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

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
_BEYOND = 3
"""Cases are written out for indices up to this far beyond the sizes."""
_LARGEST_SIZE = 30
_SHAPES: tuple[Callable[[Any], Any], ...] = (
    lambda t: 0,
    lambda t: t,
    lambda t: t**2,
    abs,
    lambda t: 1 / (1 + abs(t)),
)
"""A formula is a constant plus a multiple of one of these, of the sum of its arguments."""
_MOST_REFINEMENTS = 6
_MOST_LIKELY = 40
"""How many cases of one hypothesis the search for a contradiction takes."""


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
                return refuted_at(found)
    return None


def witness(hypotheses: Mapping[str, Any], for_all: Sequence[Any], given: Point) -> Point | str:
    """Values that include the given ones and meet the named hypotheses, or why there are none."""
    with contextlib.suppress(*NOT_WORKED_OUT):
        lines = {name: replaced(hypothesis, given) for name, hypothesis in hypotheses.items()}
        varying = set(for_all)
        for old, new in given.items():
            lines[f"what {old} assumes"] = allowed = fits_everywhere(new, old)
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
        if (found := _Finder(lines.values(), varying, Budget()).find()) is not None:
            return {**given, **found}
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
        self.sizes = self.unknowns & {x for x in ends | places if x.is_integer}

    def find(self) -> Point | None:
        """The first instance that is found within the budget."""
        for numbers in self._small_numbers():
            with contextlib.suppress(*NOT_WORKED_OUT):
                for found in self._attempts(numbers):
                    if found is not None:
                        return found
            if self.budget.left <= 0:
                break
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
        if symbols and (point := self._solved([*plain, *(x <= _LARGEST_SIZE for x in self.sizes)])):
            chosen = {symbol: point.get(symbol, _any_value(symbol)) for symbol in self.sizes}
            yield from [chosen] if chosen not in first else []
        yield from suitable

    def _attempts(self, numbers: Point) -> Iterator[Point | None]:
        """With these sizes and exponents, one attempt for each shape of formula."""
        self.budget.left -= self.budget.size // _MOST_ATTEMPTS + 1
        always = [replaced(line, self._fixed(numbers)) for line in self.always]
        once = [replaced(line, numbers) for line in self.once]
        entries = sp.Tuple(*always, *once).atoms(*UNKNOWN_FUNCTIONS)
        places = [place for entry in entries for place in _at(entry)]
        places += [limit for symbol, limit in limits(always) if self._indices_of(symbol)]
        size = int(max([1, *(x for x in places if x.is_Rational and x <= _LARGEST_SIZE)]))
        last = size + _BEYOND
        recurrences, endless = _recurrences(
            [x for x in always if self._goes_beyond(x, last)], self.for_all
        )
        integrated = (x for whole in self.everything.atoms(sp.Integral) for x in whole.variables)
        continuous = [*integrated, *(x for x in self.for_all if not x.is_integer)]
        calls = sp.Tuple(*endless).atoms(*UNKNOWN_FUNCTIONS)
        calls |= {entry for entry in entries if entry.has(*continuous)}
        defined = {
            line.lhs.func: _definition(*line.args)
            for line in reversed(always)
            if isinstance(line, sp.Eq) and isinstance(line.lhs, AppliedUndef) and line.lhs in calls
            if symbols_of(line) & self.for_all == set(line.lhs.args)
            if not line.rhs.has(line.lhs.func)
        }
        free = {_head(call): call for call in sp.ordered(calls) if _head(call) not in defined}
        cases = [*self._cases(always, range(-last, last + 1)), *endless]
        for shape in _SHAPES if free else _SHAPES[:1]:
            formulas = defined | {head: _formula(call, shape, size) for head, call in free.items()}
            point = self._fitted(numbers, formulas, cases, once)
            if point and not all(self._goes_on(x, formulas, point, last) for x in recurrences):
                point = None
            yield point
            if self.budget.left <= 0:
                return

    def _fitted(
        self, numbers: Point, formulas: Point, cases: list[Any], once: list[Any]
    ) -> Point | None:
        """Values, and coefficients of the formulas, that meet all the cases."""
        allowed = [fits_everywhere(new, old) for old, new in formulas.items()]
        varying = self.for_all | (symbols_of(*allowed) - symbols_of(*formulas.values()))
        cases = _open(_put(case, formulas) for case in (*cases, *allowed))
        if (
            point := self._solved_for_all(cases, [_put(x, formulas) for x in once], varying)
        ) is None:
            return None
        point = self._completed({**numbers, **point}, formulas)
        values = {x: point[x] for x in point if x in self.unknowns or _at(x)}
        for head, formula in formulas.items():
            values[head] = sp.Lambda(formula.variables, replaced(formula.expr, self._fixed(point)))
        return values

    def _goes_on(self, line: Any, formulas: Point, point: Point, last: int) -> bool:
        """Whether a recurrence gives its sequence allowed values beyond the cases written out."""
        guard, equation = _guard_and_body(line)
        entry, term = equation.args
        (index,) = symbols_of(entry)
        reached = _at(entry)[0].subs(index, last)
        if entry.base in formulas or any(
            _at(x)[0] > reached for x in point if isinstance(x, sp.Indexed) and x.base == entry.base
        ):
            return False
        later = {index: last + sp.Dummy(integer=True, positive=True)}
        allowed = _put(sp.Implies(guard, fits(term, entry)), {x: point[x] for x in formulas})
        return bool(decide(replaced(allowed, {**self._fixed(point), **later}), [], self.budget))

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
        lines = [_put(line, functions) for line in self.unquantified]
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


def _definition(call: Any, formula: Any) -> Any:
    """The function that has this formula wherever the symbols in the call may be."""
    variables = {symbol: sp.Dummy(symbol.name, real=True) for symbol in call.args}
    inside = sp.And(*(fits(new, old) for old, new in variables.items()))
    value = sp.Piecewise((replaced(formula, variables), inside), (_any_value(call), True))
    return sp.Lambda(tuple(variables.values()), value)


def _formula(call: Any, shape: Callable[[Any], Any], size: int) -> Any:
    """A `Lambda` with unknown coefficients. A sequence's first entries are separate unknowns."""
    count, domain = len(_at(call)), "integer" if call.is_Indexed else "real"
    names = "ijk"[:count] if call.is_Indexed and count < 4 else [f"t{k + 1}" for k in range(count)]
    variables = tuple(sp.Dummy(name, **{domain: True}) for name in names)

    def unknown() -> Any:
        return sp.Dummy(integer=True) if call.is_integer else sp.Dummy(real=True)

    listed = range(size + 1) if call.is_Indexed and count == 1 else ()
    first = [(unknown(), sp.Eq(variables[0], index)) for index in listed]
    rest = unknown() + unknown() * shape(sum(variables))
    return sp.Lambda(variables, sp.Piecewise(*first, (rest, True)))


def _recurrences(lines: list[Any], for_all: set[Any]) -> tuple[list[Any], list[Any]]:
    """Split off the recurrences: each defines a sequence that no remaining line mentions."""
    for line in lines:
        others = [other for other in lines if other is not line]
        guard, body = _guard_and_body(line)
        if not (isinstance(body, sp.Eq) and body.lhs.is_Indexed and len(body.lhs.indices) == 1):
            continue
        sequence, (place,), indices = body.lhs.base, body.lhs.indices, symbols_of(line) & for_all
        index = place.as_coeff_Add()[1]
        earlier = [x for x in body.rhs.atoms(sp.Indexed) if x.base == sequence]
        if (
            indices == {index}
            and index.is_nonnegative
            and all((gap := place - x.indices[0]).is_Integer and gap > 0 for x in earlier)
            and not sp.Tuple(guard, *others, *body.rhs.atoms(sp.Sum)).has(sequence)
        ):
            recurrences, rest = _recurrences(others, for_all)
            return [line, *recurrences], rest
    return [], lines


def _guard_and_body(line: Any) -> tuple[Any, ...]:
    return tuple(line.args) if isinstance(line, sp.Implies) else (sp.true, line)


def _head(entry: Any) -> Any:
    return head_and_arguments(entry)[0]


def _open(statements: Iterable[Any]) -> list[Any]:
    """Those that are not plainly true, each once."""
    return [statement for statement in dict.fromkeys(statements) if statement is not sp.true]


def _is_plain(statement: Any) -> bool:
    return not statement.has(*UNKNOWN_FUNCTIONS, sp.Sum, sp.Integral)


def _at(unknown: Any) -> tuple[Any, ...]:
    return head_and_arguments(unknown)[1]


def _put(line: Any, formulas: Point) -> Any:
    """The line with one formula after another put in, since a definition may use a later one."""
    for head, formula in formulas.items():
        line = replaced(line, {head: formula})
    return line


def _any_value(unknown: Any) -> Any:
    """A number that the symbol allows."""
    for number in (*_SIZES, *_EXPONENTS, sp.sqrt(2)):
        if points.allows(unknown, number):
            return number
    raise ArithmeticError
