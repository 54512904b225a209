"""A claim as it is written down: hypotheses, steps and a conclusion. `chain` checks it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from sympy.core.function import UndefinedFunction

from relaylife.formulations.errors import InputError, choice, shown
from relaylife.verification.prover.statements import read_statement, read_statements, read_term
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
    """For prose: the statements that it starts from."""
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

    def show(
        self, text: str, statement: Any, using: Iterable[Fact] | None = None, *, role: str = "proof"
    ) -> Fact:
        """Add a step that `prove` must decide."""
        statement = read_statement(statement, "A step")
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
        statement = read_statement(statement, "A step")
        return self._add(Line(Kind.INDUCTION, text, statement, self._facts(using), subject=on))

    def exact(
        self,
        text: str,
        statement: Any,
        values: Mapping[Any, Any] | None = None,
        *,
        role: str = "proof",
    ) -> Fact:
        """Add a statement about numbers that you computed. `values` gives each a new symbol."""
        statement = read_statement(statement, "A step")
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
        replacements = {}
        for old, new in (terms or {}).items():
            is_function = isinstance(old, sp.IndexedBase | UndefinedFunction)
            if not (isinstance(new, sp.Lambda) if is_function else isinstance(old, sp.Symbol)):
                raise InputError(
                    f"Cannot replace {shown(old)} by {shown(new)}. Replace a symbol by an "
                    "expression, and a sequence or a function by a Lambda."
                )
            replacements[old] = read_term(new, str(old))
        facts = self._facts(using)
        return self._add(Line(Kind.CLAIM, text, sp.true, facts, terms=replacements, subject=claim))

    def cite(self, theorem: str, text: str, statement: Any, needs: Any = ()) -> Fact:
        """Add what a named textbook theorem gives. Earlier steps must state what it `needs`."""
        try:
            choice(theorem, TEXTBOOK, "textbook theorem")
        except InputError as error:
            raise InputError(f"{error} For any other reason, use `argue`.") from None
        return self._prose(Kind.CITED, f"{theorem}: {_words(text, 'text')}", statement, needs)

    def argue(self, text: str, statement: Any, needs: Any = ()) -> Fact:
        """Add what an argument in words gives. Earlier steps must state what it `needs`."""
        return self._prose(Kind.ARGUED, text, statement, needs)

    def conclude(self, text: str, conclusion: Any, using: Iterable[Fact] | None = None) -> None:
        """State the conclusion, which `prove` must decide."""
        conclusion = read_statement(conclusion, "The conclusion")
        self._add(Line(Kind.CONCLUSION, text, conclusion, self._facts(using)))

    def sample(self, trial: Trial) -> None:
        """Add a function that yields (what it tried, whether that held). It proves nothing."""
        if not callable(trial):
            raise InputError(f"A trial must be a function, not {shown(trial)}.")
        self._trials.append(trial)

    def _prose(self, kind: Kind, text: str, statement: Any, needs: Any) -> Fact:
        statement, needs = read_statement(statement, "A step"), read_statements(needs, "needs")
        return self._add(Line(kind, text, statement, needs=tuple(needs)))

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


def _words(text: object, name: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"{name} must be text, not {shown(text)}.")
    return text


def _role(role: str) -> Role:
    return Role(choice(role, map(str, (Role.PROOF, Role.CORRECTION, Role.COUNTER_EXAMPLE)), "role"))
