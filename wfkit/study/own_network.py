"""The network that the user has, as a design to compare with.

It is read only when it is asked for, and never by a solve. So no fault in it can keep a study from being solved.
"""

from wfkit.io.drawn import TOLERANCE_M
from wfkit.model import InputError, Layout
from wfkit.study.farm import Farm
from wfkit.study.inputs import Inputs
from wfkit.study.review import Review, review_file
from wfkit.templates import macros


def priced(study: Farm) -> Review:
    """The study's `own_network` with its own cables, at the study's prices, as `wfkit check` judges it.

    Raises:
        InputError: if it cannot be read, or is no network of this site.
    """
    inputs = Inputs(study.settings, study._origin, [])
    review = inputs.read("own_network", study.settings.own_network, review_file, study, None, TOLERANCE_M)
    review.notes.extend(str(entry) for entry in inputs.readings[0].entries if entry.warning)
    return review


def saving(review: Review, layout: Layout) -> str:
    """What a layout saves against the user's network, in a sentence or two."""
    if review.cost == float("inf"):
        return "Your network has no price under this study's rules, so no saving can be stated."
    has_moved = (review.layout.site.xy != layout.site.xy).any()
    return " ".join(macros("review.txt").saving(review, review.cost - layout.total_cost, has_moved).split())


def verdict(study: Farm, layout: Layout) -> list[str]:
    """For the report: the `saving`, and then each rule that the network breaks. Empty if there is none to compare."""
    if study.settings.own_network is None or not layout.exists:
        return []
    try:
        review = priced(study)
    except InputError as error:
        return [f"Your network cannot be priced, so no saving is stated. {error}"]
    return [saving(review, layout), *review.faults]
