"""What vendors and spreadsheets call their columns, and how they write a cell that has no value."""

import functools
import re
import unicodedata

_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_WORD = re.compile(r"[^\W_]+")


def folded(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(words(name))


def words(name: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return _WORD.findall(plain.casefold())


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """`<CLOSE>`, `Close*` and `Close (USD)` are all `close`."""
    return folded(_ASIDE.sub("", name[:200])) or folded(name[:200])


def is_adjusted(column: str) -> bool:
    return key(column) in ADJUSTED or bool({"adj", "adjusted", "adjclose"} & set(words(column)))


def _keys(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


DATES = _keys(
    "date dates datetime day tradedate tradingday businessdate asof asofdate observationdate pricedate "
    "dtyyyymmdd month datum fecha data dato tarih дата 日期 交易日期 日付 날짜 일자 "
    "tanggal ngày päivämäärä ημερομηνία jour dia giorno datapregão 年月日"
)
TIMES = DATES | _keys(
    "time timestamp ts t dt unix unixtime unixtimestamp epoch epochms timems timestampms timens timestampns "
    "utc timeutc gmttime localtime opentime tradetime eventtime tsevent transacttime "
    "zeit uhrzeit zeitstempel heure hora ora tijd время 时间 時刻"
)
YEARS = _keys("year yr fy fiscalyear jahr année año anno ano год 年")
PERIODS = YEARS | _keys("quarter qtr quartal trimestre week period periode timeperiod yearquarter")
HOURS = _keys("hour hr hourending stunde")
SINCE_MIDNIGHT = _keys("msofday millisofday secondofday secondsofday secondssincemidnight seconds secs")
CLOCKS = (TIMES - DATES) | HOURS | SINCE_MIDNIGHT | _keys("timeofday timem hhmm hhmmss")
SYMBOLS = _keys(
    "symbol ticker sym instrument security ric isin pair asset stock code tscode contract permno тикер "
    "name company coin fund product underlying cusip secid stockcode instrumentid "
    "symbols tickers companies securities instruments isins names coins"
)

ADJUSTED = _keys("adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice")
CLOSES = _keys(
    "close closing closeprice closingprice closelast last lastprice lasttrade ltp pxlast px price prices prc "
    "tradeprice settle settlement settleprice settlementprice pxsettle mid midprice pxmid nav "
    "schluss schlusskurs kurs preis letzter zuletzt clôture dernier cours prix cierre último precio "
    "chiusura prezzo fechamento preço slot slotkoers koers zamknięcie zamkniecie ostatnio kapanış "
    "slutkurs stängningskurs закрытие цена 收盘 收盘价 收盤價 終値 종가"
)
# A name with one of these words in it is not the price, though it may also say `close` or `price`.
NOT_PRICES = _keys(
    "open opening high low bid ask offer prev previous volume vol tickvol size qty quantity shares amount "
    "turnover change chg pct percent return returns ret spread dividend dividends split splits count trades "
    "id no nr row seq unnamed time loss losses pnl pl profit reward productivity "
    "eröffnung erster hoch tief stücke volumen umsatz ouverture haut bas apertura máximo mínimo объем "
    "开盘 开盘价 最高 最高价 最低 最低价 成交量 成交额 開盤價 最高價 最低價 始値 高値 安値 出来高 "
    "시가 고가 저가 거래량"
)
BIDS, ASKS = _keys("bid geld"), _keys("ask offer brief")
SPLITS = _keys(
    "split splits stocksplit stocksplits splitratio splitfactor splitcoefficient splitcoeff aktiensplit"
)
DIVIDENDS = _keys(
    "dividend dividends div divs divcash divamt dividendamount cashdividend exdividend dividende dividendo"
)
RETURNS = _keys("return returns ret rets change chg pct percent rendite retorno")
# A file with one of these has one price for each time, and a file with one of the next lists trades.
BAR_PRICES = ADJUSTED | _keys(
    "close closing settle settlement nav pxlast schluss schlusskurs clôture cierre chiusura fechamento "
    "slotkoers zamknięcie kapanış закрытие 收盘 收盘价 收盤價 終値 종가"
)
TRADE_DETAILS = _keys("size qty quantity shares amount side id tradeid seq buyer seller venue")
# Nor is a name that ends in one of these. `Small Cap Close` is, but `Adjusted Market Cap` is not.
OTHER_MEASURES = _keys(
    "factor ratio multiplier coefficient cap mcap marketcap capitalization capitalisation oi interest "
    "eps earnings ebitda beta yield flag target"
)
SYNONYMS = {
    "loss": _keys("losses"),
    "pnl": _keys("pl pandl profit profitloss profitandloss dailypnl netpnl"),
    "volume": _keys("quantity qty ordersize"),
    "symbol": SYMBOLS,
}
KNOWN = TIMES | SYMBOLS | ADJUSTED | CLOSES | NOT_PRICES | {"arm", "draw"}

TOTALS = r"(?i)^\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|mean|totale|totaal|итого|合计)\W*$"
# Spreadsheet errors and Bloomberg's `#N/A Field Not Applicable` included.
NO_VALUE = (
    r"(?i)^(?:|[-.–—?]+|[+-]?nan|na|n/a|n\.a\.?|n\.?/?d\.?|k\.a\.|<na>|nat|null|none|nil|missing|\\n|holiday"
    r"|closed|#n/a.*|#nv|#[a-z/0]+[!?])$"
)
