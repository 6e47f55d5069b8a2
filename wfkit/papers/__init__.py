"""One folder a paper: its own methods, kept faithful, with its figures and panels. Nothing else imports them."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.papers.registry import METHODS

flat(__name__)
