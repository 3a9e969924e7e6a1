"""Names of columns and sheets: how they are compared, and what they say."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without its case, accents, stray spaces and invisible marks."""
    if not name.isascii():
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf")
        )
    return " ".join(name.casefold().replace("_", " ").split())


def words_of(name: str) -> set[str]:
    """`CrashDate` has two. `km/h` is one, and so is not `km`."""
    return set(re.findall(r"\w+(?:/h\w*)?", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(plain, text.split()))


# Words are spelt as `plain` leaves them. In each tuple the most telling come first.
DATES = _words("date datetime timestamp datum fecha data")
FOREIGN_DATES = _words("дата 日期 日付 年月日 날짜 일자")
TIMES = _words("day when time")
YEARS = set(_words("year yr ano annee jahr anno jaar год 年 년 연도 ปี"))
MONTHS = set(_words("month mo mon mes mois monat mese maand месяц 月 월 เดือน"))
WEEKS = set(_words("week wk kw semana semaine woche settimana"))
DAYS = set(_words("day dia jour tag giorno dag день 日 일"))
DAYS_OF_YEAR = set(_words("doy yday jday julian"))
SHORT_UNITS = set(_words("s sec secs second seconds ms min mins minute minutes"))
POSITIONS = _words("position chainage km kilometre kilometer milepost mile pos")
RARER_POSITIONS = _words("""
    quilometro kilometro chilometro км километр 里程 公里 桩号 キロポスト 이정
    milepoint milepnt milemarker postmile logmile mp rkm
    """)
TELLING = ({*DATES, *FOREIGN_DATES, *TIMES}, {"round"}, {*POSITIONS, *RARER_POSITIONS, "distance"})
"""The names that mark a row as a header, in groups that mean the same."""

COORDINATES = (
    (
        {"longitude", "longitud", "longitudine", "decimallongitude", "langengrad", "lon", "lng", "long"},
        {"latitude", "latitud", "latitudine", "decimallatitude", "breitengrad", "lat"},
    ),
    ({"lange", "lengtegraad", "经度", "経度", "경도"}, {"breite", "breedtegraad", "纬度", "緯度", "위도"}),
    (
        {"easting", "eastings", "rechtswert", "utme", "east"},
        {"northing", "northings", "hochwert", "utmn", "north"},
    ),
    ({"x", "xcoord", "coordx", "utmx"}, {"y", "ycoord", "coordy", "utmy"}),
)
"""The names of x and of y."""
COORDINATE_NAMES = {name for pair in COORDINATES for names in pair for name in names}

POSTS = set(_words("marker post pk kp stationing"))
MARKS = POSTS | set(_words("miles rm time hour hora"))
"""They may well name a position, but do not set it apart from other numbers."""
SWEEP_ENDS = {
    "swept_from": set(_words("from start starting begin beg bmp inicio inicial desde debut von")),
    "swept": set(_words("to end ending stop finish emp fim final fin hasta bis")),
}
BESIDE_ENDS = {*TELLING[2], *MARKS, *_words("swept survey patrol point m mi")} - {"time", "hour", "hora"}
"""`Start MP` is where a sweep began, as `start time` is not."""
MEASURES = set(
    _words("""
    length len size height width diameter depth elevation elev altitude area radius visibility wind speed
    velocity velocidad velocidade km/h kmh kph mph per rate density count total sum effort swept surveyed
    accuracy precision uncertainty error
    """)
)
"""They name something else even beside a word for a position, as in `depth km`."""
OTHER_NUMBERS = set(
    _words("""
    age ages edad idade alter counts cnt quantity qty abundance amount tally cantidad quantidade qtd qtde
    anzahl aantal nombre individuals animals carcasses events crashes accidents frequency freq weight
    weights wt mass kg g grams lb lbs peso poids gewicht girth wingspan alt volume flow discharge
    temperature temp celsius humidity rain rainfall precipitation pressure ph magnitude mag severity score
    rating rank grade probability percent pct ratio price cost damage duration deaths dead killed fatalities
    injuries injured casualties victims mortos feridos vehicles lanes traffic aadt males females adults
    juveniles eggs id fid oid objectid key code number no nr num n index idx unnamed row record serial tag
    ring band zip postcode phone sex species class type category year yr ano month week weekday day doy
    season version observer team vehicle camera sample lane
    возраст вес количество 年龄 年齢 体重 数量 個体数 나이 체중 건수
    """)
)
"""They name something else only when they stand with no word for a position: `km no` is one."""
OTHER_ENDINGS = _words("count weight length mass height depth speed")
"""As in `bodyweight`."""
ORIGINS = set(_words("start origin end mouth source"))
"""A distance to one of these is a position, as a distance to water is not."""
OTHER_DATES = set(
    _words("""
    birth born dob birthdate birthday nascimento nacimiento updated modified edited exported uploaded
    downloaded classification classified identified expiry expires valid
    """)
)
PAPERWORK = set(_words("report reported entered entry received created submitted filed"))
"""The date of one of these may be later than the event's."""
CLOCKS = {
    *TELLING[0],
    *YEARS,
    *MONTHS,
    *DAYS,
    *DAYS_OF_YEAR,
    *_words("""
    t dt ts round period week semana quarter season night epoch step tick minute minutes second
    seconds survey patrol sweep visit trip campaign session occasion
    """),
}
"""With one of these a log may have rounds, so it is not taken for a file of totals."""

COUNTS = set(map(plain, ["count", "individualCount", "individual count"]))
TOTALS = COUNTS | set(_words("counts cnt n total number num events crashes accidents carcasses 건수"))
OBSERVERS = set(
    _words("""
    observer observers observador observateur beobachter surveyor searcher recorder recordedby team crew
    equipe equipo driver inspector ranger volunteer
    """)
)
ROADS = set(
    _words("""
    road roads roadway route rte highway hwy motorway freeway street corridor line railway railroad river
    stream creek tributary watercourse canal transect trail beach fence pipeline reach segment section
    rodovia estrada br linha ferrovia trecho rio carretera ruta linea tramo autoroute ligne riviere strasse
    strecke autobahn fluss weg strada дорога трасса река 道路 路线 路線 线路 도로 노선 노선명 도로명 路線名
    roadname routename routeid streamname rivername waterbody waterway rd rt sr interstate via
    roadwayid rdwy tway trafficway routenum routeno roadno roadid rteid lrs nlfid sri
    rijksweg wegnummer vegnummer vag silnice droga gewasser
    """)
)
NAMING = set(
    _words("""
    name names nm id no nr num nbr number code cd ref label designation of on state national primary main
    county cnty federal inventory inv
    nome nombre nom numero codigo nummer da de do del
    """)
)
"""`road name` names roads, as `road surface` does not."""
NOT_ROADS = {*OTHER_NUMBERS, *OBSERVERS, *CLOCKS, *_words("site station trap cross nearest junction")}
"""Such a column names no roads, even if it holds values like Mill Road."""
CONFINED = {*OBSERVERS, *CLOCKS, *MEASURES, *_words("species taxon scientific common especie espece")}
"""A period, an observer, a speed limit or a species may keep to a part of one line."""

OTHER_SHEETS = set(
    _words("""
    summary totals pivot chart notes readme about metadata legend codes lookup lists dictionary instructions
    template example backup old copy resumo resumen
    """)
)
SWEEP_SHEETS = set(_words("survey surveys sweep sweeps patrol patrols effort visits trips"))
