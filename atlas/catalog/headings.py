"""Map column headings to roles, in the languages that docs/catalogues.md lists."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

# Within a role, an earlier heading takes precedence. Headings are compared without case, accents, spaces or units.
ROLE_HEADINGS = {
    "time": "time origintime datetime timestamp timestring eventtime otime dateandtime origindatetime origin isotime "
    "время времявочаге датаивремя датавремя времяочага t0 oluszamani zaman tarihsaat orjinzamani saat "
    "fechahora fechayhora horaorigen horadeorigen tiempoorigen tiempodeorigen hora tiempo "
    "tempoorigine dataeora dataora oraorigine ora orario tempo "
    "地震の発生時刻 地震の発生日時 発生時刻 発生日時 発震時刻 発震時 震源時 日時 時刻 "
    "发震时刻 发震时间 地震时间 發震時間 地震時間 日期时间 时间 時間 时刻 "
    "발생시각 발생일시 진원시 진원시각 발생시간 일시 시각 시간 "
    "hhmmssss hhmmss hms hhmm hrmn waktu jam ot t unixtime epoch",
    "date": "date origindate eventdate yyyymmdd yyymmdd yymmdd дата olustarihi tarih fecha data tanggal "
    "地震の発生日 発生日 年月日 日付 发震日期 日期 발생일 발생일자 날짜 일자",
    "days": "days daysafter daysaftermainshock daysafterthemainshock dayssincemainshock elapseddays сутки дни сут",
    "year": "year yr yyyy yyy y год г yil año anno 年 년 연도 decimalyear decyear",
    "month": "month mon mo месяц мес ay mes mese 月 월",
    "day": "day dy dd da день число gun día giorno 日 일",
    "day_of_year": "dayofyear doy jday julday julianday yday yearday jdy díajuliano",
    "hour": "hour hr hh ho час часы ч ore horas 時 时 시",
    "minute": "minute minutes min mi mn минута минуты мин dakika dk minuto minutos minuti menit 分 분",
    "second": "second seconds sec secs ss ssss sc se секунда секунды сек saniye sn segundo segundos seg secondi "
    "detik 秒 초",
    "millisecond": "millisecond milliseconds msec",
    "latitude": "latitude lat latd latdeg evla широта шир φ fi enlem latitud latitudine lintang "
    "緯度 纬度 震中纬度 北緯 北纬 南緯 南纬 위도 진앙위도 북위",
    "longitude": "longitude longtitude lon long lng lond londeg evlo долгота долг λ boylam longitud longitudine "
    "bujur "
    "経度 经度 經度 震中经度 東経 东经 東經 西経 西经 西經 경도 진앙경도 동경",
    "latitude_minutes": "latitudeminutes latitudemin latminutes latmin latm 緯度分 纬度分",
    "longitude_minutes": "longitudeminutes longitudemin lonminutes lonmin longmin lonm 経度分 经度分",
    "latitude_seconds": "latitudeseconds latitudesec latsec 緯度秒 纬度秒",
    "longitude_seconds": "longitudeseconds longitudesec lonsec longsec 経度秒 经度秒",
    "depth_km": "depthkm depth dep depkm evdp dpth focaldepth глубина глуб derinlik der profundidad profondità prof "
    "kedalaman 深さ 震源の深さ 深度 震源深度 깊이 진원깊이 발생깊이 h z н",
    "depth_m": "depthm depthmetres depthmeters глубинам",
    "magnitude": "magnitude mag магнитуда маг buyukluk magnitud magnitudo マグニチュード 規模 规模 震级 震級 "
    "震级值 규모 지진규모 magnitudes mags xm preferredmagnitude richter m м mag1 magnitude1 m1",
    "energy_class": "energyclass kclass энергетическийкласс энкласс класс классk классks ks kr kp k кс кр к",
    "magnitude_type": "magnitudetype magtype magt mtype magnitudescale типмагнитуды buyuklukturu buyukluktipi "
    "tipodemagnitud tipomagnitud tipomag tipodimagnitudo tipomagnitudo 震级类型",
    "moment_nm": "momentnm scalarmomentnm m0nm monm",
    "strike": "strike1 str1 strike",
    "dip": "dip dip1",
    "rake": "rake rake1",
    "id": "id eventid evid publicid eqid unid depremkodu depremid идентификатор idevento",
    "place": "place eventlocationname location regionname region locality flynnregion район регион место yer bolge "
    "referenciadelocalización referenciageográfica referencia localización lugar zona località wilayah "
    "震央地名 震源地 参考位置 参考地点 震中位置 地点 位置 위치 발생위치 발생지역",
    "event_type": "eventtype etype evtype et типсобытия tipodeevento tipoevento 事件类型 type тип tip tur tipo",
    "agency": "net network agency locationsource author src",
    "status": "deleted isdeleted rejected evaluationstatus eventstatus reviewstatus status статус estado stato durum",
    "zone": "timezone tz utcoffset gmtoffset husohorario fusoorario часовойпояс 时区 時區 시간대",
}
SCALE_NAMES = "Mw Mww Mwc Mwr Mwb ML MLv MLH Ms mb MPV MPSP MPVA Md Mc Mj MJMA Mwp MLa MLr mbLg Ms7"
SCALE_ALIASES = {"mlocal": "ML", "localmagnitude": "ML", "momentmagnitude": "Mw", "durationmagnitude": "Md"}
SCALE_ALIASES |= {"mamp": "ML", "mdur": "Md", "durmag": "Md", "durmag1": "Md", "ampmag": "Mx", "ampmag1": "Mx"}
SCALE_ALIASES |= dict.fromkeys(("mag2", "magnitude2", "m2", "extmag"), "")  # a second magnitude, of no stated type

# Words that may precede or follow a heading.
_QUALIFIER = re.compile(r"jma|mt|origin|event|eq|source|pref(erred)?|(epi|hypo)(cent(er|re|ral))?|utc|gmt")
_COMPASS_DIRECTION = re.compile(r"[nsew]|north|south|east|west")
_METRES = re.compile(r"m|м|met(er|re|ro)s?|metri|米")
_UNIT = re.compile(
    r"utc|gmt|ut|z|km|deg(rees?)?|decimal|[nedkr]|def|bsl|north|east|in|value|mean|median|wgs84|iso|yyyy|mm|dd|hh|ss|days?|gun"
    r"|км|град(усы)?|[сшвд]|сш|вд|по|гринвичу|сут(ки)?|дни|grados|gradi|norte|nord|este?|o|lu|bt|度|千米|公里"
)
_DAY_UNITS = re.compile(r"\b(days?|d|сут(ки)?|дни|gun|dias|giorni)\b")
# For each unit of elapsed time: its count per day, and its spellings.
ELAPSED_UNITS = {
    "days": (1, "d day days"),
    "hours": (24, "h hr hrs hour hours ч часы часов horas ore stunden heures 時間 小时"),
    "minutes": (1440, "min mins minute minutes мин минуты минут minutos minuti minuten"),
    "seconds": (86_400, "s sec secs second seconds с сек segundos secondi"),
    "years": (1 / 365.25, "yr yrs years"),
}
MINUTES_OF_ARC = re.compile(r"(m|min\w*|мин\w*|分)\W*$|['′]\W*$")
SECONDS_OF_ARC = re.compile(r"(s|se[cg]\w*|сек\w*|秒)\W*$|[\"′]\W*$")
# Headings of a coordinate that is positive southwards or westwards.
_SOUTH_OR_WEST = {
    "latitude": re.compile(r"(?<!\bn )(?<!\blu )\b(s|south|sur|sud|ls|ю|юш)\b(?! (n|lu)\b)|南"),
    "longitude": re.compile(r"(?<!\be )(?<!\bbt )\b(w|west|oeste|ovest|bb|з|зд)\b(?! (e|bt)\b)|西|\bwlon|\blong?w\b"),
}
# Spanish and Italian headings, below which O means west. In German it means east.
ROMANCE_LONGITUDE_HEADING = re.compile(r"(?i:longitud(ine)?)(?![a-zA-Z])")
# Headings of positions that may not be in degrees.
GRID_HEADING = re.compile(r"(utm)?([xy]|east(ing)?|north(ing)?)(k?m|utm)?")
_UTC = re.compile(r"\b((date|time)*(utc|gmt)|ut|гринвичу|universal)\b")
_TIME_WORD = re.compile(r"\b(times?|timezone|hora|ora|saat\w*|время)\b|時[間刻]|时[间刻]")
_LOCAL_TIME = re.compile(
    r"locale?|italia(na)?|\((?!gmt|ut|(universal|origin) )([a-z]{2,3}t|ts|hlv|[a-z ]+ time)\)|местн\w*|yerel|"
    r"(北京|日本|台灣|臺灣|当地|現地)(時間|时间|標準時)|(utc?|gmt) ?[+−–-] ?(0?[1-9]|1\d)"
    r"|\b(lt|[jkibh]st|msk|мск|tsi|trt|[pemc][sd]t|[ce]es?t|(nz|ae|ak|ir)[sd]t|wib|wita?|bjt|pht|npt|clt)\b"
)


# A time zone in a sentence: Beijing Time, hora de Chile, московское время, Asia/Tokyo.
_TIMEZONE_PHRASE = re.compile(
    r"\b(?!Universal|Mean|Origin|Event|Travel|Arrival|Date|Start|End|Query|Run|The|All)[A-Z][a-z]+ Time\b"
    r"|(?i:\b(are|is) (in )?(?!in |the |universal|greenwich|coordinated|origin|utc|gmt)[a-z]+ time\b)"
    r"|(?i:\b(standard|daylight|summer|civil) time|\bh?ora (de|oficial|legale)|московск|ско(е|му) врем|\bsaati)"
    r"|\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[A-Z]|한국 ?(표준)?시"
)
_CONCATENATED_HEADING = re.compile(rf"({_QUALIFIER.pattern})?(?P<name>.{{3,}}?)(utc|gmt|km|deg(rees)?)?")

SCALE_ROLE_PREFIX = "scale:"  # A column with one type of magnitude has a role such as "scale:ML".
_SCALES_BY_HEADING = {name.lower(): name for name in SCALE_NAMES.split()} | SCALE_ALIASES
_FOOTNOTE = re.compile(r"[(\[]\d[)\]]\s*$")
_TIME_COMPONENTS = ("month", "day", "hour", "minute", "second")
_TIME_COMPONENT_INITIALS = ("mм", "dд", "hч", "mм", "sс")

# Of several columns with one role, the one with the lowest rank is used. These terms adjust a rank.
_TIMEZONE_PENALTY = 100  # exceeds the number of headings of any role
_INEXACT_MATCH_PENALTY = 50
_LETTER_SUFFIX_PENALTY = 40
_POSITIONAL_RANK = -200  # takes precedence over every heading


class _HeadingMatch(NamedTuple):
    role: str
    rank: int

    def add_penalty(self, penalty: int) -> _HeadingMatch:
        return _HeadingMatch(self.role, self.rank + penalty)


def fold_text(text: str) -> str:
    """Return `text` in lower case and without accents, so that Turkish ı and ş match i and s."""
    characters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("º", "°"))
    return "".join(character for character in characters if not unicodedata.combining(character))


def _split_words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold_text(heading))


def _separate_words(heading: str) -> str:
    """Return the folded `heading`, with spaces between the words of `LonW` and `depth_km`."""
    return fold_text(re.sub(r"(?<=[A-Za-z][a-z]{2})(?=[A-Z])|(?<=M[wLlsbd])(?=[A-Z])|_", " ", heading[:100]))


def normalize_heading(heading: str) -> str:
    """Return the folded letters and digits of `heading`."""
    return "".join(_split_words(heading))


_MATCHES_BY_HEADING = {
    normalize_heading(heading): _HeadingMatch(role, rank)
    for role, headings in ROLE_HEADINGS.items()
    for rank, heading in enumerate(headings.split())
} | {heading: _HeadingMatch(SCALE_ROLE_PREFIX + scale, 0) for heading, scale in _SCALES_BY_HEADING.items()}


def get_heading_role(heading: str) -> str:
    """Return the role of `heading`, or an empty string if it is not recognised."""
    match = _match_heading(heading)
    return match.role if match else ""


def is_local_time_label(heading: str) -> bool:
    return bool(_LOCAL_TIME.search(fold_text(heading).replace("_", " ")))


def has_local_time_phrase(line: str) -> bool:
    """Return whether a comment `line` states that the times are local.

    >>> [has_local_time_phrase(line) for line in ("All times are Beijing Time", "Origin Time", "Local magnitudes")]
    [True, False, False]
    """
    line = re.sub(r"(?i)local mag|^(Note on the source|Extract of).*", "", line)
    if _TIMEZONE_PHRASE.search(line):
        return True
    has_abbreviation = re.search(r"\b[A-Z]{3,4}\b|UTC?\W", line)
    if has_abbreviation and is_local_time_label(re.sub("(?i)local|italia", "", line)):
        return True
    return bool(_TIME_WORD.search(fold_text(line))) and is_local_time_label(line)


def is_utc_label(heading: str) -> bool:
    return bool(_UTC.search(" ".join(_split_words(_separate_words(heading))))) and not is_local_time_label(heading)


def has_length_unit(heading: str) -> bool:
    """Return whether `heading` ends in kilometres or metres.

    >>> has_length_unit("x(km)"), has_length_unit("Easting_m"), has_length_unit("Lat (deg)")
    (True, True, False)
    """
    return bool(re.search(r"km$|(^[xy]|ing)(m|met(er|re)s)$|км$", normalize_heading(heading)))


def is_south_or_west_positive(heading: str, role: str) -> bool:
    """Return whether the `heading` of the coordinate `role` reverses the usual sign.

    >>> is_south_or_west_positive("Lon (°W)", "longitude"), is_south_or_west_positive("Lon (E/W)", "longitude")
    (True, False)
    """
    if ROMANCE_LONGITUDE_HEADING.match(heading) and re.search(r"(?<![^\W_])(?<!E/)O\b(?!/)", heading.replace("º", "°")):
        return True
    return bool(_SOUTH_OR_WEST[role].search(" ".join(_split_words(_separate_words(heading)))))


@lru_cache(maxsize=4096)
def _match_heading(heading: str) -> _HeadingMatch | None:
    """Return the role and rank of `heading`. UTC ranks before an unspecified zone, and that before local time."""
    text = _separate_words(heading)
    is_local = is_local_time_label(text) and normalize_heading(text) not in _MATCHES_BY_HEADING
    words = _split_words(re.sub(r"\d", "", _LOCAL_TIME.sub(" ", text)) if is_local else text)
    match = _match_words(words) or _match_variants(words)
    if not match and _FOOTNOTE.search(text):
        match = _match_words(words[:-1])
    if not match and is_local and not words and not text.isascii():  # 北京时间 is a zone and "time" in one word.
        match = _MATCHES_BY_HEADING["time"]
    if not match:
        return None
    role = "days" if match.role == "time" and _DAY_UNITS.search(text) else match.role
    return _HeadingMatch(role, match.rank + _TIMEZONE_PENALTY * (is_local - is_utc_label(text)))


def _match_variants(words: list[str]) -> _HeadingMatch | None:
    """Match a heading that has a qualifier in front, its two words swapped, or its words concatenated."""
    if not words:
        return None
    if _QUALIFIER.fullmatch(words[0]) and (match := _match_words(words[1:])):
        is_moment_tensor = words[0] == "mt"  # A hypocentre's depth takes precedence over a centroid's.
        return match.add_penalty(_INEXACT_MATCH_PENALTY + is_moment_tensor)
    if len(words) == 2 and (match := _match_words(words[::-1])):  # `West longitude`, `Mw mag`
        is_directed_coordinate = match.role in _SOUTH_OR_WEST and _COMPASS_DIRECTION.fullmatch(words[0])
        if is_directed_coordinate or match.role.startswith(SCALE_ROLE_PREFIX):
            return match.add_penalty(_INEXACT_MATCH_PENALTY)
    parts = _CONCATENATED_HEADING.fullmatch(words[0])  # `eventlatitude`, `timeutc`
    if parts and parts["name"] != words[0] and (match := _match_words([parts["name"], *words[1:]])):
        return match.add_penalty(_INEXACT_MATCH_PENALTY)
    return None


def _match_words(words: list[str]) -> _HeadingMatch | None:
    """Match the longest prefix of `words` that is a known heading and is followed only by units."""
    for prefix_length in range(len(words), 0, -1):
        match = _MATCHES_BY_HEADING.get("".join(words[:prefix_length]))
        if not match:
            continue
        role = match.role
        suffixes = words[prefix_length:]
        if role == "magnitude" and suffixes and suffixes[0] in _SCALES_BY_HEADING:
            role = SCALE_ROLE_PREFIX + _SCALES_BY_HEADING[suffixes.pop(0)]
        if role == "depth_km" and any(map(_METRES.fullmatch, suffixes)):
            role = "depth_m"
            suffixes = [word for word in suffixes if not _METRES.fullmatch(word)]
        if all(_is_unit(word, role) for word in suffixes):
            # If a table has both `Lat` and `LatE`, the second is the uncertainty.
            has_letter_suffix = any(len(word) == 1 and word in "nedkrs" for word in suffixes)
            return _HeadingMatch(role, match.rank + (_LETTER_SUFFIX_PENALTY if has_letter_suffix else 0))
    return None


def _is_unit(word: str, role: str) -> bool:
    if _UNIT.fullmatch(word) or (role, word) == ("magnitude", "m"):
        return True
    return role in _SOUTH_OR_WEST and bool(_SOUTH_OR_WEST[role].fullmatch(word))


def find_roles(headings: Sequence[str]) -> dict[str, int]:
    """Return the column index of each role that `headings` names.

    >>> find_roles(["Дата", "Время (UTC)", "Широта, °N", "Boylam", "Depth/km", "ML"])
    {'date': 0, 'time': 1, 'latitude': 2, 'longitude': 3, 'depth_km': 4, 'scale:ML': 5}
    """
    matches = [_match_heading(heading) for heading in headings]
    _match_time_components_by_position(headings, matches)
    columns: dict[str, int] = {}
    ranks: dict[str, int] = {}
    for column, match in enumerate(matches):
        if match and (match.role not in ranks or match.rank < ranks[match.role]):
            columns[match.role] = column
            ranks[match.role] = match.rank
    return columns


def _match_time_components_by_position(headings: Sequence[str], matches: list[_HeadingMatch | None]) -> None:
    """Correct `matches` in place: in `Y M D H M S ms`, only the order shows that M is no magnitude and H no depth."""
    roles = [match.role if match else "" for match in matches]
    # For each role that can start a sequence: the index in _TIME_COMPONENTS of the component that follows it.
    next_components = {"year": 0, "date": 2, "day": 2}
    for column in range(1, len(headings) - 1):
        is_between_day_and_year = (roles[column - 1], roles[column + 1]) == ("day", "year")
        if is_between_day_and_year and normalize_heading(headings[column]) in ("m", "mm", "month"):
            matches[column] = _HeadingMatch("month", _POSITIONAL_RANK)
            next_components = {"year": 2}
    for first_role, component_index in next_components.items():
        if first_role in roles:
            start = roles.index(first_role) + 1
            for column, role in enumerate(
                _list_time_components(headings[start:], roles[start:], component_index), start
            ):
                matches[column] = _HeadingMatch(role, _POSITIONAL_RANK)
    for column in range(1, len(headings)):
        previous_match = matches[column - 1]
        if headings[column].strip() == "ms" and previous_match and previous_match.role == "second":
            matches[column] = _HeadingMatch("millisecond", 0)


def _list_time_components(headings: Sequence[str], roles: list[str], first_index: int) -> list[str]:
    """Return the consecutive _TIME_COMPONENTS, from `first_index`, that the first `headings` name or abbreviate."""
    components: list[str] = []
    expected = zip(_TIME_COMPONENTS[first_index:], _TIME_COMPONENT_INITIALS[first_index:], strict=True)
    for heading, role, (component, initials) in zip(headings, roles, expected, strict=False):
        name = normalize_heading(heading)
        is_named = role == component or (component == "hour" and name == "saat")
        is_abbreviated = len(set(name)) == 1 and name[0] in initials
        if not is_named and not is_abbreviated:
            break
        components.append(component)
    if components[-1:] in (["hour"], ["month"]) and roles[len(components) - 1] not in _TIME_COMPONENTS:
        components.pop()  # A single H after the day is a depth, and a single M after the year is a magnitude.
    return components


def has_time_role(roles: dict[str, int]) -> bool:
    return any(role in roles for role in ("time", "date", "days", "year"))


def has_required_roles(roles: dict[str, int]) -> bool:
    """Return whether `roles` include a time and a magnitude, which every catalogue needs."""
    has_magnitude = any(role in ("magnitude", "energy_class") or role.startswith(SCALE_ROLE_PREFIX) for role in roles)
    return has_time_role(roles) and has_magnitude
