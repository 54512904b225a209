"""What sending costs, as people state it: a power at a distance, or a data sheet."""

import math
import re
from collections.abc import Mapping
from typing import Any

from relaylife.formulations.errors import InputError, shown, table
from relaylife.formulations.problem.checks import checked_alpha
from relaylife.formulations.values import amount, decibels, is_list, number
from relaylife.quantities import numerals
from relaylife.quantities.units import (
    FREQUENCY,
    GAIN,
    LENGTH,
    LOSS,
    POWER,
    SHARE,
    Converter,
    Kind,
)

NO_RADIO = (
    "Nothing says what sending costs. Give the power drawn for some hop, as in --radio '100 mW at "
    "50 m', or the key radio in a file. Or give every node that sends a law, with --power."
)
_SPEED_OF_LIGHT = 299_792_458.0
_LOWEST_FREQUENCY = 1e4
"""In Hz. A plain number below it was probably meant as MHz or GHz."""


def read_radio(
    converter: Converter, given: Any, field: str, alpha: Any, voltage: float | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A network's `amplifier` or `power_steps`, and what `stated` records of the radio."""
    if isinstance(given, Mapping):
        steps, record = _power_steps(converter, given, alpha, voltage)
        return {"power_steps": steps}, record
    form = "a power at a distance, like '100 mW at 50 m', or a data sheet, like 'sheet.toml'"
    text, distance = _at_a_distance(converter, given, field, form)
    power = converter.positive(text, POWER, f"{field}'s power", voltage)
    _refuse_radiated(text, field)
    exponent = amount(alpha, "alpha")
    if abs(exponent * math.log10(distance)) > 200:
        raise InputError(f"{field}'s distance to the power alpha is out of range. Check both.")
    return {"amplifier": power / distance**exponent}, {"at": distance, "alpha": alpha}


def amplifier_kind(given: Any, field: str, alpha: Any) -> Kind:
    """What an amplifier's figure measures: the power at 1 m, or a power per length^alpha."""
    _refuse_radiated(given, field)
    if isinstance(given, str) and "/" in given:
        unit = f"W/m^{amount(alpha, 'alpha'):.12g}"
        return Kind("a power per length to the power alpha", unit, f"8e-5 {unit}")
    return POWER._replace(example="8e-5 W")  # As a kind of its own, it may be bare beside mW.


def _refuse_radiated(power: Any, field: str) -> None:
    if isinstance(power, str) and "dbm" in power.lower():
        raise InputError(
            f"{field} is in dBm, which states radiated power, and the battery gives several times "
            "that. Give the draw while sending, in mW or mA, or give the radio's data sheet."
        )


def _at_a_distance(converter: Converter, given: Any, field: str, form: str) -> tuple[str, float]:
    """The two parts of "100 mW at 50 m": the text before "at", and the distance in metres."""
    parts = re.split(r"(?i) at |@", numerals.tidy(given)) if isinstance(given, str) else []
    if len(parts) != 2:
        raise InputError(f"{field} must be {form}, not {shown(given)}.")
    return parts[0].strip(), converter.positive(parts[1].strip(), LENGTH, f"{field}'s distance")


def _power_steps(
    converter: Converter, given: Mapping[str, Any], alpha: Any, voltage: float | None
) -> tuple[list[dict[str, float]], dict[str, Any]]:
    """A data sheet's steps, by the link budget, and the record of its path loss and outputs.

    A step has its mean draw, and the range at which its signal falls to the sensitivity.
    """
    optional = ("frequency", "reference_loss", "antenna_gain", "duty")
    sheet = table(given, "radio", ("sensitivity", "steps"), optional)
    converter.saw_unit = True  # The ranges are in metres.
    record = _reference(converter, sheet) | {"alpha": checked_alpha(alpha)}
    gain = converter.decibels(sheet.get("antenna_gain", 0), GAIN, "radio.antenna_gain")
    sensitivity = signal_level(sheet["sensitivity"], "radio.sensitivity")
    duty = converter.positive(sheet.get("duty", 1), SHARE, "radio.duty")
    if duty > 1:
        raise InputError(f"radio.duty is {duty:g}. Give a share of the time, like '10%'.")
    if not (is_list(sheet["steps"]) and len(sheet["steps"])):
        raise InputError('radio.steps must be a list, like [{output = "14 dBm", draw = "45 mA"}].')
    steps: list[dict[str, float]] = []
    outputs = []
    for index, entry in enumerate(sheet["steps"]):
        field = f"radio.steps[{index}]"
        step = table(entry, field, ("output", "draw"))
        output = signal_level(step["output"], f"{field}.output")
        if output <= sensitivity:
            raise InputError(
                f"radio.sensitivity is {sensitivity:g} dBm, and {field}.output only {output:g} "
                "dBm. Check the signs: a sensitivity is far below 0, like '-124 dBm'."
            )
        draw = amount(
            converter.read(step["draw"], POWER, f"{field}.draw", voltage), f"{field}.draw"
        )
        if str(step["output"])[-1].isdigit() and output > 30 + 10 * math.log10(draw or math.inf):
            raise InputError(
                f"{field}.output would be {output:g} dBm, which is more than the step draws. Give "
                "its unit, as in '100 mW'."
            )
        reach = _length_of_loss(output + 2 * gain - sensitivity, record)
        if steps and not (reach > steps[-1]["range"] and duty * draw >= steps[-1]["power"]):
            raise InputError(
                f"{field} does not rise from the step before it. List the steps from the weakest "
                "up: each has more output than the last, and draws no less."
            )
        steps.append({"range": reach, "power": duty * draw})
        outputs.append(output)
    return steps, record | {"outputs": outputs}


def _length_of_loss(loss: float, record: Mapping[str, float]) -> float:
    """The length of a hop that has this path loss, by the record of a data sheet."""
    return float(record["at"] * 10 ** min((loss - record["loss"]) / (10 * record["alpha"]), 200))


def with_lengths(links: Any, record: Mapping[str, float], *, is_saved: bool) -> Any:
    """The links, with an effective length for each that gives a loss. `record` is the radio's."""

    def with_length(link: Any, field: str) -> Any:
        if not (isinstance(link, Mapping) and "loss" in link):
            return link
        if (loss := decibels(link["loss"], f"{field}.loss")) <= 0:
            raise InputError(
                f"{field}.loss is {loss:g} dB, and a path loss is above 0. For a measured "
                "strength, give the output and both antennas' gains less that strength."
            )
        if "loss" not in record:
            if is_saved and "length" in link:
                return link
            raise InputError(
                f"{field} gives a loss, and only a data sheet turns that into a length. Give one, "
                "as in --radio sheet.toml, or give a length in place of the loss."
            )
        length = _length_of_loss(loss, record)
        if not math.isclose(number(link.get("length", length), field), length, rel_tol=1e-6):
            raise InputError(
                f"{field} gives a loss and a length, and by the data sheet {loss:g} dB is "
                f"{length:.9g} m. Delete the loss, or make the length agree."
            )
        return {"length": length, **link}

    return [with_length(e, f"links[{k}]") for k, e in enumerate(links)] if is_list(links) else links


def signal_level(value: Any, field: str) -> float:
    """A power in dBm, from a plain number of those or from text with any unit of power."""
    parts = numerals.split(value) if isinstance(value, str) else None
    if parts and parts[1].lower() in ("", "dbm"):
        value = numerals.value_of(parts[0])
    elif isinstance(value, str):
        if parts and parts[1].lower().startswith("db"):
            raise InputError(f"{field} is {shown(value)}. Give a level in dBm, like '14 dBm'.")
        value = 30 + 10 * math.log10(Converter().positive(value, POWER, field))
    return decibels(value, field)


def _reference(converter: Converter, sheet: Mapping[str, Any]) -> dict[str, float]:
    """The path "loss" "at" some distance, and the "frequency" if that is what gives it."""
    if ("frequency" in sheet) == ("reference_loss" in sheet):
        raise InputError(
            "radio needs one of frequency, like '868 MHz', and reference_loss, like '91 dB at "
            "1 km'. Give one, and not both."
        )
    if "frequency" in sheet:
        field = "radio.frequency"
        frequency = amount(converter.read(sheet["frequency"], FREQUENCY, field), field)
        if frequency < _LOWEST_FREQUENCY:
            raise InputError(f"{field} is {frequency:g} Hz. Give its unit, as in '868 MHz'.")
        in_free_space = 20 * math.log10(4 * math.pi * frequency / _SPEED_OF_LIGHT)
        return {"at": 1.0, "loss": in_free_space, "frequency": frequency}
    field = "radio.reference_loss"
    text, at = _at_a_distance(converter, sheet["reference_loss"], field, "like '91 dB at 1 km'")
    if (loss := converter.decibels(text, LOSS, field)) < 0:
        raise InputError(
            f"{field} is {loss:g} dB, and a path loss is above 0. Drop the minus or, for a "
            "measured strength, give the output and both antennas' gains less that strength."
        )
    return {"at": at, "loss": loss}
