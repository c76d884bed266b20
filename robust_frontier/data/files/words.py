"""The words that price files use in their headers and cells, in the languages of the main markets."""

import re
import unicodedata
from enum import Enum


class Role(Enum):
    """What a column holds. Where a file has several that could be read, the first of these is."""

    ADJUSTED = (
        "adj close|adjclose|adjusted close|adjusted|close adj|closeadj|close adjusted|adj price|adjusted price|adj nav|"
        "adjusted closing price|adjusted nav|tot return index gross dvds|total return index|bereinigter schlusskurs|"
        "adj schluss|adj schlusskurs|schlusskurs bereinigt|cloture ajustee|cours ajuste|cours de cloture ajuste|"
        "cierre ajustado|chiusura aggiustata|chiusura adj|fechamento ajustado|調整後終値|调整后收盘价|复权收盘价"
    )
    CLOSE = (
        "close|closing|close last|close price|closing price|px last|px close|prccd|schluss|schlusskurs|schlussstand|"
        "cloture|cours de cloture|fermeture|cierre|precio de cierre|chiusura|fechamento|fecho|slot|slotkoers|slutkurs|"
        "stangningskurs|sluttkurs|lukkekurs|paatoskurssi|zamkniecie|kapanis|закрытие|цена закрытия|終値|收盘|收盘价|"
        "收盤價|종가"
    )
    PRICE = (
        "price|prices|last price|prc|settle|settlement|kurs|preis|zuletzt|letzter|letzter kurs|cours|dernier|prix|"
        "precio|ultimo|prezzo|preco|cotacao|koers|laatste|senaste|ostatnio|cena|fiyat|simdi|цена|价格"
    )
    VALUE = (
        "last|nav|nav per share|net asset value|value|obs value|level|index level|index value|wert|valeur|valor|"
        "valeur liquidative|valore|基準価額|单位净值"
    )
    RETURN = (
        "return|returns|ret|total return|daily return|weekly return|monthly return|simple return|log return|"
        "pct return|return pct|rendite|rendement|rentabilidad|rendimento|retorno|收益率"
    )
    OTHER_PRICE = (
        "open|high|low|opening|open price|high price|low price|px open|px high|px low|adj open|adj high|adj low|bid|"
        "ask|mid|vwap|prev close|previous close|erster|eroffnung|eroffnungskurs|hoch|tief|tageshoch|tagestief|"
        "ouverture|ouv|haut|bas|plus haut|plus bas|apertura|maximo|minimo|massimo|abertura|maxima|minima|hoog|laag|"
        "otwarcie|najwyzszy|najnizszy|acilis|yuksek|dusuk|откр|открытие|макс|мин|始値|高値|安値|开盘|最高|最低|开盘价|"
        "最高价|最低价|시가|고가|저가"
    )
    OTHER = (
        "volume|vol|px volume|adj volume|turnover|trades|change|chg|pct change|change pct|dividends|dividend|"
        "dividend amount|ex dividend|stock splits|split ratio|split coefficient|capital gains|open interest|openint|"
        "market cap|currency|volumen|stucke|stuecke|umsatz|wahrung|variation|var|devise|volumi|wolumen|hacim|объем|"
        "出来高|成交量|거래량"
    )
    ASSET = (
        "ticker|symbol|tic|permno|asset|instrument|security|stock|fund|ric|isin|wkn|cusip|sedol|code|ts code|id|name|"
        "tickers|symbols|company|series|variable|wertpapier|titre|simbolo|代码|銘柄"
    )
    DATE = (
        "date|dates|day|week|month|quarter|year|period|time|datetime|date time|timestamp|trade date|trading date|"
        "as of|as of date|nav date|effective date|price date|observation date|time period|datadate|caldt|yyyymm|"
        "yyyymmdd|datum|tag|monat|jahr|zeit|handelstag|jour|mois|fecha|data|dato|tarih|pvm|дата|日付|日期|年月日|날짜|일자"
    )


PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE)
READABLE = (*PRICE_ROLES, Role.VALUE, Role.RETURN)
FIELDS = (*READABLE, Role.OTHER_PRICE, Role.OTHER)

MISSING = (
    *("", "-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "null", "none", "nil", "nan", "missing", "na"),
    *("n/a", "n.a.", "n.a", "<na>", "nd", "n/d", "n.d.", "n/v", "k.a.", "\\n"),
    *("#n/a", "#n/a n/a", "#na", "#nv", "#n/d"),
)

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen ocak январь января",
    "february februar fevrier febrero febbraio fevereiro februari luty subat февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec март марта",
    "april avril abril aprile kwiecien nisan апрель апреля",
    "may mai mayo maggio maio mei maj mayis май мая",
    "june juni juin junio giugno junho czerwiec haziran июнь июня",
    "july juli juillet julio luglio julho lipiec temmuz июль июля",
    "august aout agosto augustus augusti sierpien agustos август августа",
    "september septembre septiembre settembre setembro wrzesien eylul сентябрь сентября",
    "october oktober octobre octubre ottobre outubro pazdziernik ekim октябрь октября",
    "november novembre noviembre novembro listopad kasim ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember grudzien aralik декабрь декабря",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = "mo di mi do fr sa so st nd rd th er de of m г 年 月 日 년 월 일"
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|\b(?:in )?(?:usd|eur|gbp|chf|jpy|cad|aud|percent)\b")
_WORD = re.compile(r"[^\W_]+")


def plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def key(label: str) -> str:
    """A header with only its letters and digits, so that 'Adj. Close' and 'adj_close' are one."""
    return "".join(_WORD.findall(plain(label)))


def _short_forms(names: str) -> list[str]:
    return [name[:length] for name in plain(names).split() for length in (3, 4, 5, len(name))]


_ROLES = {key(word): role for role in Role for word in role.value.split("|")}
ASSET_WORDS = [key(word) for word in Role.ASSET.value.split("|")]
# "jui" could be June or July.
MONTH_NUMBERS = {form: month for month, names in enumerate(_MONTHS, 1) for form in _short_forms(names) if form != "jui"}
DATE_FILLERS = {*_short_forms(_WEEKDAYS), *_FILLERS.split()} - set(MONTH_NUMBERS)


def role_of(label: str) -> Role | None:
    """A unit or a numbering, as in 'Close (USD)' and '4. close', is passed over."""
    label = plain(label[:100])
    return _ROLES.get(key(label)) or _ROLES.get(key(_ASIDE.sub(" ", re.sub(r"^\d\. ", "", label))))
