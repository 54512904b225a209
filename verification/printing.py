"""A statement as a mathematician writes it, in plain text and in LaTeX."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import BooleanFunction
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from relaylife.verification.prover.statements import symbols_of

_ROW_LENGTH = 72
"""In characters of the plain form."""
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {name.title(): x.upper() for name, x in _GREEK.items() if x.upper() in "ΓΔΘΛΞΠΣΦΨΩ"}
_COMMANDS = (
    "≥geq ≤leq ≠neq ≈approx ∞infty ·cdot ×times ±pm ⌈lceil ⌉rceil ⌊lfloor ⌋rfloor →to ⇒Rightarrow "
    "⇔Leftrightarrow ∈in ∀forall ∃exists ∑sum ∫int √surd ∂partial"
)
_MATH_SIGNS = {letter: rf"\{name}" for name, letter in _GREEK.items()} | {
    "ε": r"\varepsilon",
    "−": "-",
    **{sign: sign for sign in "<>|"},
    **{sign: f"{{}}^{digit}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"{{}}_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{pair[0]: f"\\{pair[1:]}" for pair in _COMMANDS.split()},
}
_TEXT_SIGNS = {
    **{sign: rf"\ensuremath{{{command}}}" for sign, command in _MATH_SIGNS.items()},
    **{sign: f"\\{sign}" for sign in "%&#$_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_KNOWN_TO_PDFLATEX = re.compile(
    r"[ -~ßøØłŁæÆœŒ°§\u2013\u2014\u2018\u2019\u201c\u201d]"
    r"|[AEIOUaeiou][\u0300-\u0302\u0308]|[AONaon]\u0303|[Aa]\u030a|[OUou]\u030b"
    r"|[CNSYZcnsyz]\u0301|[CENRSZcenrsz]\u030c|[CScs]\u0327"
)
"""Decomposed into a letter and its accent."""
_NAME = re.compile(r"\\?([^\W\d_]+)(?:_([^\W_]+)|_\{([^\W_]+)\}|(\d+))?")
"""A name with at most one subscript: alpha, B_max, T_{max} or x1."""
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "<", ">": ">"}


def written(statement: Any) -> tuple[str | None, str | None]:
    """The plain form and the LaTeX, or nothing for a bare true or false."""
    if statement in (sp.true, sp.false):
        return None, None
    rows = _rows(statement)
    stacked = r"\begin{gathered} " + r" \\ {} ".join(rows) + r" \end{gathered}"
    return plain(statement), stacked if rows[1:] else rows[0]


@functools.lru_cache(maxsize=2000)  # Claims share hypotheses, and rows ask for the same parts.
def plain(formula: Any) -> str:
    """A statement, a term, a sequence or a function, in one line of text."""
    return str(_Plain().doprint(formula))


def latex(formula: Any) -> str:
    """A statement, a term, a sequence or a function, in one row of LaTeX."""
    return str(_Latex().doprint(formula))


def escaped(text: str) -> str:
    """LaTeX that prints this text and does nothing else."""
    return re.sub("-(?=-)", "-{}", "".join(map(_escaped_sign, one_line(text))))


def _escaped_sign(sign: str) -> str:
    """pdfLaTeX stops at a character that it lacks, so it gets the code point in place of one."""
    if sign in _TEXT_SIGNS or _KNOWN_TO_PDFLATEX.fullmatch(unicodedata.normalize("NFD", sign)):
        return _TEXT_SIGNS.get(sign, sign)
    return rf"\ifdefined\Umathcode {sign}\else[U+{ord(sign):04X}]\fi{{}}"


def one_line(text: str) -> str:
    """The text with a space for each line break or control character."""
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


def domains(statements: Sequence[Any], for_all: Sequence[Any]) -> dict[str, tuple[Any, ...]]:
    """The symbols, sequences and functions, by the words for the values that they take."""
    everything = sp.Tuple(*statements)
    truths = {*statements, *(x for logic in everything.atoms(BooleanFunction) for x in logic.args)}
    found = {
        x: "true or false" if x in truths else _domain(x) for x in symbols_of(*statements, *for_all)
    }
    found |= {x.base: f"sequences of {_domain(x)}" for x in everything.atoms(sp.Indexed)}
    found |= {x.func: f"functions to {_domain(x)}" for x in everything.atoms(AppliedUndef)}
    names = sorted(found, key=lambda name: (plain(name).lower(), plain(name)))
    kinds = sorted(
        set(found.values()),
        key=lambda words: (words.count(" of ") + 2 * words.count(" to "), words),
    )
    return {words: tuple(name for name in names if found[name] == words) for words in kinds}


def _domain(unknown: Any) -> str:
    """Such as "positive integers": all that it assumes, less what follows from the rest."""
    assumed: dict[str, bool] = {"integer" if unknown.is_integer else "real": True}
    noun = "integers" if unknown.is_integer else "real numbers"
    words = []
    signs = ("positive", "negative", "nonnegative", "nonpositive", "nonzero")
    for key in (
        "prime",
        "composite",
        *signs,
        "even",
        "odd",
        "rational",
        "irrational",
        "noninteger",
    ):
        if getattr(unknown, f"is_{key}") and not getattr(sp.Dummy(**assumed), f"is_{key}"):
            assumed[key] = True
            words.append(key)
    return " ".join((*words, noun))


def _chains(conjunction: Any) -> list[Any]:
    """Its parts. Inequalities that share a side are joined in a `_Chain`, as 0 ≤ x ≤ D is."""
    parts = list(sp.ordered(conjunction.args))
    chains = [[x] for x in parts if isinstance(x, sp.Le | sp.Lt | sp.Ge | sp.Gt)]
    rest = [part for part in parts if [part] not in chains]
    for chain in list(chains):
        if not chain[0].lts.is_number:  # Nobody writes x ≤ 0 ≤ y for two separate facts.
            before = (x for x in chains if x is not chain and x[-1].gts == chain[0].lts)
            if (first := next(before, None)) is not None:
                first += chain
                chains.remove(chain)
    return [*(_Chain(*chain) if chain[1:] else chain[0] for chain in chains), *rest]


class _Chain(sp.Basic):  # type: ignore[misc]
    """Inequalities, each of whose greater side is the lesser side of the next."""


class _Notation:
    """What the plain form and the LaTeX have in common. Logic is written in words."""

    _print: Any

    def word(self, text: str) -> str:
        """A word among the formulas."""
        return text

    def sign(self, sign: str) -> str:
        """A sign such as ≤."""
        return sign

    def bracketed(self, text: str) -> str:
        """The text in parentheses."""
        return f"({text})"

    def clause(self, part: Any) -> str:
        """One part of a longer statement."""
        return self.bracketed(self._print(part)) if _is_compound(part) else str(self._print(part))

    def _print_Add(self, total: Any, order: Any = None) -> str:
        return " ".join(self.summands(total))

    def summands(self, total: Any) -> list[str]:
        """The terms with their signs, those that are added first."""
        terms = sorted(total.as_ordered_terms(), key=_is_negated)
        texts = []
        for term in terms:
            size = -term if _is_negated(term) else term
            text = self.bracketed(self._print(size)) if size.is_Add else self._print(size)
            texts.append(f"{self.sign('−') if _is_negated(term) else '+'} {text}")
        return [texts[0].removeprefix("+ ").replace(" ", "", _is_negated(terms[0])), *texts[1:]]

    def side(self, side: Any) -> str:
        """A side of a relation. A derivative whose sign is in question is worked out."""
        is_slope = isinstance(side, sp.Derivative) and side.derivative_count in (1, 2)
        if is_slope and not (formula := side.doit(deep=False)).has(sp.Derivative):
            return f"{self._print(side)} = {self._print(sp.factor_terms(formula))}"
        return str(self._print(side))

    def _print_Relational(self, relation: Any) -> str:
        sign = self.sign(_RELATIONS[relation.rel_op])
        return f"{self.side(relation.lhs)} {sign} {self.side(relation.rhs)}"

    def _print__Chain(self, chain: Any) -> str:
        links = (
            f"{self.sign('≤' if '=' in x.rel_op else '<')} {self.side(x.gts)}" for x in chain.args
        )
        return " ".join((self.side(chain.args[0].lts), *links))

    def _print_And(self, statement: Any) -> str:
        return self.word(" and ").join(map(self.clause, _chains(statement)))

    def _print_Or(self, statement: Any) -> str:
        return self.word(" or ").join(map(self.clause, statement.args))

    def _print_Xor(self, statement: Any) -> str:
        return self.word(" xor ").join(map(self.clause, statement.args))

    def _print_Not(self, statement: Any) -> str:
        (part,) = statement.args
        return self.word("not ") + (
            self._print(part) if part.is_Atom else self.bracketed(self._print(part))
        )

    def _print_Equivalent(self, statement: Any) -> str:
        return self.word(" exactly if ").join(map(self.clause, statement.args))

    def _print_Implies(self, statement: Any) -> str:
        guard, result = statement.args
        start = self._print(guard) if isinstance(guard, sp.And) else self.clause(guard)
        return f"{self.word('if ')}{start}{self.word(' then ')}{self._print(result)}"

    def _print_Defined(self, statement: Any) -> str:
        return f"{self._print(statement.args[0])}{self.word(' exists')}"


def _is_compound(statement: Any) -> bool:
    if isinstance(statement, sp.And):
        return len(_chains(statement)) > 1
    return isinstance(statement, BooleanFunction) and not isinstance(statement, sp.Not)


def _is_negated(term: Any) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


class _Plain(_Notation, StrPrinter):  # type: ignore[misc]
    """Text in Unicode, such as B_i − a|x_i − y_i|."""

    def _print_Symbol(self, symbol: Any) -> str:
        if (name := _NAME.fullmatch(symbol.name)) is None:
            return one_line(symbol.name)
        subscript = name[2] or name[3] or name[4]
        return _GREEK.get(name[1], name[1]) + (f"_{subscript}" if subscript else "")

    _print_Dummy = _print_IndexedBase = _print_UndefinedFunction = _print_Symbol

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, UndefinedFunction | sp.IndexedBase):
            return self._print_Symbol(part)
        if isinstance(part, sp.Indexed):
            return f"{self._print_Symbol(part.base)}_{self._script(*part.indices)}"
        if isinstance(part, sp.Abs | sp.floor | sp.ceiling):
            brackets = {sp.Abs: "|{}|", sp.floor: "⌊{}⌋", sp.ceiling: "⌈{}⌉"}[part.func]
            return brackets.format(self._print(part.args[0]))
        if isinstance(part, AppliedUndef | sp.Min | sp.Max):
            name = (
                self._print(part.func) if isinstance(part, AppliedUndef) else str(part.func).lower()
            )
            return f"{name}({', '.join(map(self._print, part.args))})"
        text = str(super()._print(part, **settings))
        return text.replace("-", "−").replace("oo", "∞") if isinstance(part, sp.Number) else text

    def _script(self, *parts: Any) -> str:
        text = ",".join(map(self._print, parts)).replace(" ", "")
        return text if len(text) == 1 or text.isdecimal() else f"({text})"

    def _factor(self, part: Any, *loose: type) -> str:
        """In parentheses if it is a sum, or of another kind that would be misread."""
        is_fraction = part.is_Number and not (
            part.is_nonnegative and (part.is_Integer or part.is_Float)
        )
        is_loose = is_fraction or isinstance(
            part, (sp.Add, sp.Sum, sp.Integral, sp.Derivative, *loose)
        )
        return f"({self._print(part)})" if is_loose else self._print(part)

    def _product(self, factors: list[Any]) -> str:
        """Side by side after a number or a single letter, and with a dot elsewhere."""
        texts = [self._factor(factor, sp.Mul) for factor in factors] or ["1"]
        joins = (
            "" if re.fullmatch(r"\w|\d+", x) and not re.match(r"\d|[^\W_]{2}(?<![²³])", y) else "·"
            for x, y in itertools.pairwise(texts)
        )
        return texts[0] + "".join(map(str.__add__, joins, texts[1:]))

    def _print_Mul(self, product: Any) -> str:
        number, rest = product.as_coeff_Mul()
        top, bottom = sp.fraction(abs(number))
        above, below = [top] * (top != 1), [bottom] * (bottom != 1)
        for factor in rest.as_ordered_factors():
            if factor.is_Pow and _is_negated(factor.exp):
                below.append(
                    factor.base
                    if factor.exp == -1
                    else sp.Pow(factor.base, -factor.exp, evaluate=False)
                )
            else:
                above.append(factor)
        text = "−" * _is_negated(number) + self._product(above)
        divisor = f"({self._product(below)})" if below[1:] else self._product(below)
        return f"{text}/{divisor}" if below else text

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if _is_negated(power.exp):
            return self._print_Mul(power)
        base = self._factor(power.base, sp.Mul, sp.Pow)
        if power.exp is sp.S.Half:
            return f"√{base}"
        return base + {2: "²", 3: "³"}.get(power.exp, f"^{self._script(power.exp)}")

    def _print_Piecewise(self, cases: Any) -> str:
        texts = (
            f"else {self._print(x)}"
            if when is sp.true
            else f"{self._print(x)} if {self._print(when)}"
            for x, when in cases.args
        )
        return f"({', '.join(texts)})"

    def _print_Sum(self, total: Any) -> str:
        signs = (
            f"Σ_({self._print(index)}={self._print(first)})^{self._script(last)}"
            for index, first, last in reversed(total.limits)
        )
        return " ".join((*signs, self._factor(total.function)))

    def _print_Integral(self, total: Any) -> str:
        text = self._factor(total.function)
        for variable, *ends in total.limits:
            scripts = "".join(
                mark + self._script(end)
                for mark, end in zip("_^"[-len(ends) :], ends, strict=False)
            )
            text = f"∫{scripts} {text} d{self._print(variable)}"
        return text

    def _print_Derivative(self, slope: Any) -> str:
        partial = sp.Symbol("∂")
        below = "".join(f"∂{self._print(x**count)}" for x, count in slope.variable_count)
        return f"{self._print(partial**slope.derivative_count)}({self._print(slope.expr)})/{below}"


class _Latex(_Notation, LatexPrinter):  # type: ignore[misc]
    """LaTeX in which a symbol's name, which is the user's text, can hold no command."""

    def word(self, text: str) -> str:
        return rf"\text{{{text}}}"

    def sign(self, sign: str) -> str:
        return _MATH_SIGNS.get(sign, sign)

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        if (name := _NAME.fullmatch(symbol.name)) is None:
            return self.word(escaped(symbol.name))
        subscript = name[2] or name[3] or name[4]
        return self._letters(name[1]) + (f"_{{{self._letters(subscript)}}}" if subscript else "")

    def _letters(self, text: str) -> str:
        letter = _GREEK.get(text, text)
        is_letter = letter in _MATH_SIGNS or re.fullmatch("[A-Za-z]|[0-9]+", letter)
        return self.sign(letter) if is_letter else self.word(escaped(text))

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, UndefinedFunction | sp.IndexedBase | sp.Symbol):
            return self._print_Symbol(part)
        if isinstance(part, AppliedUndef):
            text = rf"{self._print_Symbol(part)}({', '.join(map(self._print, part.args))})"
            return f"{text}^{{{settings['exp']}}}" if "exp" in settings else text
        return str(super()._print(part, **settings))


@functools.lru_cache(maxsize=1000)
def _rows(statement: Any) -> list[str]:
    """LaTeX, broken into rows at its connectives wherever it would be wider than a page."""
    printer = _Latex()
    if len(plain(statement)) < _ROW_LENGTH:
        return [latex(statement)]
    if isinstance(statement, _Chain):
        first = statement.args[0].lts
        links = [("≤" if "=" in link.rel_op else "<", link.gts) for link in statement.args]
    elif statement.is_Relational:
        first, links = statement.lhs, [(_RELATIONS[statement.rel_op], statement.rhs)]
    else:
        joins = {sp.And: "and ", sp.Or: "or ", sp.Equivalent: "exactly if ", sp.Implies: "then "}
        if statement.func not in joins:
            return [latex(statement)]
        rows: list[str] = []
        is_implication = isinstance(statement, sp.Implies)
        for part in _chains(statement) if isinstance(statement, sp.And) else statement.args:
            inner = list(_rows(part))
            if _is_compound(part) and not (is_implication and (rows or isinstance(part, sp.And))):
                inner[0] = rf"\bigl({inner[0]}"
                inner[-1] += r"\bigr)"
            word = joins[statement.func] if rows else "if " * is_implication
            rows += [printer.word(word) + inner[0] if word else inner[0], *inner[1:]]
        return rows
    rows = []
    for sign, side in (("", first), *links):
        is_long = side.is_Add and len(plain(side)) >= _ROW_LENGTH
        start, *rest = _packed(printer.summands(side)) if is_long else [printer.side(side)]
        rows += [f"{printer.sign(sign)} {start}".strip(), *rest]
    return rows


def _packed(summands: list[str]) -> list[str]:
    """As many summands in each row as fit, with a command counted as one character."""
    rows = summands[:1]
    for summand in summands[1:]:
        if (
            len(re.sub(r"\\[a-z]+", "x", re.sub("[{}_^ ]", "", rows[-1] + summand)))
            < _ROW_LENGTH // 2
        ):
            rows[-1] += f" {summand}"
        else:
            rows.append(summand)
    return rows
