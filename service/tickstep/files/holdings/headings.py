"""What brokers, funds and people call the columns of a table of holdings."""

import functools
import re
from collections.abc import Iterable
from enum import Enum, auto

from tickstep.files.vocabulary import TIMES, folded, key, words


class Means(Enum):
    TICKER = auto()
    LABEL = auto()  # tickers in one file, and names in the next
    IDENTIFIER = auto()
    NAME = auto()
    QUANTITY = auto()
    POSITION = auto()  # a quantity, unless another column is
    AMOUNT = auto()  # a quantity in one file, and money in the next
    LONG = auto()
    SHORT = auto()
    SIDE = auto()
    KIND = auto()
    MULTIPLIER = auto()
    OWN_CURRENCY = auto()
    CURRENCY = auto()
    BASE_CURRENCY = auto()
    PRICE = auto()
    VALUE = auto()
    COST = auto()
    UNREALISED = auto()
    WEIGHT = auto()
    AS_OF = auto()
    DATE = auto()
    ACQUIRED = auto()
    DEAL = auto()  # of a trade, or of the one that opened a lot
    TRADE = auto()
    SOLD = auto()
    ACTION = auto()
    STRIKE = auto()
    EXPIRY = auto()
    RIGHT = auto()
    ACCOUNT = auto()
    REMARK = auto()


def keys(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


# Within one meaning, an earlier name is preferred.
_NAMES = {
    Means.TICKER: "symbol ticker tickersymbol symbols tickers sym tradingsymbol localsymbol stocksymbol "
    "stockticker securitysymbol instrumentsymbol holdingticker symbolcusip symbolisin tickerisin epic tidm "
    "ric bloombergticker bbgticker stockcode asxcode nsecode securitycode instrumentcode scripcode kürzel "
    "symbole símbolo simbolo symbool mnémo kortnamn тикер 代码 证券代码 股票代码 銘柄コード コード 종목코드",
    Means.LABEL: "code instrument financialinstrument scrip stock security contract asset coin equity share "
    "product produkt produit producto prodotto market pair investment company issuer título titre titolo "
    "ativo activo código papel wertpapier aktie underlying rowlabels",
    Means.IDENTIFIER: "isin isincode codeisin isinwkn wknisin wkn cusip sedol valor valoren figi identifier "
    "securityid securityidentifier instrumentid",
    Means.NAME: "name description securityname securitydescription investmentname instrumentname stockname "
    "companyname holdingname productname scripname assetname fundname bezeichnung wertpapiername namn navn "
    "naam nom nombre nome libellé désignation descripción descrizione nazwa 名称 证券名称 銘柄名 銘柄 종목명",
    Means.QUANTITY: "quantity qty quantities shares units contracts sharesheld sharespar sharesparvalue "
    "stück stücke stueck stk stückzahl stücknom stücknominal stücknominale anzahl menge bestand aantal antal "
    "antall quantité qté cantidad títulos quantità quantidade qtd qtde ilość liczba määrä adet количество "
    "数量 持仓数量 股票余额 证券数量 股數 保有数量 保有株数 株数 수량 보유수량 "
    "sshprnamt",
    Means.POSITION: "position pos positions netposition netpos currentposition holding holdings held "
    "nominal nominale nominalvalue parvalue",
    Means.AMOUNT: "amount balance size positionsize volume lots number count net",
    Means.LONG: "long islong longqty longquantity qtylong quantitylong longshares longposition",
    Means.SHORT: "short isshort shortflag shortqty shortquantity qtyshort quantityshort shortshares "
    "shortposition",
    Means.SIDE: "side longshort ls direction positiontype positionside buysell bs richtung sens",
    Means.KIND: "assetclass assetcategory assettype securitytype sectype instrumenttype producttype "
    "investmenttype holdingtype type typ category class kind gattung art tipo",
    Means.MULTIPLIER: "multiplier mult contractmultiplier pricemultiplier contractsize pointvalue "
    "multiplikator",
    Means.OWN_CURRENCY: "localcurrency marketcurrency tradingcurrency pricecurrency quotecurrency "
    "instrumentcurrency securitycurrency localccy kurswährung handelswährung",
    Means.CURRENCY: "currency ccy curr cur crncy currencycode currencyprimary währung waehrung whg devise "
    "divisa moneda moeda valuta waluta валюта 币种 通貨",
    Means.BASE_CURRENCY: "basecurrency accountcurrency reportingcurrency portfoliocurrency fundcurrency "
    "baseccy basiswährung depotwährung",
    Means.PRICE: "price lastprice currentprice marketprice closeprice closingprice markprice shareprice "
    "unitprice last mark close closing ltp nav kurs aktkurs aktuellerkurs schlusskurs slotkoers koers cours "
    "precio prezzo preço",
    Means.VALUE: "localvalue marketvalue value currentvalue totalvalue positionvalue mktval mktvalue curval "
    "notional notionalvalue exposure valuation wert kurswert marktwert waarde lokalewaarde valeur "
    "valorisation controvalore marknadsvärde",
    Means.COST: "costbasis cost costprice avgcost averagecost avgprice averageprice purchaseprice pricepaid "
    "bookcost bookvalue einstandskurs kaufkurs",
    Means.UNREALISED: "unrealizedpl unrealisedpl unrealizedpnl unrealisedpnl unrealizedgainloss openpl",
    Means.WEIGHT: "weight weights weighting allocation percent percentage pct targetweight gewicht "
    "gewichtung anteil poids peso",
    Means.AS_OF: "asof asofdate reportdate positiondate holdingsdate holdingdate snapshotdate snapshot "
    "valuationdate businessdate statementdate effectivedate period quarter month monthend stichtag",
    Means.ACQUIRED: "dateacquired acquired acquisitiondate purchasedate datepurchased buydate opendate "
    "opened entrydate lotdate kaufdatum",
    Means.DEAL: "tradedate tradeprice settledate settlementdate commission commissions fees",
    Means.TRADE: "transactiondate transactiontype transactionid transcode rundate "
    "activitydate exectime executiontime executionprice execid tradeid tradetime tprice fillprice "
    "orderid orderno ordernumber ordertype orderstatus proceeds commfee feescomm buchungstag "
    "ausführungskurs geschäftsart transaktion",
    Means.SOLD: "datesold solddate saledate selldate dateclosed closeddate exitdate exitprice verkaufsdatum",
    Means.ACTION: "action activity transaction trade operation event aktion opération operación",
    Means.STRIKE: "strike strikeprice",
    Means.EXPIRY: "expiry exp expiration expirydate expirationdate contractmonth",
    Means.RIGHT: "putcall callput right optiontype",
    Means.ACCOUNT: "account accountnumber accountname accountid portfolio fund depot konto",
    Means.REMARK: "notes note notizen comment comments remarks rating analystrating recommendation signal "
    "term holdingperiod taxterm horizon duration sector industry country exchange",
    Means.DATE: " ".join(sorted(TIMES - {"t"})),
}
_MEANINGS: dict[str, tuple[Means, int]] = {}
for _means, _names in _NAMES.items():
    for _rank, _name in enumerate(_names.split()):
        _MEANINGS.setdefault(folded(_name), (_means, _rank))

COUNTS = keys("quantity qty shares share units unit contracts stück anzahl")
_WHOLE_COUNT = COUNTS | keys(
    "no nr num number of count net total current held owned open ending closing position holding holdings "
    "par face nominal amount balance stock in or sum"
)
_NOT_THE_VALUE = keys("date change chg gain loss diff pct percent day daily face par time")
_LAST_RANK = 1000
_LONGEST_NAME = 100


def words_of(name: str) -> list[str]:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]))


@functools.lru_cache(maxsize=4096)
def meaning_of(name: str) -> tuple[Means | None, int]:
    """With its rank among the names of that meaning."""
    said = set(words_of(name))
    if len(name) > _LONGEST_NAME or not name:
        return None, _LAST_RANK
    if "%" in name:
        return Means.WEIGHT, _LAST_RANK
    means, rank = _MEANINGS.get(folded(name)) or _MEANINGS.get(key(name)) or (None, _LAST_RANK)
    if means in (Means.QUANTITY, Means.POSITION, Means.AMOUNT):
        # Neither `Position ($)` nor `Shares (000s)` is a plain count.
        is_plain = folded(name) in _MEANINGS or said <= _WHOLE_COUNT
        return (means if is_plain and not re.search("[$€£¥]", name) else None), rank
    return means or _by_words(said), rank


def _by_words(said: set[str]) -> Means | None:
    if said & COUNTS and said <= _WHOLE_COUNT:
        return Means.QUANTITY
    if said & {"symbol", "ticker"} and not said & {"underlying", "fund", "etf", "index", "currency"}:
        return Means.TICKER if len(said) <= 3 else None
    if said & {"unrealized", "unrealised"}:
        return Means.UNREALISED
    if said & {"term", "rating", "tax"}:
        return Means.REMARK
    if (
        said & {"value", "wert", "waarde", "valeur", "varde", "verdi"}
        and not said & _NOT_THE_VALUE
        and len(said) <= 4
    ):
        return Means.COST if said & {"cost", "book"} else Means.VALUE
    return Means.WEIGHT if "weight" in said else None


def count_known(cells: Iterable[str]) -> int:
    return len({meaning_of(cell.strip(' "'))[0] for cell in cells} - {None})
