"""Z3 in a process of its own, which answers one question a line.

Z3 stops when its budget is spent, but it counts neither the length of its numbers nor some of its
work on polynomials, and meanwhile it ignores its own clock. A process can always be ended.
"""

import atexit
import faulthandler
import json
import os
import subprocess
import sys
import threading
from typing import Any, NamedTuple


class Question(NamedTuple):
    """A formula in SMT-LIB, and how to attempt it."""

    formula: str
    over_reals: bool
    """Use the engine that is complete for real polynomials, and not the one that knows integers."""
    work: int
    seconds: float


class Reply(NamedTuple):
    """The answer is "sat", "unsat", "unknown" or, if the process was ended, "stopped"."""

    answer: str
    model: dict[str, list[str]]
    """By variable: its value, and if that is rounded, the polynomial whose root it is."""


_lock = threading.Lock()
_running: dict[int, subprocess.Popen[str]] = {}
"""By the id of the process that asks, so that a fork starts its own."""


def ask(question: Question) -> Reply:
    """Z3's reply. Its process starts on first use, and again after it has been ended."""
    with _lock:
        if os.getpid() in _running and _running[os.getpid()].poll() is not None:
            _stop()
        if os.getpid() not in _running:
            _running[os.getpid()] = subprocess.Popen(
                [sys.executable, "-P", __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                text=True,
            )
        process, line = _running[os.getpid()], ""
        assert process.stdin is not None and process.stdout is not None
        try:
            print(json.dumps(question), file=process.stdin, flush=True)
            line = process.stdout.readline()
        except BrokenPipeError:
            pass
        finally:
            if not line:  # Also after Ctrl-C, or the next question would get this one's answer.
                _stop()
    return Reply(*json.loads(line)) if line else Reply("stopped", {})


@atexit.register
def _stop() -> None:
    if (process := _running.pop(os.getpid(), None)) is not None:
        process.kill()
        process.communicate()


def _serve() -> None:
    import z3

    for line in sys.stdin:
        question = Question(*json.loads(line))
        faulthandler.dump_traceback_later(question.seconds, exit=True)
        context = z3.Context()  # A new one, so that no answer depends on earlier questions.
        if question.over_reals:
            solver = z3.Tactic("qfnra-nlsat", context).solver()
        else:
            expand = z3.With("simplify", som=True, ctx=context)
            solver = z3.Then(expand, "solve-eqs", expand, "smt", ctx=context).solver()
        solver.from_string(question.formula)
        solver.set(rlimit=question.work)
        answer = solver.check()
        model = solver.model() if answer == z3.sat else []
        values = {name.name(): _written(model[name]) for name in model if name.arity() == 0}
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(Reply(str(answer), values)), flush=True)


def _written(value: Any) -> list[str]:
    if hasattr(value, "poly"):
        return [number.as_string() for number in (value.approx(20), *reversed(value.poly()))]
    return [value.as_string() if hasattr(value, "as_string") else value.sexpr()]


if __name__ == "__main__":
    _serve()
