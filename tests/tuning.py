"""Change the transmission methods' parameters for the length of one test."""

import sys

# Every module that reads parameters is loaded first, so that none keeps a test's values.
import relaylife.solvers.transmission.redeploy.search  # noqa: F401
from relaylife.solvers.transmission import parameters


def tune(monkeypatch, name, **changes):
    """Replace fields of the parameters called `name`, in every module that has imported them.

    A kernel holds the values with which it was compiled, so this is not for fields that one reads.
    """
    old = getattr(parameters, name)
    new = old._replace(**changes)
    for path, module in list(sys.modules.items()):
        if path.startswith(parameters.__package__) and vars(module).get(name) is old:
            monkeypatch.setattr(module, name, new)
