"""The schemes by which a farm's nodes are named, and the ids that do not follow them."""

import re
from collections import Counter

FEWEST_IDS = 5  # Fewer show no scheme.
LEAST_USUAL_SHARE = 0.65  # of the ids, that must follow one scheme


def stem_of(node: str) -> str:
    """An id without its numbers: `T07a` becomes `T#`."""
    return re.sub(r"\d+(?:[a-zA-Z]$)?", "#", node)


def scheme_of(node: str) -> str:
    """An id without its numbers and its choice of letters: `AB-07` becomes `aa#`."""
    return re.sub(r"[^a#]", "", re.sub(r"[^\W\d_]", "a", stem_of(node)))


def odd_ones(ids: list[str]) -> set[str]:
    """Where ids are numbered by a scheme, the few that are not. Rows such as A, B and C are one scheme."""
    if len(ids) < FEWEST_IDS:
        return set()
    [(usual, count)] = Counter(map(scheme_of, ids)).most_common(1)
    if count < LEAST_USUAL_SHARE * len(ids) or "#" not in usual:
        return set()
    stems = Counter(map(stem_of, ids))
    few = max(2, len(ids) // 20)
    most_share_stems = len(stems) < len(ids) / 2 + few

    def is_lone(stem: str) -> bool:
        """Whether it is rare, and not within two letters of the alphabet from another, as row C is from row B."""
        others = (other for other in stems if other != stem and len(other) == len(stem))
        steps = (sum(abs(ord(a) - ord(b)) for a, b in zip(stem, other, strict=True)) for other in others)
        return stems[stem] <= few and all(step > 2 for step in steps)

    return {node for node in ids if "#" not in stem_of(node) or (most_share_stems and is_lone(stem_of(node)))}
