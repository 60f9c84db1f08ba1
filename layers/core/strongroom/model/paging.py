"""Long sequences, a part at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def pages(items: Iterable[T], length: int) -> Iterator[list[T]]:
    waiting = iter(items)
    while page := list(islice(waiting, length)):
        yield page


def batches(items: Iterable[T], size_of: Callable[[T], int], *, max_items: int, max_size: int) -> Iterator[list[T]]:
    """An item that is past `max_size` by itself gets a batch of its own."""
    batch: list[T] = []
    size = 0
    for item in items:
        if batch and (len(batch) >= max_items or size + size_of(item) > max_size):
            yield batch
            batch, size = [], 0
        batch.append(item)
        size += size_of(item)
    if batch:
        yield batch
