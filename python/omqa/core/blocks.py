"""Blocks, sets of blocks as bits, and a block's place in a term's id."""

from collections.abc import Iterable, Iterator

# id = block << BLOCK_SHIFT | serial number
BLOCK_SHIFT = 40
# The set of all blocks, for what the summary knows nothing about.
EVERY_BLOCK = -1


def block_of(term_id: int) -> int:
    return term_id >> BLOCK_SHIFT


def bit_set(blocks: Iterable[int]) -> int:
    bits = 0
    for block in blocks:
        bits |= 1 << block
    return bits


def members(bits: int) -> Iterator[int]:
    """The blocks of a finite bit set, ascending.

    >>> list(members(0b1101))
    [0, 2, 3]
    """
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
