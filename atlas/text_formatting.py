"""Counts and lists in sentences. Only the lists are translatable, so the counts are for the command line."""

from collections.abc import Sequence

from atlas.messages import Joined, Message


def pluralize(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def format_count(count: int, noun: str) -> str:
    """Return `count` with its `noun`.

    >>> format_count(1, "event"), format_count(1200, "event")
    ('1 event', '1,200 events')
    """
    return f"{count:,} {pluralize(noun, count)}"


def join_with_and(items: Sequence[str]) -> str:
    """Join `items` as a list in a sentence.

    >>> join_with_and(["p"]), join_with_and(["σ", "p", "b"])
    ('p', 'σ, p and b')
    """
    if len(items) == 1:
        return items[0]
    return Message("{items} and {last_item}", items=Joined(", ", items[:-1]), last_item=items[-1])


def join_with_or(items: Sequence[str]) -> str:
    """Join `items` as alternatives in a sentence.

    >>> join_with_or(["σ", "p", "b"])
    'σ, p or b'
    """
    if len(items) == 1:
        return items[0]
    return Message("{items} or {last_item}", items=Joined(", ", items[:-1]), last_item=items[-1])
