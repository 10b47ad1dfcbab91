"""The measured bits in whatever Qiskit or Cirq returned. Neither is imported.

Text is in Qiskit's order, with bit 0 as its last character. Rows of numbers are in Cirq's order,
with bit 0 first.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cirqdpp._types import is_instance, type_name
from cirqdpp.circuits.specification import KEY
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import require_bytes

MOST_SHOTS = 100_000_000
# Where a mapping keeps the shots: the circuit's measurement, its register once it is exported, and
# the fields of a Qiskit result as a dict.
_FIELDS = (KEY, f"m_{KEY}", "results", "data", "memory", "counts")
_MOST_WRAPPINGS = 8
_SORTED_BY_CHANCE = 20  # No more independent shots than this come out in order.


def measured_bits(results: Any, width: int, rng: np.random.Generator) -> np.ndarray:
    """The (shots, width) booleans of `results`, in Cirq's order.

    Counts are shuffled, as are a library's shots if it sorted them, which qsim does. Any first few
    shots are then a fair sample.
    """
    from_library = False
    for _ in range(_MOST_WRAPPINGS):
        if (inner := _unwrapped(results, width)) is results:
            break
        results, from_library = inner, True
    if isinstance(results, Mapping):
        return _of_counts(results, width, rng)
    bits = _of_shots(results, width)
    return rng.permutation(bits) if from_library and _is_sorted(bits) else bits


def _unwrapped(results: Any, width: int) -> Any:
    """What a container of results holds, or `results` itself if it is counts or shots."""
    if is_instance(results, "qiskit.primitives", "BitArray"):
        _require_width(results.num_bits, width)
        _require_one(results.size)
        packed = results.array.reshape(-1, results.array.shape[-1])
        return np.unpackbits(packed, axis=1)[:, ::-1][:, :width]
    if is_instance(results, "qiskit.primitives", "PubResult"):
        return results.data
    if is_instance(results, "qiskit.primitives", "DataBin"):
        return _measurement(dict(results.items()))
    if is_instance(results, "qiskit.result", "Result"):
        return results.to_dict()
    if is_instance(results, "cirq", "Result"):
        return _measurement(results.measurements)
    if isinstance(results, Mapping):
        header = results.get("header")
        slots = header.get("memory_slots") if isinstance(header, Mapping) else None
        _require_width(slots or getattr(results, "memory_slots", None) or width, width)
        return next((results[name] for name in _FIELDS if name in results), results)
    if is_instance(results, "qiskit.primitives", "PrimitiveResult") or _lists_results(results):
        _require_one(len(results))
        return results[0]
    return results


def _lists_results(results: Any) -> bool:
    """Whether this is a list with a result for each circuit, and no list of shots."""
    if not isinstance(results, list | tuple) or not results:
        return False
    return isinstance(results[0], Mapping) or is_instance(results[0], "cirq", "Result")


def _measurement(named: Mapping[str, Any]) -> Any:
    """The circuit's own among a result's registers or keys."""
    for name in (KEY, f"m_{KEY}"):
        if name in named:
            return named[name]
    if len(named) == 1:
        return next(iter(named.values()))
    one_each = [f"m_{KEY}_{i}" for i in range(len(named))]  # As Cirq reads OpenQASM.
    if named and set(named) == set(one_each):
        return np.hstack([named[name] for name in one_each])
    raise InputError(
        f"the results lack the circuit's measurement {KEY!r}, which is 'm_{KEY}' in Qiskit: they "
        f"have {list(named)[:10]}"
    )


def _of_counts(counts: Mapping[Any, Any], width: int, rng: np.random.Generator) -> np.ndarray:
    keys, times = list(counts), list(counts.values())
    if any(isinstance(key, numbers.Integral) for key in keys):
        raise InputError(
            "counts by integer do not tell their bit order, as Cirq's and Qiskit's are opposite: "
            "pass the result itself, or Qiskit's get_counts()"
        )
    distinct = _of_shots(keys, width)
    for key, value in counts.items():
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and value >= 0):
            raise InputError(f"the count of {key!r} must be a number of shots, not {value!r:.60}")
    if max(times) > MOST_SHOTS or (total := sum(map(int, times))) > MOST_SHOTS:
        raise LimitError(f"the counts add up to more than the limit of {MOST_SHOTS:,} shots")
    is_certainty = total == 1 and not any(isinstance(each, numbers.Integral) for each in times)
    if is_certainty or any(value != int(value) for value in times):
        raise InputError("these are probabilities: samples need the whole counts of the shots")
    if total == 0:
        raise InputError("the results hold no shots")
    require_bytes(total * (9 * width + 32), f"{total:,} shots", "decode them in parts")
    return distinct[rng.permutation(np.repeat(np.arange(len(keys)), list(map(int, times))))]


def _of_shots(shots: Any, width: int) -> np.ndarray:
    is_listed = isinstance(shots, Sequence) and not isinstance(shots, str | bytes)
    if not is_listed and not (hasattr(shots, "__array__") and np.ndim(shots)):
        raise InputError(
            "results must be Qiskit's counts, BitArray or result, a cirq.Result, or an array of "
            f"bits, not {type_name(shots)}"
        )
    shots = shots if is_listed else np.asarray(shots)
    if len(shots) == 0:
        raise InputError("the results hold no shots")
    if all(isinstance(shot, str) for shot in shots):
        digits = "".join([_binary(shot, width) for shot in shots]).encode()
        return np.frombuffer(digits, np.uint8).reshape(len(shots), width)[:, ::-1] == ord("1")
    try:
        table = np.asarray(shots)
    except ValueError:
        raise InputError(f"every shot must have the circuit's {width} bits") from None
    if table.ndim != 2:
        raise InputError(f"bits must have shape (shots, {width}), not {table.shape}")
    _require_width(table.shape[1], width)
    if table.dtype.kind not in "biuf" or not ((table == 0) | (table == 1)).all():
        raise InputError("bits must be zeros and ones")
    return table.astype(bool)


def _binary(shot: str, width: int) -> str:
    """A shot as `width` binary digits. Qiskit puts a space between registers."""
    text = shot.replace(" ", "").lower()
    if re.fullmatch("0x[0-9a-f]+", text):
        text = f"{int(text, 16):0{width}b}"
    elif not re.fullmatch("[01]+", text):
        raise InputError(f"{shot!r:.60} is not a shot: expected bits, as in '0110', or '0x6'")
    _require_width(len(text), width)
    return text


def _require_width(found: int, width: int) -> None:
    if found != width:
        doubled = " (measure_all() adds a second register)" if found == 2 * width else ""
        raise InputError(
            f"these results cannot be this circuit's: it measures {width} bits, and a shot has "
            f"{found}{doubled}"
        )


def _require_one(circuits: int) -> None:
    if circuits != 1:
        raise InputError(f"these are the results of {circuits} circuits: pass one at a time")


def _is_sorted(bits: np.ndarray) -> bool:
    """Whether the shots ascend, read from either end, or have repeats that all stand together."""
    if len(bits) <= _SORTED_BY_CHANCE:
        return False
    firsts = bits[np.append(True, (bits[1:] != bits[:-1]).any(axis=1))]
    for table in (firsts, firsts[:, ::-1]):
        differing = (table[1:] != table[:-1]).argmax(axis=1)
        if table[np.arange(1, len(table)), differing].all():
            return True
    return len(firsts) < len(bits) and len(np.unique(np.packbits(firsts, 1), axis=0)) == len(firsts)
