"""What to call an earthquake: its region, its nearest town and its usual name, all offline."""

import csv
import gzip
import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from atlas.sequence.geometry import KM_PER_DEGREE, SAME_KM, SAME_SECONDS, LocalProjection, compute_distance_km
from atlas.units import unwrap_longitudes

KURIL_KAMCHATKA = "Kurils and Kamchatka"

# Points along the seismic belts. An epicentre belongs to the region of the nearest.
ANCHORS: dict[str, list[tuple[float, float]]] = {
    KURIL_KAMCHATKA: [(43.8, 147.6), (46, 152), (50, 157), (54, 161), (55.5, 165), (60, 166), (53, 153)],
    "Japan and Izu–Bonin": [
        (42, 143.6), (44, 141), (39, 142), (35, 139), (33, 132), (29, 130), (27, 128), (31, 142), (27, 142),
    ],
    "Korea": [(36, 128), (40, 127)],
    "Taiwan and the Philippines": [(24, 122), (18, 121), (13, 124), (8, 126), (6, 124)],
    "Marianas and Micronesia": [(20, 146), (13, 145), (8, 138)],
    "Indonesia and the Andamans": [
        (12, 93), (5, 94), (0, 90), (0, 98), (-5, 102), (-9, 108), (-9, 118), (-1, 120), (2, 126), (-7, 128), (-2, 132),
    ],
    "Mainland Southeast Asia": [(18, 102), (13, 106), (5, 103)],
    "New Guinea and the Solomons": [(-2.5, 137), (-4, 143), (-6, 148), (-5, 153), (-8, 157), (-10.5, 162)],
    "Vanuatu and New Caledonia": [(-11.5, 166), (-15, 167), (-19, 169), (-22, 171)],
    "Fiji, Tonga and Kermadec": [(-17, 178), (-15, -173), (-20, -174), (-25, -176), (-30, -177), (-32, -178)],
    "New Zealand and Australia": [(-37, 179), (-42, 173), (-46, 166), (-53, 160), (-25, 134), (-30, 118), (-33, 149)],
    "Alaska and the Aleutians": [
        (53, 171), (51, 179), (52, -172), (54, -163), (57, -153), (62, -148), (58, -139), (69, -146),
    ],
    "Canada and the contiguous US": [
        (53, -132), (49, -128), (41, -124), (35, -119), (33, -116), (42, -112), (37, -92), (46, -74), (62, -122),
    ],
    "Mexico and Central America": [(31.5, -114.5), (25, -109), (18, -103), (16, -97), (13, -90), (9, -84), (8, -80)],
    "Caribbean": [(19, -80), (18.5, -72), (18, -66), (15, -61), (11, -63)],
    "Northern Andes and Peru": [(7, -75), (1, -79), (-6, -79), (-12, -77), (-16.5, -73), (-10, -68)],
    "Chile and Argentina": [(-20, -70.5), (-26, -70), (-32, -71), (-38, -73), (-46, -74), (-30, -66)],
    "Bolivia and eastern South America": [(-17.5, -64), (-8, -63), (-14, -46), (-5, -38), (-26, -52), (3, -57)],
    "Scotia Sea and Antarctica": [(-58, -26), (-60, -46), (-61, -58), (-63, 150), (-80, 60)],
    "Europe and the Mediterranean": [
        (36, -4), (36, 5), (43, 13), (46, 26), (38, 22), (36, 27), (50, 10), (40, 25), (56, -3), (63, 15), (55, 42),
    ],
    "Turkey, Caucasus and Middle East": [
        (40, 30), (38, 37), (42, 44), (29, 35), (34, 46), (28, 55), (35, 58), (14, 45),
    ],
    "Central and South Asia": [(40, 64), (37, 71), (29, 66), (23, 70), (33, 75), (28, 85), (41, 76), (18, 77)],
    "China, Mongolia and Myanmar": [(34, 86), (35, 96), (31, 103), (24, 100), (21, 96), (39, 117), (46, 96), (43, 86)],
    "Siberia and Sakhalin": [(51, 88), (53, 108), (57, 122), (53, 143), (47, 142), (68, 138)],
    "Africa": [(12, 41), (3, 32), (-9, 33), (-21, 33), (-13, 45), (10, -10), (30, -8), (-28, 24)],
    "Atlantic and Arctic Oceans": [
        (82, 10), (64, -20), (52, -32), (38, -28), (20, -45), (0, -22), (-25, -14), (-54, 2),
    ],
    "Indian Ocean": [(8, 60), (-7, 70), (-14, 92), (-30, 60), (-45, 38), (-44, 90), (-50, 125)],
    "Hawaii and the Pacific Ocean": [(19, -155), (0, -100), (-22, -113), (-38, -100), (-55, -130), (0, -160)],
}  # fmt: skip
# A region that is named after countries must not take in their neighbours. On land, these keep to the regions given.
_COUNTRIES = {
    KURIL_KAMCHATKA: "Russia, Japan",
    "Japan and Izu–Bonin": "Japan",
    "Korea": "South Korea, North Korea",
    "Taiwan and the Philippines": "Taiwan, Philippines",
    "Indonesia and the Andamans": "Indonesia, India",
    "Mainland Southeast Asia": "Thailand, Laos, Vietnam, Cambodia, Malaysia, Singapore",
    "New Guinea and the Solomons": "Indonesia",
    "New Zealand and Australia": "Australia",
    "Canada and the contiguous US": "Canada, California, Arizona, New Mexico, Texas, Florida",
    "Alaska and the Aleutians": "Alaska",
    "Mexico and Central America": "Mexico",
    "Northern Andes and Peru": "Peru, Colombia",
    "Chile and Argentina": "Chile, Argentina",
    "Bolivia and eastern South America": "Bolivia, Brazil, Paraguay, Uruguay, Guyana, Suriname, French Guiana",
    "Europe and the Mediterranean": "Russia, Ukraine, Bulgaria, Greece",
    "Turkey, Caucasus and Middle East": "Russia, Turkey, Iran",
    "Central and South Asia": "India, Bangladesh, Sri Lanka, Afghanistan, Turkmenistan, Kazakhstan",
    "China, Mongolia and Myanmar": "China, Hong Kong, Mongolia, Myanmar",
    "Siberia and Sakhalin": "Russia",
    "Africa": "Somalia",
}
_ANCHOR_REGIONS = [name for name, points in ANCHORS.items() for _ in points]
_ANCHOR_POINTS = np.concatenate(list(ANCHORS.values())).T
# Farther than this from a town, an epicentre is named by its direction from it, and may be in no country.
NEAR_TOWN_KM = 75


def find_region(latitude: float, longitude: float) -> str:
    """Return the broad region under which the atlas lists an epicentre.

    >>> find_region(34.2, -118.5), find_region(-20, 179.9), find_region(35.8, 129.2)
    ('Canada and the contiguous US', 'Fiji, Tonga and Kermadec', 'Korea')
    """
    latitudes, longitudes, _ = _load_towns()[1]
    rows = np.flatnonzero(np.abs(latitudes - latitude) <= NEAR_TOWN_KM / KM_PER_DEGREE)
    town_distances_km = compute_distance_km(latitude, longitude, latitudes[rows], longitudes[rows])
    area = _parse_town(int(rows[town_distances_km.argmin()])).area if (town_distances_km <= NEAR_TOWN_KM).any() else ""
    allowed_regions = [name for name, countries in _COUNTRIES.items() if area in countries.split(", ")]
    nearest_first = (
        _ANCHOR_REGIONS[index] for index in compute_distance_km(latitude, longitude, *_ANCHOR_POINTS).argsort()
    )
    return next(name for name in nearest_first if name in allowed_regions or not allowed_regions)


# From GeoNames (CC BY 4.0). `scripts/towns.py` makes the file.
TOWNS_FILE = Path(__file__).with_name("towns.tsv.gz")


@dataclass(frozen=True)
class Town:
    name: str
    area: str  # the country, or in the United States the state
    latitude: float
    longitude: float
    population: int


@cache
def _load_towns() -> tuple[list[str], np.ndarray]:
    """Return the file's lines, and their latitudes, longitudes and populations."""
    lines = gzip.decompress(TOWNS_FILE.read_bytes()).decode().split("\n")[1:]
    return lines, np.loadtxt(lines, delimiter="\t", usecols=(1, 2, 3), comments=None, unpack=True)


def _parse_town(row: int) -> Town:
    area, latitude, longitude, population, name = _load_towns()[0][row].split("\t")
    return Town(name, area, float(latitude), float(longitude), int(population))


def find_nearest_town(latitude: float, longitude: float) -> Town:
    """Return the town nearest to a position.

    >>> find_nearest_town(42.35, 13.38).name, find_nearest_town(35.6, -117.7).area
    ("L'Aquila", 'California')
    """
    latitudes, longitudes, _ = _load_towns()[1]
    return _parse_town(int(compute_distance_km(latitude, longitude, latitudes, longitudes).argmin()))


def list_towns_in_box(south: float, north: float, west: float, east: float, max_count: int) -> list[Town]:
    """Return the most populous towns of a box, largest first. `west` or `east` may lie beyond 180°.

    >>> [town.name for town in list_towns_in_box(-19, -16, 178, 182, 1)], list_towns_in_box(-50, -40, -130, -120, 5)
    (['Nasinu'], [])
    """
    latitudes, longitudes, populations = _load_towns()[1]
    rows = np.flatnonzero((latitudes >= south) & (latitudes <= north))
    unwrapped = unwrap_longitudes(longitudes[rows], (west + east) / 2)
    rows = rows[(unwrapped >= west) & (unwrapped <= east)]
    return [_parse_town(row) for row in rows[np.argsort(-populations[rows], kind="stable")][:max_count].tolist()]


# The names by which well-known earthquakes go. The list is model-labelled.
NAMES_FILE = Path(__file__).with_name("usual_names.csv")


@cache
def _load_usual_names() -> list[tuple[float, float, float, str]]:
    rows = csv.DictReader(line for line in NAMES_FILE.read_text("utf-8").splitlines() if not line.startswith("#"))
    return [
        (datetime.fromisoformat(row["time"]).timestamp(), float(row["latitude"]), float(row["longitude"]), row["title"])
        for row in rows
    ]


def find_usual_name(time: datetime, latitude: float, longitude: float) -> str | None:
    """Return the name of a well-known earthquake at this time and position, if there is one.

    >>> find_usual_name(datetime.fromisoformat("1995-01-17T05:46+09:00"), 34.6, 135.0)
    'Kobe, Japan'
    """
    timestamp = time.timestamp()
    for origin_timestamp, north, east, title in _load_usual_names():
        if (
            abs(timestamp - origin_timestamp) <= SAME_SECONDS
            and compute_distance_km(latitude, longitude, north, east) <= SAME_KM
        ):
            return title
    return None


# A town farther off than this says nothing of an epicentre: it is out at sea.
REMOTE_KM = 600

_DIRECTION_NAMES = ("North", "Northeast", "East", "Southeast", "South", "Southwest", "West", "Northwest")
_COMPASS_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_STATES = {"CA": "California", "NV": "Nevada", "AK": "Alaska", "MX": "Mexico", "B.C.": "Baja California"}
# As in 48 km E of Shikotan, 017 km S 41° E of Tandag, 3 km SW Norcia and 12 km al SUR de Pinotepa.
_OFFSET = re.compile(
    r"(\d+)(?:[.,]\d+)? ?(?i:km|mi|miles) (?:([NESW]{1,3}) (?!\d)(?:of )?|.{1,25}? (?i:of|de|di|from) )(.+)"
)
# ComCat has a question mark for each letter that it lost.
_RESTORED_NAMES = (
    "Ōfunato", "Ōtsuchi", "Ōarai", "Shingū", "Itō", "Narutō", "Shizunai-furukawachō", "Copiapó", "Doğubayazıt",
    "Doğanşehir", "Qā’en", "Khāsh", "Nahrīn", "Manjīl", "Pādegān-e Manjīl", "Shinjō", "Rustāq", "Bhachāu",
    "Muzaffarābād", "Mīnāb", "Dehlorān", "Ḩalabja", "Sarpol-e Z̄ahāb",
)  # fmt: skip


def choose_title(time: datetime, latitude: float, longitude: float, place: str = "") -> str:
    """Return the earthquake's usual name, or else the catalogue's `place`, shortened, or else the nearest town.

    >>> choose_title(datetime.fromisoformat("1988-12-07T07:41:24Z"), 40.99, 44.19, "9 km E of Shirakamut, Armenia")
    'Spitak, Armenia'
    >>> choose_title(datetime.fromisoformat("2030-01-01T00:00Z"), 35.6, -117.7)
    'Ridgecrest, California'
    """
    return (
        find_usual_name(time, latitude, longitude)
        or _shorten_place(place)
        or _name_by_nearest_town(latitude, longitude)
    )


def _shorten_place(place: str) -> str:
    """Return `place` as a title, or "" if it has lost letters that cannot be restored, or holds no name.

    >>> _shorten_place("48 km E of Shikotan, Russia"), _shorten_place("205 km SE of Kokopo, Papua New Guinea")
    ('Shikotan, Russia', 'Southeast of Kokopo, Papua New Guinea')
    >>> _shorten_place("The 1992 Landers, California Earthquake"), _shorten_place("5 km N of B?m, Iran")
    ('Landers, California', '')
    """
    text, direction = re.sub(r" ?\[.*\]", "", " ".join(place.split())[:200]), ""
    if offset := _OFFSET.fullmatch(text):
        distance, point, text = offset.groups()
        text = re.sub(r"^([^,]+) \(([^()]+)\)$", r"\1, \2", text)
        if int(distance) > NEAR_TOWN_KM and point in _COMPASS_POINTS:
            index = _COMPASS_POINTS.index(point)
            # NNE is as near to north as to northeast; the plainer name wins.
            direction = f"{_DIRECTION_NAMES[(index // 2 if index % 2 == 0 else 2 * round(index / 4)) % 8]} of "
    text = re.sub(r"^(The )?\d{4} (Great )?|,? (earthquake( sequence)?|aftershock)\b", "", text, flags=re.IGNORECASE)
    parts = [_STATES.get(part, _restore_letters(part)) for part in re.split(r"\s*,\s*", text.replace(" - ", "–"))]
    if not is_usable_name(parts[0]) or re.search(r"\d([\d°]| ?(km|км)|[.,]\d)", parts[0]):
        return ""
    title = direction + ", ".join(filter(None, parts))
    return title[0].upper() + title[1:]


def is_usable_name(text: str) -> bool:
    """Test whether `text` has a word that an id can be made of, and none in a script that an id would lose.

    >>> is_usable_name("Рача"), is_usable_name("38.6N 21.4E"), is_usable_name("花蓮北方14.2km")
    (True, False, False)
    """
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in text if letter.isalpha()}
    return scripts <= {"LATIN", "CYRILLIC", "MODIFIER"} and bool(re.search(r"[^\W\d_]{2}", text))


def _restore_letters(name: str) -> str:
    """Return `name` with its lost letters, or "" if they are unknown."""
    if "?" not in name:
        return name
    pattern = re.escape(name).replace(r"\?", ".")
    return next((candidate for candidate in _RESTORED_NAMES if re.fullmatch(pattern, candidate)), "")


def _name_by_nearest_town(latitude: float, longitude: float) -> str:
    town = find_nearest_town(latitude, longitude)
    east_km, north_km = LocalProjection(town.latitude, town.longitude).to_km(
        np.array([latitude]), np.array([longitude])
    )[0]
    distance_km, octant = np.hypot(east_km, north_km), round(np.arctan2(east_km, north_km) / (np.pi / 4))
    if distance_km > REMOTE_KM:
        return find_region(latitude, longitude)
    name = town.name if town.name == town.area else f"{town.name}, {town.area}"
    return name if distance_km <= NEAR_TOWN_KM else f"{_DIRECTION_NAMES[octant % 8]} of {name}"
