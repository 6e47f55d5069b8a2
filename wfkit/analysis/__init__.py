"""What follows from a layout: its failures, its shared trenches and its regret."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.analysis.failures import expected_failures
    from wfkit.analysis.trenches import shared_trenches

flat(__name__)
