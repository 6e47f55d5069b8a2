"""The network that the user has, as a design to compare with.

It is read only when it is asked for, and never by a solve. So no fault in it can keep a study from being solved.
"""

from pathlib import Path

from wfkit.io import account
from wfkit.io.drawn import TOLERANCE_M
from wfkit.io.tables.directions import Directions
from wfkit.model import InputError, Layout
from wfkit.model.errors import counted
from wfkit.study.farm import Farm
from wfkit.study.review import Review, review_file


def priced(study: Farm) -> Review:
    """The study's `own_network` with its own cables, at the study's prices, as `wfkit check` judges it.

    Raises:
        InputError: if it cannot be read, or is no network of this site.
    """
    with account.reading(account.Reading("own_network", _directions(study))) as read:
        review = review_file(study, _source(study), None, TOLERANCE_M)
    review.notes.extend(str(entry) for entry in read.entries if entry.warning)
    return review


def saving(review: Review, layout: Layout) -> str:
    """What a layout saves against the user's network, in a sentence or two."""
    currency = layout.problem.tariff.economics.currency
    if review.cost == float("inf"):
        return "Your network has no price under this study's rules, so no saving can be stated."
    saved = review.cost - layout.total_cost
    amount = f"{abs(saved):,.0f} {currency} ({abs(saved) / (review.cost or 1):.2%})"
    text = f"Your network costs {review.cost:,.0f} {currency}. This design "
    text += f"saves {amount}." if round(saved) >= 0 else f"costs {amount} more."
    if review.faults:
        text += f" Your network has {counted(len(review.faults), 'fault')} under this study's rules."
    if not review.complete:
        text += " Cables of yours that the catalogue lacks are priced as its best."
    if (review.layout.problem.site.xy != layout.problem.site.xy).any():
        text += " Its nodes stand where the study gives them, while this design has moved some."
    return text


def verdict(study: Farm, layout: Layout) -> list[str]:
    """For the report: the `saving`, and then each rule that the network breaks. Empty if there is none to compare."""
    if study.settings.own_network is None or not layout.exists:
        return []
    try:
        review = priced(study)
    except InputError as error:
        return [f"Your network cannot be priced, so no saving is stated. {error}"]
    return [saving(review, layout), *review.faults]


def _directions(study: Farm) -> Directions:
    given = study.settings.own_network
    return given if isinstance(given, Directions) else Directions(file=given)


def _source(study: Farm) -> Path:
    file = _directions(study).file
    if isinstance(file, str | Path):
        return study._origin.folder / Path(str(file).replace("\\", "/")).expanduser()
    return file
