"""A policy as one self-contained JSON file. docs/policies.md gives the format."""

import hashlib
import os
import struct
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import Field

from robust_frontier.errors import FormatError, InputError, RobustFrontierError
from robust_frontier.methods import RULES, rule_type
from robust_frontier.policy.policy import Policy
from robust_frontier.spec.base import Number, Spec, Whole, parse
from robust_frontier.spec.policy import About
from robust_frontier.storage.terms import StoredTerms
from robust_frontier.version import require_version

FORMAT = "robust-frontier-policy"
# Version 2 added optional fields only, so a file of version 1 is read as it is.
VERSION = 2

_NUMBERS = frozenset((int, float))
_pack_number = struct.Struct("<Qcd").pack


class StoredArray(Spec):
    shape: list[Annotated[Whole, Field(ge=0)]]
    values: list[Number]
    """Row by row."""


class StoredRule(Spec):
    kind: str
    arrays: dict[str, StoredArray]


class StoredPolicy(Spec):
    """The file that `GET /v1/policies/{id}/export` serves."""

    format: str
    version: int
    about: About | None
    terms: StoredTerms
    rule: StoredRule
    checksum: str


def dump_policy(policy: Policy, about: About | Mapping[str, Any] | None = None) -> bytes:
    """The file's content, with every float exact. `about` takes the place of the policy's own."""
    label = policy.about if about is None else parse(About, about)
    arrays = {name: np.asarray(array, dtype=float) for name, array in policy.rule.to_arrays().items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise FormatError("the policy's rule holds a number that is not finite, so it cannot be stored")
    stored = {name: {"shape": list(array.shape), "values": array.ravel().tolist()} for name, array in arrays.items()}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "about": None if label is None else orjson.loads(label.model_dump_json(include=set(About.model_fields))),
        "terms": StoredTerms.of(policy.terms).model_dump(),
        "rule": {"kind": policy.rule.kind, "arrays": stored},
    }
    return orjson.dumps(content | {"checksum": _checksum(content)})


def load_policy(source: bytes | str | os.PathLike[str]) -> Policy:
    """The policy in a file, given by its path or its content. Raises `FormatError`, or `OSError` for the path."""
    content = _content(source if isinstance(source, bytes) else Path(source).read_bytes())
    try:
        stored = parse(StoredPolicy, content)
    except InputError as error:
        raise FormatError(f"the policy file is damaged: {error}") from None
    if stored.checksum != _checksum({key: value for key, value in content.items() if key != "checksum"}):
        raise FormatError("the policy file is damaged or was edited: its checksum does not match; export it again")
    if stored.rule.kind not in RULES:
        raise FormatError(f"the policy's rule is of the unknown kind '{stored.rule.kind}'; upgrade robust-frontier")
    try:
        arrays = {name: np.array(one.values).reshape(one.shape) for name, one in stored.rule.arrays.items()}
        policy = Policy(stored.terms.terms(), rule_type(stored.rule.kind).from_arrays(arrays), stored.about)
        _try_out(policy)
    except (LookupError, ValueError, TypeError, RobustFrontierError) as error:
        raise FormatError(f"the policy file is damaged: its rule does not fit its terms ({error})") from None
    return policy


def _content(data: bytes) -> dict[str, Any]:
    try:
        # A Windows shell saves a download as UTF-16, or with a byte-order mark.
        content = orjson.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except ValueError as error:
        raise FormatError(f"this is not a policy file, or it was cut short: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FormatError(f'this is not a policy file: it lacks "format": "{FORMAT}"')
    require_version(content.get("version"), VERSION, "policy file")
    return content


def _try_out(policy: Policy) -> None:
    terms = policy.terms
    for trades in policy.walk(np.ones((1, terms.periods - 1, terms.n_assets))):
        if trades.after.shape != (1, terms.n_assets) or not np.isfinite(trades.after).all():
            raise ValueError("it gives no valid weights")


def _checksum(content: Any) -> str:
    """Of the values and not their spelling, so that a file which another program has parsed and written still opens."""
    return hashlib.sha256(_encoded(content)).hexdigest()


def _encoded(value: Any) -> bytes:
    """Chunks, each after its length. Adding 0.0 turns -0.0 into 0.0."""
    if type(value) in _NUMBERS:
        return _pack_number(9, b"#", value + 0.0)
    if isinstance(value, dict):
        return b"".join([_text(f"{{{len(value)}"), *[_text(key) + _encoded(value[key]) for key in sorted(value)]])
    if not isinstance(value, list):
        return _text(f'"{value}' if isinstance(value, str) else repr(value))
    if _NUMBERS.issuperset(map(type, value)):
        return _chunk(b"#" + (np.array(value, dtype="<f8") + 0.0).astype("<f8").tobytes())
    return b"".join([_text(f"[{len(value)}"), *map(_encoded, value)])


@lru_cache(4096)
def _text(text: str) -> bytes:
    return _chunk(text.encode())


def _chunk(data: bytes) -> bytes:
    return len(data).to_bytes(8, "little") + data
