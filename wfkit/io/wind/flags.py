"""Drop the readings that a record's own columns of flags mark as bad.

Only a flag whose sense is plain is acted on. Any other is asked about, as a suspect of `headings/unread.toml`.
"""

import re

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import matching, words_of
from wfkit.io.tables.table import Table
from wfkit.io.tables.unread import SUSPECTS
from wfkit.io.tables.vocabulary import says
from wfkit.io.wind.heights import height_in

VANE_BELOW_M = 5.0  # A vane is mounted a little under its anemometer.

_YES = "1|true|yes|y|x|ja|oui|si|wahr"
_NO = "0|false|no|n|nein|non|falsch|"

# Words of a heading, and the cells that mark a sound reading under it. The first that fits the column holds.
_SOUND = {
    r"(data|sample)\s?status": "0|ok|",  # windPRO's, in which each other number names a fault
    r"disabled|excluded?|invalid|rejected|bad|ic(ed|ing)|ungultig|vereis\w+|gesperrt": _NO,
    r"valid\w?|ok|good|enabled|gultig|geldig": _YES,
}
_GOOD = r"ok|good|valid\w?|pass(ed)?|gultig"  # under any other heading


def skip_flagged(table: Table, height_m: float) -> None:
    """Drop the flagged rows of a record whose wind is read at `height_m`, or 0. Other sensors' flags do not count."""
    for heading in table.others():
        cells = table.others(re.escape(heading))[heading]  # Anew, since an earlier flag may have dropped rows.
        if not SUSPECTS["reading_flag"].fits(heading, cells):
            continue
        if height_m and abs((height_in(heading) or height_m) - height_m) > VANE_BELOW_M:
            table.leave(heading, f"not at the {height_m:g} m of the speed.")
            continue
        sound = next((cell for named, cell in _SOUND.items() if says(named, heading)), _GOOD)
        is_bad = ~matching(f"(?:{sound})(?: 0)?", map(words_of, cells))  # A workbook's 1 may read "1.0".
        if not is_bad.all():
            table.leave(heading, "it flags readings.")
            marks = account.listing(np.unique(np.compress(is_bad, cells)))
            reason = f'flagged {marks} under "{heading}". To count them all the same, list it under skip.'
            table.skip(is_bad, reason, warn=True)
