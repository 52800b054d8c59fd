"""Sorting the blocks of families, as `Program.settle` does, on a packed key."""

from typing import NamedTuple

import numpy as np

from ctmc.chain.exploration.bytecode import table
from ctmc.chain.exploration.program import Program
from ctmc.jit import kernel


class Sorting(NamedTuple):
    families: np.ndarray  # of each: its first row of `members`, its blocks, and their length
    members: np.ndarray  # of each variable, block by block: word, shift, mask, bits
    blocks: np.ndarray  # room for those of a family, each as one number


def sorting_of(program: Program) -> Sorting:
    families, members = [], list[tuple[int, ...]]()
    for blocks in program.families:
        families.append((len(members), len(blocks), len(blocks[0])))
        fields = program.layout[np.ravel(blocks)].tolist()
        members += [(word, shift, mask, mask.bit_length()) for word, shift, mask in fields]
    room = np.empty(len(program.names), dtype=np.int64)
    return Sorting(table(families, 3), table(members, 4), room)


@kernel
def sort_blocks(
    families: np.ndarray, members: np.ndarray, blocks: np.ndarray, keys: np.ndarray, row: int
) -> None:
    """By insertion, as a transition seldom moves more than one block."""
    for family in range(len(families)):
        member, count, length = families[family, 0], families[family, 1], families[family, 2]
        has_moved = False
        for block in range(count):
            value = 0
            for _ in range(length):
                own = keys[row, members[member, 0]] >> members[member, 1] & members[member, 2]
                value = value << members[member, 3] | own
                member += 1
            place = block
            while place and blocks[place - 1] > value:
                blocks[place], has_moved = blocks[place - 1], True
                place -= 1
            blocks[place] = value
        for block in range(count - 1 if has_moved else -1, -1, -1):
            value = blocks[block]
            for _ in range(length):
                member -= 1
                word, shift, mask = members[member, 0], members[member, 1], members[member, 2]
                keys[row, word] = keys[row, word] & ~(mask << shift) | (value & mask) << shift
                value >>= members[member, 3]
