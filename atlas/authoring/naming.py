"""The ids and titles of new sheets."""

import re
import unicodedata
from collections.abc import Collection
from itertools import chain, count

from atlas.messages import MONTH_NAMES
from atlas.sequence.geometry import SAME_KM, SAME_SECONDS, compute_distance_km
from atlas.sheet.catalog_spec import CREDITS
from atlas.sheet.load import SheetFile
from atlas.sheet.schema import Sheet

MAX_SLUG_LENGTH = 40

_LATIN_SPELLINGS = "a,b,v,g,d,e,e,zh,z,i,y,k,l,m,n,o,p,r,s,t,u,f,kh,ts,ch,sh,shch,,y,,e,yu,ya,i,yi,ye,i,o,d,th,ss,l"
_TRANSLITERATION = str.maketrans(
    dict(zip("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєıøðþßł", _LATIN_SPELLINGS.split(","), strict=True))
)
# The words around a place name, as in "off the east coast of Honshu" and "Fiji region".
_QUALIFIER_PATTERN = r"^((off|near) the )?((north|south)?(east|west)?( coast)? of |off ?(shore )?)(the )?| region$"


def create_sheet_id(year: int, title: str) -> str:
    """Return `<year>-<place>` in ASCII.

    >>> create_sheet_id(2018, "East of Ust’-Kamchatsk Staryy, Russia"), create_sheet_id(1991, "Рача")
    ('2018-ust-kamchatsk-staryy', '1991-racha')
    """
    place_name = re.sub(_QUALIFIER_PATTERN, "", title.split(",")[0].lower())
    place_name = place_name.translate(_TRANSLITERATION).replace("–", "-")
    ascii_name = unicodedata.normalize("NFKD", place_name).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z0-9]+", re.sub(r"['.]", "", ascii_name))
    if words[:1] == [str(year)]:
        words = words[1:]
    slug = "-".join(words)[:MAX_SLUG_LENGTH].strip("-")
    return f"{year:04d}-{slug or 'earthquake'}"


def is_same_earthquake(sheet: Sheet, other_sheet: Sheet) -> bool:
    """Return whether a mainshock of `sheet` matches one of `other_sheet` in time and epicentre."""
    return any(
        abs((shock.time - other.time).total_seconds()) <= SAME_SECONDS
        and compute_distance_km(shock.latitude, shock.longitude, other.latitude, other.longitude) <= SAME_KM
        for shock in sheet.mainshocks
        for other in other_sheet.mainshocks
    )


class SheetNameAllocator:
    """Allocates unique ids, which end in `suffix`, and titles.

    The first sequence of a year and place gets the name without a date, so a later one never renames it.
    """

    def __init__(self, existing_files: Collection[SheetFile], suffix: str = "") -> None:
        self._existing_files = sorted(existing_files, key=lambda file: len(file.id))
        self._suffix = suffix
        self._used_ids = {name.lower() for file in existing_files for name in (file.id, _get_base_id(file))}
        self._used_titles = {(file.sheet.mainshock.time.year, file.sheet.title) for file in existing_files}

    def allocate_name(self, sheet: Sheet, title: str) -> tuple[str, str]:
        """Return an id and a title. A second sheet of an earthquake has the first one's, with the suffix."""
        first_file = next((file for file in self._existing_files if is_same_earthquake(sheet, file.sheet)), None)
        if first_file and self._suffix:
            sheet_id = _get_base_id(first_file) + self._suffix
            if sheet_id.lower() not in self._used_ids:
                self._used_ids.add(sheet_id.lower())
                return sheet_id, first_file.sheet.title or title

        time = sheet.mainshock.time
        month = MONTH_NAMES[time.month - 1]
        undated_id = create_sheet_id(time.year, title)
        dated_id = f"{undated_id}-{month.lower()}"
        id_choices = chain([undated_id, dated_id], (f"{dated_id}-{number}" for number in count(2)))
        base_id = next(choice for choice in id_choices if choice not in self._used_ids)
        self._used_ids |= {base_id, base_id + self._suffix}

        dates = month, f"{time.day} {month}", f"{time.day} {month}, {time:%H:%M:%S}"
        title_choices = [title, *(f"{title} ({date})" for date in dates)]
        title = next(
            (choice for choice in title_choices if (time.year, choice) not in self._used_titles), title_choices[-1]
        )
        self._used_titles.add((time.year, title))
        return base_id + self._suffix, title


def _get_base_id(file: SheetFile) -> str:
    """Return the sheet's id without a suffix that names its catalogue."""
    base_id, _, suffix = file.id.rpartition("-")
    return base_id if base_id and suffix in CREDITS else file.id
