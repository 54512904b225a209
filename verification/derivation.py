"""A claim as it is written down: hypotheses, steps and a conclusion. `chain` checks it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from relaylife.formulations.errors import InputError, choice, shown
from relaylife.verification.prover.statements import (
    Defined,
    read_goal,
    read_statement,
    read_term,
    replaced,
    require_whole_limits,
    worked_out,
)
from relaylife.verification.steps import Kind, Role

TEXTBOOK = (
    "Cauchy-Schwarz inequality",
    "Composition of convex functions",
    "Fundamental theorem of calculus",
    "Hessian test of convexity",
    "Hölder's inequality",
    "Intermediate value theorem",
    "Jensen's inequality",
    "Local optima of convex programs are global",
    "Mean value theorem",
    "NP-completeness of Partition",
    "Strong NP-completeness of 3-Partition",
    "Taylor's theorem",
)
"""What a step may cite. Anything else in words is argued."""

Trial = Callable[[], Iterable[tuple[str, bool | None]]]
"""It yields what it tried, and whether that held: None if it could not be run."""


@dataclass(frozen=True)
class Fact:
    """A hypothesis or a step, for later steps to use."""

    key: object
    for_all: tuple[Any, ...]
    instances: tuple[tuple[tuple[Any, Any], ...], ...] = ()

    def at(self, **terms: Any) -> "Fact":
        """The same fact with terms in place of symbols of `for_all`, as in `fact.at(i=k + 1)`."""
        symbols = {symbol.name: symbol for symbol in self.for_all}
        if unknown := sorted(terms.keys() - symbols.keys()):
            raise InputError(f"{unknown[0]} is fixed in this claim. List it in for_all to vary it.")
        pairs = tuple((symbols[name], read_term(term, name)) for name, term in terms.items())
        return replace(self, instances=(*self.instances, pairs))


@dataclass(frozen=True)
class Line:
    """One hypothesis, which has no kind, or one step before it is checked."""

    kind: Kind | None
    text: str
    statement: Any
    using: tuple[Fact, ...] = ()
    role: Role = Role.PROOF
    needs: tuple[Any, ...] = ()
    """The statements that prose starts from, or the conditions of a rule."""
    terms: Mapping[Any, Any] = field(default_factory=dict)
    """The values of an exact step, or the replacements in another claim."""
    subject: Any = None
    """The symbol of an induction, or the claim that is used."""
    key: object = field(default_factory=object)


class Derivation:
    """A claim of your own, for `verify` to check.

    State the hypotheses, then the steps, then the conclusion. Each method returns a fact that
    later steps can list in `using`. Without `using`, a step may use all that comes before it.

    Args:
        id: A short name.
        title: What it is about, in a line.
        statement: What it says, in words.
        for_all: The symbols for which every hypothesis and step holds whatever their values, such
            as a node's index. Only these can be replaced with `fact.at`, or inducted on.
    """

    def __init__(
        self, id: str, title: str = "", statement: str = "", *, for_all: Iterable[Any] = ()
    ) -> None:
        self.id, self.title = _words(id, "id"), _words(title, "title")
        self.statement = _words(statement, "statement")
        self.for_all = tuple(for_all) if isinstance(for_all, Iterable) else (for_all,)
        names = {symbol.name for symbol in self.for_all if isinstance(symbol, sp.Symbol)}
        if len(names) < len(self.for_all):
            raise InputError(f"for_all must be symbols with distinct names, not {shown(for_all)}.")
        # `chain` and `verify` read these. They are not offered to users.
        self._lines: list[Line] = []
        self._trials: list[Trial] = []
        self._quantities: set[Any] = set()
        self._witness: dict[Any, Any] = {}

    def __repr__(self) -> str:
        return f"Derivation({self.id!r})"

    def assume(self, text: str, hypothesis: Any) -> Fact:
        """Add a hypothesis. A definition, such as a recurrence, is one too."""
        if any(line.kind is not None for line in self._lines):
            raise InputError("State every hypothesis before the first step.")
        return self._add(Line(None, text, read_statement(hypothesis, "A hypothesis")))

    def let(self, text: str, *symbols: Any) -> None:
        """Say in words what these symbols stand for. Only prose can then tell anything of them."""
        self._name(symbols)
        self.assume(text, sp.true)

    def witness(self, values: Mapping[Any, Any]) -> None:
        """Give values that meet the hypotheses, if `verify` finds none. It seeks any that you omit.

        A symbol takes a number, and a sequence or a function takes a `sympy.Lambda`.
        """
        for old, new in _replacements(values).items():
            if old in self.for_all:
                raise InputError(f"{old} is in for_all, so a witness cannot fix it. Leave it out.")
            if new.free_symbols or new.has(AppliedUndef):
                raise InputError(f"A witness takes numbers, and {old} is given as {shown(new)}.")
            self._witness[old] = new

    def show(
        self, text: str, statement: Any, using: Iterable[Fact] | None = None, *, role: str = "proof"
    ) -> Fact:
        """Add a step that `prove` must decide."""
        statement = read_goal(statement, "A step")
        kind = Kind.IDENTITY if isinstance(statement, sp.Eq) else Kind.INEQUALITY
        return self._add(Line(kind, text, statement, self._facts(using), _role(role)))

    def induct(
        self, text: str, on: Any, statement: Any, using: Iterable[Fact] | None = None
    ) -> Fact:
        """Add a step that `prove` must decide for `on` = 0, and for `on` + 1 given it for `on`."""
        counter = sp.Dummy(integer=True, nonnegative=True)
        if on not in self.for_all or on.assumptions0 != counter.assumptions0:
            raise InputError(
                f"Induct on a symbol of for_all that is integer and nonnegative, not {shown(on)}."
            )
        statement = read_goal(statement, "A step")
        return self._add(Line(Kind.INDUCTION, text, statement, self._facts(using), subject=on))

    def jensen(
        self,
        text: str,
        function: Any,
        total: Any,
        using: Iterable[Fact] | None = None,
        *,
        concave: bool = False,
    ) -> Fact:
        """Add Jensen's inequality for a `sympy.Lambda` f, and a `Sum` or `Integral` of some term.

        It states that length·f(total / length) is at most the total of f(term), or at least that if
        f is `concave`. `prove` must decide that the length is above 0, and that f is convex, or
        concave, over the numbers of the term's sign.
        """
        is_total = isinstance(total, sp.Sum | sp.Integral) and [*map(len, total.limits)] == [3]
        if not (is_total and isinstance(function, sp.Lambda) and len(function.variables) == 1):
            raise InputError(
                "jensen takes a Lambda of one variable, and a Sum or an Integral over one range, "
                f"not {shown(function)} and {shown(total)}."
            )
        require_whole_limits(total)
        ((index, first, last),) = total.limits
        if index in function.free_symbols:
            raise InputError(f"The function must not depend on the index {index}.")
        length = last - first + int(isinstance(total, sp.Sum))
        term = total.function.xreplace({index: sp.Dummy(real=True)})
        sign = {key: True for key in ("positive", "nonnegative") if getattr(term, f"is_{key}")}
        u, v, w = sp.symbols("u v w", cls=sp.Dummy, real=True, **sign)
        below = sp.Ge if concave else sp.Le

        def at(point: Any) -> Any:
            return replaced(function.expr, {function.variables[0]: point})

        chord = below((w - u) * at(v), (w - v) * at(u) + (v - u) * at(w), evaluate=False)
        conditions = (length > 0, sp.Implies((u <= v) & (v <= w), chord))
        spent = total.func(at(total.function), *total.limits)
        bound = below(length * at(total / length), spent, evaluate=False)
        statement = sp.Implies(Defined(total) & Defined(spent), bound)
        text = f"Jensen's inequality: {_words(text, 'text')}"
        return self._add(Line(Kind.RULE, text, statement, self._facts(using), needs=conditions))

    def exact(
        self,
        text: str,
        statement: Any,
        values: Mapping[Any, Any] | None = None,
        *,
        role: str = "proof",
    ) -> Fact:
        """Add a statement about numbers that you computed. `values` gives each a new symbol."""
        statement = (read_goal if values else read_statement)(statement, "A step")
        numbers = {symbol: read_term(x, str(symbol)) for symbol, x in (values or {}).items()}
        if any(not x.is_number or x.has(sp.Float) for x in numbers.values()):
            raise InputError(f"An exact step takes exact numbers, not {shown(values)}.")
        if unknown := statement.free_symbols - numbers.keys():
            raise InputError(f"An exact step needs a value for {min(unknown, key=str)}.")
        self._name(numbers)
        return self._add(Line(Kind.EXACT, text, statement, role=_role(role), terms=numbers))

    def use(
        self,
        text: str,
        claim: "str | Derivation",
        terms: Mapping[Any, Any] | None = None,
        using: Iterable[Fact] | None = None,
    ) -> Fact:
        """Add another claim's conclusion. Each of its hypotheses must be ours, or be decided.

        `terms` replaces its symbols by expressions, and its sequences by a `sympy.Lambda`.
        """
        replacements, facts = _replacements(terms or {}), self._facts(using)
        return self._add(Line(Kind.CLAIM, text, sp.true, facts, terms=replacements, subject=claim))

    def cite(self, theorem: str, text: str, statement: Any, needs: Any = ()) -> Fact:
        """Add what a named textbook theorem gives. It takes `needs` as `argue` does."""
        try:
            choice(theorem, TEXTBOOK, "textbook theorem")
        except InputError as error:
            raise InputError(f"{error} For any other reason, use `argue`.") from None
        return self._prose(Kind.CITED, f"{theorem}: {_words(text, 'text')}", statement, needs)

    def argue(self, text: str, statement: Any, needs: Any = ()) -> Fact:
        """Add what an argument in words gives. It `needs` facts, or what earlier steps state."""
        return self._prose(Kind.ARGUED, text, statement, needs)

    def conclude(self, text: str, conclusion: Any, using: Iterable[Fact] | None = None) -> None:
        """State the conclusion, which `prove` must decide."""
        conclusion = read_goal(conclusion, "The conclusion")
        self._add(Line(Kind.CONCLUSION, text, conclusion, self._facts(using)))

    def sample(self, trial: Trial) -> None:
        """Add a function that yields (what it tried, whether that held). It proves nothing."""
        if not callable(trial):
            raise InputError(f"A trial must be a function, not {shown(trial)}.")
        self._trials.append(trial)

    def _prose(self, kind: Kind, text: str, statement: Any, needs: Any) -> Fact:
        listed = (
            list(needs) if isinstance(needs, Iterable) and not isinstance(needs, str) else [needs]
        )
        facts = self._facts([need for need in listed if isinstance(need, Fact)])
        stated = [
            read_statement(x, "Each item of needs") for x in listed if not isinstance(x, Fact)
        ]
        return self._add(
            Line(kind, text, read_goal(statement, "A step"), facts, needs=tuple(stated))
        )

    def _add(self, line: Line) -> Fact:
        _words(line.text, "text")
        if self._lines and self._lines[-1].kind is Kind.CONCLUSION:
            raise InputError(f"Claim {shown(self.id)} is concluded, so nothing can follow.")
        self._lines.append(line)
        return Fact(line.key, self.for_all)

    def _facts(self, using: Iterable[Fact] | None) -> tuple[Fact, ...]:
        keys = [line.key for line in self._lines]
        if using is None:
            return tuple(Fact(key, self.for_all) for key in keys)
        facts = tuple(using) if isinstance(using, Iterable) else (using,)
        for fact in facts:
            if not isinstance(fact, Fact) or fact.key not in keys:
                raise InputError(
                    f"using takes what this claim's own methods returned, not {shown(fact)}."
                )
        return facts

    def _name(self, symbols: Iterable[Any]) -> None:
        taken = self._quantities.union(
            self.for_all, *(line.statement.free_symbols for line in self._lines)
        )
        for symbol in symbols:
            if not isinstance(symbol, sp.Symbol) or symbol in taken:
                raise InputError(f"A quantity needs a new symbol, and {shown(symbol)} is not one.")
            self._quantities.add(symbol)


def _replacements(terms: Mapping[Any, Any]) -> dict[Any, Any]:
    if not isinstance(terms, Mapping):
        raise InputError(f"Expected a dict from symbols to their values, not {shown(terms)}.")
    for old, new in terms.items():
        is_function = isinstance(old, sp.IndexedBase | UndefinedFunction)
        if not (isinstance(new, sp.Lambda) if is_function else isinstance(old, sp.Symbol)):
            raise InputError(
                f"Cannot replace {shown(old)} by {shown(new)}. Replace a symbol by an "
                "expression, and a sequence or a function by a Lambda."
            )
    return {old: worked_out(read_term(new, str(old))) for old, new in terms.items()}


def _words(text: object, name: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"{name} must be text, not {shown(text)}.")
    return text


def _role(role: str) -> Role:
    return Role(choice(role, map(str, (Role.PROOF, Role.CORRECTION, Role.COUNTER_EXAMPLE)), "role"))
