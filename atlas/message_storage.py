"""Keeping `Localizable` text through JSON and pydantic, which both reduce it to its English value.

A message tree holds the arguments of each such text under its path, so that a loaded result can be translated.
"""

from dataclasses import is_dataclass
from typing import Any

from atlas.messages import Date, Joined, Localizable, Message, Name, Number, is_numeric_list
from atlas.stored_messages import StoredMessage

_TYPES = {text_type.__name__: text_type for text_type in (Message, Number, Date, Name, Joined, StoredMessage)}
_TYPE_KEY = "$type"
# Most values have one of these types, and are skipped without a call.
_PLAIN_TYPES = frozenset({float, int, bool, str, type(None)})

# A leaf is a dict from `_encode`. A branch is a list of [attribute, key or index, subtree], and may be empty.
type MessageTree = Any


def extract_messages(value: Any) -> MessageTree:
    """Return the message tree of `value`, which is made of dataclasses, dicts, lists and tuples."""
    if isinstance(value, Localizable):
        return _encode(value)
    if isinstance(value, list | tuple):
        children: Any = () if is_numeric_list(value) else enumerate(value)
    elif isinstance(value, dict):
        children = value.items()
    elif is_dataclass(value):
        children = [(name, getattr(value, name, None)) for name in value.__dataclass_fields__]
    else:
        return []
    return [
        [key, subtree]
        for key, child in children
        if type(child) not in _PLAIN_TYPES and (subtree := extract_messages(child))
    ]


def restore_messages(value: Any, tree: MessageTree) -> Any:
    """Put the texts of `tree` back into `value`, a newly loaded result or its JSON value, and return it.

    >>> restored = restore_messages({"notes": ["2 km"]}, extract_messages({"notes": [Message("{x} km", x=2)]}))
    >>> type(restored["notes"][0]).__name__
    'Message'
    """
    if isinstance(tree, dict):
        return _decode(tree)
    if tree and isinstance(value, tuple):
        items = restore_messages(list(value), tree)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    for key, subtree in tree:
        if is_dataclass(value):
            object.__setattr__(value, key, restore_messages(getattr(value, key), subtree))
        else:
            value[key] = restore_messages(value[key], subtree)
    return value


def _encode(value: Any) -> Any:
    if isinstance(value, Localizable):
        return {_TYPE_KEY: type(value).__name__, "arguments": _encode(value.arguments)}
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    return list(map(_encode, value)) if isinstance(value, list | tuple) else value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if _TYPE_KEY in value:
            return _TYPES[value[_TYPE_KEY]].from_arguments(*_decode(value["arguments"]))
        return {key: _decode(item) for key, item in value.items()}
    return list(map(_decode, value)) if isinstance(value, list) else value
