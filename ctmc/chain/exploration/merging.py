"""The loop that sorts transitions into cases."""

import numpy as np

from ctmc.jit import kernel

_REMEMBERED = 1 << 15  # cases; one that has been forgotten only counts twice


def merged(
    keys: np.ndarray, indptr: np.ndarray, events: np.ndarray, masks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """See `Cases`. `masks` has the bits of a key that each event reads."""
    of, sources = np.empty(len(events), dtype=np.int32), np.empty(len(events), dtype=np.int32)
    own_events, remembered = np.empty_like(events), np.zeros((_REMEMBERED, 2 + keys.shape[1]), int)
    remembered[:, 0] = -1
    count = _merge((keys, indptr, events, masks), (of, own_events, sources), remembered)
    return of, own_events[:count], sources[:count]


@kernel
def _merge(
    space: tuple[np.ndarray, ...], cases: tuple[np.ndarray, ...], remembered: np.ndarray
) -> int:
    """A row of `remembered` has an event, a case of it, and what that reads."""
    (keys, indptr, events, masks), (of, own_events, sources), count = space, cases, 0
    for state in range(np.uint64(len(keys))):
        for entry in range(np.uint64(indptr[state]), np.uint64(indptr[state + np.uint64(1)])):
            event = np.uint64(events[entry])
            first = keys[state, 0] & masks[event, 0]
            mixed = (np.uint64(first) * np.uint64(0xD6E8FEB86659FD93) + event) ^ np.uint64(
                first >> 29
            )
            for word in range(1, keys.shape[1]):
                mixed = mixed * np.uint64(31) + np.uint64(keys[state, word] & masks[event, word])
            slot = (mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) % np.uint64(_REMEMBERED)
            differs = (remembered[slot, 0] ^ np.int64(event)) | (remembered[slot, 2] ^ first)
            for word in range(1, keys.shape[1]):
                differs |= remembered[slot, 2 + word] ^ (keys[state, word] & masks[event, word])
            if differs:
                remembered[slot, 0], remembered[slot, 1] = event, count
                for word in range(keys.shape[1]):
                    remembered[slot, 2 + word] = keys[state, word] & masks[event, word]
                own_events[count], sources[count] = event, state
                count += 1
            of[entry] = remembered[slot, 1]
    return count
