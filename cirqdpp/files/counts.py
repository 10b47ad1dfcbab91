"""A JSON file of counts."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, naming


def read_counts(path: PathLike) -> Any:
    """The file's JSON value, in any encoding and compression that `Source` reads."""
    with naming(path):
        text = Source(path).text(Reading())
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"not valid JSON ({error}): save the counts with json.dump(counts, file)"
            ) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON's own reader would keep the last of two counts of one key, and lose the other."""
    if len(fields := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r:.60} is repeated: add up its counts")
    return fields
