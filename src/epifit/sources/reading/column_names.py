"""What the columns of a user's file are usually called: whole names, best first, and words.

The words are English, German, French, Spanish, Portuguese, Italian and Japanese, without accents,
with cases and deaths in a few more languages.
"""

import re
import unicodedata
from functools import cache

from epifit.observations.signals import Kind

DATE = [
    "date", "date_reported", "report_date", "reporting_date", "dateRep", "week_ending",
    "week_ending_date", "week_end", "week_end_date", "week_start", "week_starting",
    "week_beginning", "week_start_date", "week_of", "day",
    "time_value", "datum", "fecha", "data",
    "jour", "日付", "年月日",
]  # fmt: skip
REGION = [
    "region", "county", "district", "city", "town", "municipality", "prefecture", "state",
    "province", "province_state", "location_name", "location", "place", "area_name", "area",
    "country", "country_region", "countriesAndTerritories", "entity", "name", "land", "bundesland",
    "ort", "pays", "pais", "país", "région", "región", "都道府県", "都道府県名", "地域",
]  # fmt: skip
POPULATION = ["population", "pop", "people", "inhabitants", "einwohner", "población", "人口"]

# None: the name does not say whether the counts are new or cumulative.
CASES: dict[Kind | None, list[str]] = {
    "new": [
        "new_cases", "cases_new", "daily_cases", "weekly_cases", "new_confirmed", "new_positive",
        "daily_count", "weekly_count", "daily_new_cases",
        "new_infections", "incidence", "new", "新規陽性者数", "新規感染者数",
    ],
    "cumulative": [
        "cumulative_cases", "total_cases", "cum_cases", "cases_total", "cases_cumulative",
        "total_confirmed", "cumulative_confirmed", "cumulative", "累計陽性者数", "累計感染者数",
    ],
    None: [
        "cases", "confirmed", "confirmed_cases", "positive", "positives", "admissions",
        "infections", "case_count", "positive_tests", "inc", "ilitotal", "observation", "count",
        "counts", "value", "n", "fälle", "faelle", "cas",
        "casos", "casi", "陽性者数", "感染者数",
    ],
    "active": ["active", "active_cases", "in_bed", "currently_ill", "prevalence"],
}  # fmt: skip
# These say only that a column holds numbers, and the higher the score, the likelier the cases.
VAGUE = {"count": 3.5, "counts": 3.5, "value": 3.5, "observation": 3.5, "inc": 3.5, "n": 1.5}
DEATHS: dict[Kind | None, list[str]] = {
    "new": ["new_deaths", "deaths_new", "daily_deaths", "weekly_deaths", "新規死亡者数"],
    "cumulative": [
        "cumulative_deaths", "total_deaths", "cum_deaths", "deaths_total", "deaths_cumulative",
    ],
    None: [
        "deaths", "death", "died", "dead", "fatalities", "todesfälle", "décès", "muertes",
        "num_def",
        "死亡者数",
    ],
}  # fmt: skip


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DAY = _set("day days tag jour dia giorno")
WEEK = _set(
    "week wk yearweek yrwk weeknum isoweek epiweek mmwrweek woche meldewoche kalenderwoche kw "
    "semaine semana se settimana vecka veckonummer 週"
)
YEAR = _set("year yr epiyear isoyear mmwryear jahr meldejahr annee an ano anno ar 年")
MONTH = _set("month months monat mois mes mese yearmonth 月")
DATE_WORDS = (
    DAY
    | WEEK
    | _set(
        "date dt datum period periode periodo meldedatum refdatum fecha data "
        "日付 年月日 発症 公表 報告日"
    )
)
START = _set(
    "start starting beginning begin commencing of ini inise inicio debut beginn inizio 開始"
)
END = _set("end ending ended ende fin fim fine 終了")
ONSET = _set(
    "onset symptom symptoms erkrankungsbeginn erkrankung refdatum symptomes sintomas sintomi "
    "sin 発症"
)
EVENT = _set("reference ref specimen event sample diagnosis dx episode admission diagnostico")
REPORT = _set(
    "report reported reporting notification notified received meldedatum declaration "
    "notificacion notificacao notific segnalazione 公表 報告日"
)
AS_OF = [
    "as_of", "as_of_date", "data_as_of", "datenstand", "vintage", "version_date", "issue_date",
    "snapshot_date", "extract_date", "extraction_date", "release_date",
]  # fmt: skip
WEEK_SYSTEMS = {
    "iso": _set("iso isoweek isoyear kw meldewoche kalenderwoche"),
    "mmwr": _set("mmwr mmwrweek mmwryear cdc epiweek se epidemiologica"),
}
CDC_HEADINGS = _set("mmwr mmwrweek mmwryear ilitotal")

PLACES = [  # the finest first
    _set("county district lga municipality city town landkreis kreis gemeinde commune departement "
         "municipio comuna comune distrito 市区町村 縣市"),
    _set("state province prefecture jurisdiction canton bundesland kanton estado uf provincia "
         "departamento entidad governorate oblast 都道府県"),
    _set("region comunidad ccaa regiao regione 地域"),
    _set("location loc area geo geography place territory gebiet adm admin"),
    _set("country countryname countries nation land pays pais paese 国"),
]  # fmt: skip
NO_PLACE = _set("unassigned unknown unallocated pending unbekannt inconnu desconocido ignorado")
NOT_A_NAME = _set("code codes pcode codice codigo cod id uid fips iso type typ level tipo sort")
NAME = _set("name label denominazione nom nombre nome")
PEOPLE = _set(
    "population pop inhabitants residents einwohner einwohnerzahl bevolkerung habitants "
    "poblacion habitantes populacao popolazione abitanti 人口"
)
CASE = _set(
    "case cases confirmed positive positives infections infected admissions detections incidence "
    "fall falle faelle fallzahl neuinfektionen infektionen infizierte erkrankte cas confirmes "
    "positifs caso casos confirmados positivos contagios casi positivi contagi "
    "conf przypadki przypadkow nakazenych kasus vaka 陽性 感染者 患者 報告数 確診 确诊 病例 확진"
)
DEATH = _set(
    "death deaths died dead deceased fatalities fatal todesfall todesfalle todesfaelle tote "
    "verstorben verstorbene gestorben sterbefalle deces decede morts muertes muertos fallecido "
    "fallecidos defuncion defunciones obito obitos mortes deceduti deceduto decesso decessi "
    "morti avlidna overleden zgony umrti meninggal vefat 死亡 死者 사망"
)
IMPORTED = _set("imported importiert importierte importes importados importati 輸入")
TESTS = _set("tests tested testes testungen pruebas tamponi")
ADMISSIONS = _set("admissions admitted hospitalisations hospitalizations hospitalisierungen")
LOCAL = _set("local domestic autochthonous autochtones locales locais locali")
NEW = _set(
    "new daily weekly neu neue neuinfektionen taeglich taglich nouveaux nuevos nuevas diarios "
    "novos nuovi 新規"
)
ACTIVE = _set("currently active occupancy occupied census aktive actifs activos ativos attualmente")
TOTAL = _set(
    "total totals ytd cumulative cum cumul gesamt insgesamt kumuliert kumulativ cumules acumulados "
    "acumulado acumuladas totales totais totale totali totalt kum ncumul kumulativni "
    "累計 累積 合計"
)
RATE = _set(
    "rate rates per incidence inzidenz taux tasa incidencia taxa incidenza tasso percent "
    "percentage pct % positivity prop proportion 万 率"
)
AVERAGE = _set("smoothed average avg mean ma mittel moyenne promedio media")
DERIVED = AVERAGE | _set(
    "diff change previous previously rolling min max lower upper est variazione variacion "
    "variation anderung"
)
AGE = _set("age alter edad idade eta 年齢 年齡 年代")
PERSONAL = AGE | _set("sex gender geschlecht sexe sexo sesso male female males females men women")
SUSPECTED = _set("suspect suspected suspects sospechosos suspeitos")
OTHER_MEASURES = (
    PERSONAL
    | SUSPECTED
    | _set(
        "tests test tested testati tamponi testes pruebas recovered genesen genesene gueris "
        "recuperados guariti active activos ativos actifs hospital hospitalised hospitalized icu "
        "discarded probable vaccinated vaccinations doses negative "
        "negatives patients visits "
        "hospitalisations hospitalizations ventilated temperature rainfall lat long id out "
        "hosp uci discharges geheilt 検査 退院"
    )
)
PERCENT = _set("% percent percentage pct prct positivity prozent pourcentage porcentaje")
CONCENTRATION = _set(
    "concentration conc copies gc viruslast load wastewater sewage abwasser pmmov wval rna"
)
SITES = _set(
    "sites site providers plants labs laboratories stations facilities hospitals clinics "
    "practices reporting reporters sentinels samples"
)
PERIODS = {
    "day": DAY | {"daily"},
    "week": WEEK | {"weekly"},
    "month": MONTH | {"monthly"},
    "year": YEAR | {"yearly", "annual"},
}
NUMBER = _set("n no nr num number nummer numero")
FILLERS = NUMBER | _set("of de di count anzahl nombre lab")
ONE_CASE = NUMBER | _set("case fall cas caso de di")  # as in "Case no."
IDENTIFIER = _set("id identifier")
OUTCOME = _set("outcome status ausgang issue evolution desenlace evolucion evolucao esito 転帰")
SURVIVAL = _set(
    "recovered recover recovery alive survived survivor discharged cured healed no false 0 nein "
    "non genesen gueri guerie vivant recuperado vivo alta cura curado guarito 回復 退院"
)
CLASSIFICATION = _set("classification classif classificacao clasificacion definition casedef")
NOT_A_CASE = re.compile(
    r"(not|no|non)[ _-]?(an? )?cas[eo]?|discarded|excluded|ruled out|descartado|negative",
    re.IGNORECASE,
)
INDICATOR = _set(
    "indicator measure metric variable statistic unit target outcome type category pathogen "
    "disease indikator indicateur indicador indicatore"
)
GROUP = _set(
    "group groups race ethnicity variant lineage serotype subtype status source setting "
    "classification condition vaccinated unvaccinated"
)
EVERYONE = TOTAL | _set("all sum overall both alle tous todos tutti 00+ 全体 全国")

PLACE = frozenset[str]().union(*PLACES)
INCIDENCE = _set("incidence inzidenz incidencia incidenza")
_KNOWN = CASE | DEATH | NEW | TOTAL | RATE | AVERAGE | DATE_WORDS | YEAR | START | END | FILLERS
_JAPANESE = [
    word
    for word in _KNOWN | PLACE | PEOPLE | IMPORTED | EVERYONE | OTHER_MEASURES | OUTCOME
    if word > "\u3000"
]
PARTS = re.compile(r"[A-ZÀ-Þ]{2,}(?![a-zß-ÿ])|[A-ZÀ-Þ]?[a-zß-ÿ]+|\d+|[^\W\d_]+|%")


WINDOW = re.compile(r"(?i)(?<!\d)(7|14|28)[\W_]*(?:day|tage|jours|d[ií]as|giorni)|last_?(7|14|28)")
_PIECE = "|".join(
    sorted({w for w in _KNOWN if len(w) > 2} | _set("iso epi mmwr of"), key=lambda w: (-len(w), w))
)


def _unpack(word: str) -> list[str]:
    """Take apart such words as totalcases, WEEKSTARTDATE and Konsultationsinzidenz."""
    if word in _KNOWN or word in PLACE or len(word) > 40:
        return [word]
    if "".join(pieces := re.findall(_PIECE, word)) == word:
        return pieces
    packed = re.fullmatch(r"(\w{3,})(datum|rate|inzidenz|cases|deaths|name|type|group)", word)
    return list(packed.groups()) if packed else [word]


@cache
def words(heading: str) -> frozenset[str]:
    """Cut a heading at spaces, punctuation, digits and capitals. Japanese has none of these."""
    parts = PARTS.findall(unicodedata.normalize("NFKC", heading))
    plain = (unicodedata.normalize("NFKD", part.casefold()) for part in parts)
    bare = ("".join(c for c in part if not unicodedata.combining(c)) for part in plain)
    found = {piece for word in bare for piece in _unpack(word)}
    if "tot" in found:  # dead in German, and elsewhere short for total
        found = found - {"tot"} | {"tote" if found & {"anzahl", "neu", "taeglich"} else "total"}
    return frozenset(found | {word for word in _JAPANESE if word in heading})


def read_ordinal(text: str) -> int | None:
    """Read 12, or "week 12"."""
    found = re.fullmatch(r"([^\W\d]*) ?(-?\d{1,4})(\.0)?", text)
    known = found and words(found[1]) <= DAY | WEEK | MONTH | {"d", "w"}
    return int(found[2]) if found and known else None
