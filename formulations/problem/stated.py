"""How a network was stated in its file, where the plain numbers no longer show that.

No method reads this. It lets a change to a saved network, such as another alpha, have the effect
that it would have had on the file. It has these keys, each if it applies:

- "radio": `{"at", "alpha"}`. The radio's figures were given for the distance `at`, and the
  amplifier or the steps' ranges were worked out from them with this alpha. A data sheet adds its
  path "loss" at that distance, the "outputs" of the power steps in dBm, and its "frequency" if it
  has one.
- "own": for a key, the ids of the relays that have their own value, and null for the transmitter.
  The other nodes have the shared value. An end's own key, such as "receiver_height", has [null].
- "charge": by id, and "" for the transmitter, the state of charge of each node whose battery was
  given as a capacity that is not full. It is infinite for a node on mains.
- "units": for an SI unit, another in which the file gave quantities of that kind.
- "order": "rows" if the relays' order is merely that of a table's rows or a map's points.
- "clipped": the window of its terrain, if closed areas beyond that were left out.
- "replanned": true if `replan` made it, and so has set its homes, reserves and waiting powers.
"""

from collections.abc import Mapping
from typing import Any

from relaylife.formulations.arrays import ReadOnlyDict
from relaylife.formulations.errors import InputError, choice, shown, table
from relaylife.formulations.problem.checks import checked_alpha
from relaylife.formulations.problem.fields import LAW_KEYS, NODE_FIELDS
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.problem.terrain_keys import END_KEYS, TERRAIN_NODE_KEYS
from relaylife.formulations.spaces.route import Entries
from relaylife.formulations.values import amount, is_list, number, switch

OWN_KEYS = (
    "battery",
    *(field.name for field in NODE_FIELDS),
    *PLACE_KEYS,
    *LAW_KEYS,
    *TERRAIN_NODE_KEYS,
    *END_KEYS,
)
"""The keys of which a node may have its own value."""
_UNITS_WITH_RIVALS = ("m", "s", "J", "W", "V", "J/m", "m/s", "dB/m")


def checked_stated(given: Any) -> Mapping[str, Any] | None:
    """A read-only copy, without its empty parts."""
    if given is None:
        return None
    parts = table(
        given, "stated", (), ("radio", "own", "charge", "units", "order", "clipped", "replanned")
    )
    stated: dict[str, Any] = {}
    if radio := parts.get("radio"):
        table(radio, "stated.radio", ("at", "alpha"), ("loss", "frequency", "outputs"))
        of_sheet: dict[str, Any] = {
            k: number(radio[k], "stated.radio") for k in ("loss", "frequency") if k in radio
        }
        if "outputs" in radio:
            if not is_list(outputs := radio["outputs"]):
                raise InputError(f"stated.radio.outputs must list dBm, not {shown(outputs)}.")
            of_sheet["outputs"] = tuple(number(dbm, "stated.radio.outputs") for dbm in outputs)
        at = amount(radio["at"], "stated.radio.at", zero=False)
        stated["radio"] = ReadOnlyDict(at=at, alpha=checked_alpha(radio["alpha"]), **of_sheet)
    if own := parts.get("own"):
        for ids in table(own, "stated.own", (), OWN_KEYS).values():
            if not (is_list(ids) and set(map(type, ids)) <= {str, type(None)}):
                raise InputError(f"stated.own must hold lists of ids, not {shown(ids)}.")
        stated["own"] = ReadOnlyDict({key: tuple(own[key]) for key in OWN_KEYS if key in own})
    if charge := parts.get("charge"):
        if not isinstance(charge, Mapping):
            raise InputError(f"stated.charge must give a share for each id, not {shown(charge)}.")
        shares = {name: amount(charge[name], "stated.charge", infinite=True) for name in charge}
        stated["charge"] = ReadOnlyDict(shares)
    if units := parts.get("units"):
        table(units, "stated.units", (), _UNITS_WITH_RIVALS)
        stated["units"] = ReadOnlyDict({si: str(units[si]) for si in sorted(units)})
    if order := parts.get("order"):
        stated["order"] = choice(order, ["rows"], "stated.order")
    if window := parts.get("clipped"):
        if not (is_list(window) and len(window) == 4):
            raise InputError(
                f"stated.clipped must be the four sides of a box, not {shown(window)}."
            )
        stated["clipped"] = tuple(number(side, "stated.clipped") for side in window)
    if switch(parts.get("replanned", False), "stated.replanned"):
        stated["replanned"] = True
    return ReadOnlyDict(stated)


def without(stated: Mapping[str, Any] | None, key: str) -> dict[str, Any] | None:
    """The record less one of its parts."""
    return None if stated is None else {name: part for name, part in stated.items() if name != key}


def radio_for(
    alpha: float, stated: Mapping[str, Any], amplifier: float, steps: Entries, links: Any
) -> dict[str, Any]:
    """The arguments of `Network` that keep the radio's figures at a new alpha.

    Ranges, and the lengths of links that were measured as a loss, keep their loss in dB.
    """
    at, before = stated["radio"]["at"], stated["radio"]["alpha"]

    def rescaled(entry: Any, key: str) -> dict[str, Any]:
        return {
            **entry,
            key: at * (amount(entry[key], key, infinite=True) / at) ** (before / alpha),
        }

    def is_measured(link: Any) -> bool:
        return isinstance(link, Mapping) and link.keys() >= {"loss", "length"}

    try:
        if is_list(links):
            links = [rescaled(link, "length") if is_measured(link) else link for link in links]
        return {
            "amplifier": amplifier if steps else amplifier * at ** (before - alpha),
            "power_steps": [rescaled(step, "range") for step in steps],
            "links": links,
            "stated": {**stated, "radio": {**stated["radio"], "alpha": alpha}},
        }
    except OverflowError:
        raise InputError(f"With alpha {alpha:g} the radio is out of range. Check both.") from None
