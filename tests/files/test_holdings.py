"""Files of holdings. The layouts imitate brokers' exports, and the values are invented."""

import contextlib
import gzip
import io
import random
import re

import polars as pl
import pytest
import xlsxwriter

from tests.files.writing import parquet
from tickstep.files.holdings import HoldingsAnswers, book_config, book_notes, read_holdings
from tickstep.files.questions import Unclear
from tickstep.problems import Invalid

USUAL = {"IBM": 1200, "KO": -40}


def read(content, **answers):
    return read_holdings(
        content.encode() if isinstance(content, str) else content, HoldingsAnswers(**answers)
    )


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return file.getvalue()


@pytest.mark.parametrize(
    ("file", "positions", "left_out"),
    [
        ("ibkr_activity.csv", {"AAPL": 150, "TSLA": -40, "ESM5": 2}, [6, 7, 9, 10, 12, 13]),
        ("schwab_positions.csv", {"F": 1200, "KO": 55.5, "INTC": -75}, [8, 9, 14, 15]),
        ("fidelity_positions.csv", {"MSFT": 42.125, "AMZN": 30, "JPM": 40}, [2, 5, 6]),
        ("zerodha_holdings.csv", {"INFY": 45, "ITC": 1100, "M&M": 8}, []),
        ("spdr_holdings.xlsx", {"NVDA": 43750, "BRK.B": 8200, "DG": 3000}, [8]),
        ("comdirect_depot.csv", {"555750": 1250, "840400": 12.375, "BASF11": 60}, []),
        ("own_long_short.csv", {"GOOGL": 300, "XOM": 120, "QQQ": -90}, []),
    ],
)
def test_a_published_layout_gives_what_it_holds(shared, file, positions, left_out):
    holdings = read((shared / "holdings" / file).read_bytes())
    assert (holdings.positions, [each.line for each in holdings.left_out]) == (positions, left_out)
    future = {"ESM5": {"multiplier": 50, "margined": True}}
    assert book_config(holdings).get("instruments") == (future if "ESM5" in positions else None)


def test_a_published_list_of_trades_is_refused(shared):
    with pytest.raises(Invalid, match="trades, not holdings"):
        read((shared / "holdings" / "schwab_transactions.csv").read_bytes())


LAYOUTS = {
    "pasted": "IBM\t1200\nKO\t-40",
    "pasted with a header": "Ticker\tShares\tPrice\nIBM\t1,200\t182.50\nKO\t(40)\t61.20\n",
    "pasted with names": "Intl Business Machines\tIBM\t1200\nCoca-Cola\tKO\t-40",
    "pasted with sides": "IBM\tLong\t1200\tUSD\nKO\tShort\t40\tUSD",
    "pasted from the middle of a sheet": "\tIBM\t1200\t\n\tKO\t-40\t\n\tTotal\t1160\t",
    "typed": "IBM 1200\nKO: -40",
    "typed with a header": "symbol quantity\nIBM 1200\nKO -40",
    "aligned": "Stock Symbol   Net Qty\nIBM            1200\nKO              -40",
    "markdown": "| Symbol | Qty |\n| --- | ---: |\n| IBM | 1200 |\n| KO | −40 |",
    "units in the cells": "Symbol,Holding\nIBM,1200 shares\nKO,-40 shares",
    "a mapping": '{"IBM": 1200, "KO": -40}',
    "records": '[{"instrument": {"symbol": "IBM"}, "longQuantity": 1200, "shortQuantity": 0},'
    '{"instrument": {"symbol": "KO"}, "longQuantity": 0, "shortQuantity": 40}]',
    "parquet": parquet(pl.DataFrame({"ticker": ["IBM", "KO"], "qty": [1200, -40]})),
    "gzipped UTF-16": gzip.compress("Symbol\tQty\r\nIBM\t1200\r\nKO\t-40\r\n".encode("utf-16")),
    "a comma that no whole number has": 'Symbol,Qty\nIBM,"1,200"\nKO,-40',
    "a mark in the cash": 'Symbol,Qty,Price\nIBM,1.200,$180.00\nKO,-40,$60.00\nCash,"812,4",$1.00',
    "a flag for shorts": "Ticker,Shares,Short?\nIBM,1200,No\nKO,40,Yes",
    "the price of the opening trade": "Symbol,Qty,Trade Price,Mark\nIBM,+1200,150,180\nKO,-40,62,60",
    "a deposit with a CUSIP": "Symbol,CUSIP,Qty,Value\nIBM,45A,1200,9\n,99B,50,50.00\nKO,19C,-40,7",
    "a pivot table": "Row Labels\tSum of Quantity\nIBM\t1200\nKO\t-40\nGrand Total\t1160",
    "swiss": "Symbol;Anzahl;Kurs\nIBM;1'200;182.50\nKO;-40;61.20",
    "decimal commas among commas": 'Symbol,Aantal,Koers\nIBM,1.200,"182,50"\nKO,-40,"61,20"',
    "trades below": "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
    "1,INTL BUSINESS,IBM,1000,180,180000,\n1,FEDERAL MONEY FUND,VMFXX,52.1,1,52.1,\n\n"
    "2,INTL BUSINESS,IBM,200,180,36000,\n2,COCA COLA,KO,-40,60,-2400,\n\n\n"
    "Account Number,Trade Date,Settlement Date,Transaction Type,Symbol,Shares,Share Price,\n"
    "1,2025-03-03,2025-03-04,Buy,IBM,10,170,",
    "a decoy above": "Account Summary\nAccount,Net Account Value,Total Gain $\nMain -01,213600.00,12.5\n\n"
    "View Summary - All Positions\nFilters applied:\nSymbol,Security type(s),Sort by,Sort order,\n"
    ",All,Symbol,Asc,\n\nSymbol,Last Price $,Change $,Quantity,Price Paid $,Value $\n"
    "IBM,180,1.5,1200,150,216000\n   01/15/2021,180,1.5,1200,150,216000\nKO,60,0.1,-40,62,-2400\n"
    "CASH,,,,,512.20,\nTOTAL,,,,,214112.20,\n\nGenerated at Mar 14 2025 04:35 PM ET",
    "a fund's cash with tickers": 'Fund Holdings as of,"Mar 14, 2025"\nShares Outstanding,"9,000.00"\n \n'
    "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Quantity,Price,Currency\n"
    'IBM,INTL BUSINESS,IT,Equity,"216,000.00",99,"1,200.00",180.00,USD\n'
    'KO,COCA-COLA,Staples,Equity,"-2,400.00",-1,-40.00,60.00,USD\n'
    "XTSLA,BLK CSH FND TREASURY,Cash and/or Derivatives,Money Market,900.00,1,900.00,1.00,USD\n"
    "EUR,EUR CASH,Cash and/or Derivatives,Cash,108.00,1,100.00,108.00,USD",
    "cash with nothing but a ticker": "symbol,qty\nIBM,1200\nUSD,5000\nCASH,12\nSPAXX,8\n$$CASH,1\nKO,-40",
    "negative and marked short": "Symbol,Side,Quantity\nIBM,L,1200\nKO,S,-40",
    "a short account type": "Symbol,Quantity,Type\nIBM,1200,Cash\nKO,40,Short",
    "a term is no side": "Symbol,Quantity,Term\nIBM,1000,Long\nIBM,200,Short\nKO,-40,Long",
    "sections for sides": "Long positions\nSymbol,Qty\nIBM,1200\n\nShort positions\nSymbol,Qty\nKO,40",
    "sections under one header": "Symbol,Qty\nLONGS,\nIBM,1200\nSHORTS,\nKO,40",
    "open deals": "Symbol,Type,Units,Unrealized P/L\nIBM,Buy,1200,5.5\nKO,Sell,40,-2.5",
    "lots": "Symbol,Date Acquired,Quantity\nIBM,2021-01-04,600\nIBM,2022-01-04,600\nKO,2022-01-04,-40",
    "lots under a whole": "Symbol,Open Date,Qty\nIBM,,1200\nIBM,2021-01-04,700\nIBM,2022-01-04,500\nKO,,-40",
    "lots again below": "Symbol,Qty\nIBM,1200\nKO,-40\n\nSymbol,Acquired,Qty\nIBM,1/4/21,700\nIBM,1/4/22,500",
    "subtotals": "Symbol,Qty\nIBM,700\nIBM,500\nIBM Total,1200\nKO,-40\nGrand Total,1160\nRows:,3",
    "quotes of two dates": "Symbol,Date,Quantity,Value\nIBM,2025-03-14,1200,9\nKO,2025-03-13,-40,7",
    "an amount that gives the value": "Symbol,Amount,Closing,Value\nIBM,1200,180,216000\nKO,-40,60,-2400",
    "opening and closing": "Symbol,Opening Qty,Closing Qty\nIBM,5,1200\nKO,7,-40",
    "a row of words": "Symbol,Class,Side,Qty\nIBM,Stock,Long,1200\nGE,Stock,Long,\nKO,Stock,Short,40",
    "closed ones below": "Positions\nSymbol,Qty\nIBM,1200\nKO,-40\n\nClosed positions\nSymbol,Qty\nGE,5",
    "a position beside a rank": "Pos.,Ticker,Stück\n1,IBM,1200\n2,KO,-40",
    "other sections with quantities": "Net Stock,Header,Symbol,Net Shares\nNet Stock,Data,IBM,1200\n"
    "Open Positions,Header,Symbol,Quantity\nOpen Positions,Data,IBM,1200\nOpen Positions,Data,KO,-40\n"
    "Accruals,Header,Symbol,Ex Date,Quantity\nAccruals,Data,IBM,2025-02-10,1200",
    "a sheet among others": workbook(
        About=[["Made", 2025]],
        Trades=[["Symbol", "Side", "Qty"], ["IBM", "Buy", 5]],
        Held=[[], ["", "Symbol", "Qty"], ["", "IBM", 1200], ["", "KO", -40]],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_by_meaning(layout):
    assert read(LAYOUTS[layout]).positions == USUAL


def test_a_spoilt_file_is_read_or_refused_and_never_crashes():
    chance = random.Random(1)
    texts = [text for text in LAYOUTS.values() if isinstance(text, str)]
    spoils = [
        "",
        ",",
        "\n",
        "\t",
        '"',
        "-",
        "0",
        "1e999",
        "1e308",
        "²",
        "٣",
        ".",
        "Qty",
        "Header",
        "Total",
        "2025-01-02",
    ]
    for _ in range(300):
        parts = re.split(r"([,;\t\n])", chance.choice(texts))
        for _ in range(chance.randint(1, 4)):
            parts[chance.randrange(len(parts))] = chance.choice(spoils + parts)
        with contextlib.suppress(Invalid):
            assert all(
                0 < abs(each) < 1e300 for each in book_config(read("".join(parts)))["positions"].values()
            )


def test_securities_that_sound_like_cash_or_totals_are_held():
    rows = [
        "CASH,Pathward Financial,75.2",
        "USD,ProShares Ultra Semiconductors,48.1",
        "NOK,Nokia,5.3",
        "COWZ,Pacer US Cash Cows 100,55.0",
        "VTI,Vanguard Total,280.0",
        "TTE,Total,61.0",
        "NA,National Bank of Canada,118.0",
        "SUM,Summit Materials,52.0",
        "ALL,Allstate,200.0",
    ]
    holdings = read("Symbol,Name,Price,Qty\n" + "\n".join(f"{row},10" for row in rows))
    assert holdings.positions == {row.partition(",")[0]: 10 for row in rows}


def test_lots_sum_as_written_and_what_is_not_held_is_named():
    holdings = read("symbol,qty\nBTC,0.1\nBTC,0.2\nF,5\nF,-5\nGE,0\nT,\n,7\n007,1")
    assert holdings.positions == {"BTC": 0.3, "007": 1}
    assert [(each.line, each.what) for each in holdings.left_out] == [(4, "F"), (6, "GE"), (7, "T"), (8, "7")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Ticker,Weight\nIBM,0.6\nKO,0.4", "weights"),
        ("IBM\t60%\nKO\t40%", "weights"),
        ("Symbol,Holding\nIBM,60%\nKO,40%", "weight"),
        ("Symbol,Quantity\nIBM,$1200\nKO,$40", "line 2.*money"),
        ("Symbol,Market Value\nIBM,1200", "no quantities"),
        ("Symbol,Side,Qty\nIBM,BUY,5\nIBM,SELL,3", 'trades.*"BUY"'),
        ("IBM\tBuy\t5\nIBM\tSell\t3", "trades"),
        ("Symbol,Quantity,Date Sold\nIBM,5,2025-01-02", "trades"),
        ("time,symbol,price,qty\n2025-01-02 10:00:01,IBM,5,1\n2025-01-02 10:00:02,IBM,6,1", "ticks"),
        ("Date,Open,Close,Volume\n2025-01-02,1,2,300\n2025-01-03,1,2,300", "prices"),
        ("date,symbol,close,volume\n2025-01-02,IBM,2,300\n2025-01-03,IBM,2,300", "prices"),
        ("date,IBM,KO\n2025-01-02,1,2\n2025-01-03,1,2", "prices"),
        ("2025-01-02,100.5\n2025-01-03,101", "prices"),
        ("Symbol,Qty\nIBM,1,200\nKO,40", "line 2.*more cells"),
        ("IBM,1,200\nKO,40", "line 1.*more cells"),
        ("Symbol,Qty\nIBM,ten\nKO,40", 'line 2: "ten"'),
        ("Symbol,Qty\nibm,ten\nko,40", 'line 2: "ten"'),
        ("IBM\t12O\nKO\t40\nF\t5", 'line 1: "12O"'),
        ("IBM\tten\nKO\t40", 'line 1: "ten"'),
        ("Symbol,Qty\nIBM,#REF!\nKO,40", "line 2"),
        ("Symbol,Qty,Price\nIBM,5,180\nF,5,10\nKO,4", "cut short"),
        ("Symbol,Side,Qty\nIBM,Long,-5", "marked long"),
        ("Symbol,Side,Qty\nIBM,Long,5\nKO,Shrot,5", "neither long nor short"),
        ("Symbol,Qty,Currency\nRIO,5,GBP\nRIO,5,AUD", "two currencies"),
        ("Symbol,Qty,Multiplier\nES,5,0", "multiplier"),
        ("Symbol,Qty\nCash,100", "no holdings"),
        ("Symbol,Qty", "no rows"),
    ],
)
def test_what_is_not_plainly_held_is_refused_with_its_cause(content, cause):
    with pytest.raises(Invalid, match=cause) as refusal:
        read(content)
    assert not isinstance(refusal.value, Unclear)


@pytest.mark.parametrize(
    ("content", "option", "choice", "positions"),
    [
        ("Date,Symbol,Qty\n2025-03-13,IBM,5\n2025-03-14,IBM,7", "as_of", "2025-03-14", {"IBM": 7}),
        ("Date,Symbol,Qty\n2025-03-13,IBM,5\n2025-03-14,IBM,7", "as_of", "all", {"IBM": 12}),
        (
            "As of 3/13/2025\nSymbol,Qty\nF,5\nAs of 3/14/2025\nSymbol,Qty\nF,7",
            "as_of",
            "3/14/2025",
            {"F": 7},
        ),
        ("Symbol,Qty\n2025-03-13\nF,5\n2025-03-14\nF,7", "as_of", "2025-03-14", {"F": 7}),
        ("IBM\t5\t180.5", "quantity_column", "column 2", {"IBM": 5}),
        ("IBM\t0.6\nKO\t0.4", "quantity_column", "column 2", {"IBM": 0.6, "KO": 0.4}),
        ("Symbol,Amount\nIBM,5000", "quantity_column", "Amount", {"IBM": 5000}),
        ("Symbol,Shares (000s)\nIBM,5", "quantity_column", "Shares (000s)", {"IBM": 5}),
        ("Symbol,Shares,Units\nIBM,5,7", "quantity_column", "Units", {"IBM": 7}),
        (workbook(A=[["Symbol", "Qty", "Weight"], ["F", "8.200", 0.5]]), "decimal", "comma", {"F": 8200}),
        ("Symbol;Qty\nIBM;1.250", "decimal", "comma", {"IBM": 1250}),
        ("Ticker,ISIN,Qty\nSAN,ES01,5\nSAN,FR01,7", "symbol_column", "ISIN", {"ES01": 5, "FR01": 7}),
        (workbook(A=[["Symbol", "Qty"], ["F", 1]], B=[["Symbol", "Qty"], ["F", 2]]), "sheet", "B", {"F": 2}),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_a_doubt_is_a_question_that_its_answer_settles(content, option, choice, positions):
    with pytest.raises(Unclear) as doubt:
        read(content)
    assert (doubt.value.option, choice in doubt.value.choices) == (option, True)
    assert read(content, **{option: choice}).positions == positions


def test_a_multiplier_comes_from_the_value_where_the_file_has_none():
    holdings = read(
        "Symbol,Quantity,Price,Market Value,Security Type\nIBM,10,180.00,1800.00,Equity\n"
        "IBM 01/16/2026 200.00 C,-2,4.50,-900.00,Option\n912828XX1,5000,98.50,4925.00,Fixed Income\n"
        "CLM5,1,70.00,,Futures"
    )
    assert [each.multiplier for each in holdings.taken] == [1, 100, 0.01, 1]
    assert any(note.startswith('Check "CLM5"') for note in holdings.notes)


def test_options_on_a_symbol_are_not_summed_with_it():
    holdings = read("Symbol,Expiry,Strike,Put/Call,Qty,Mult\nF,,,,100,1\nF,2026-01-16,12,P,1,100")
    assert holdings.positions == {"F": 100, "F 2026-01-16 12 P": 1}


def test_a_book_follows_a_rate_for_each_other_currency():
    holdings = read("symbol,qty,currency\nIBM,1,USD\nKO,1,USD\nSAP,1,eur\n7203,1,JPY\nBP,1,GBp")
    config = book_config(holdings)
    assert (config["currency"], config["instruments"]["BP"]) == (
        "USD",
        {"multiplier": 0.01, "currency": "GBP"},
    )
    assert config["fx"] == {
        "EUR": {"symbol": "EURUSD"},
        "JPY": {"symbol": "USDJPY", "inverted": True},
        "GBP": {"symbol": "GBPUSD"},
    }
    assert '"USDJPY": the price of 1 USD in JPY' in book_notes(config)[1]
    assert book_config(holdings, "EUR", {"JPY": "EUR/JPY", "GBP": "1/X"})["fx"] == {
        "USD": {"symbol": "EURUSD", "inverted": True},
        "JPY": {"symbol": "EUR/JPY", "inverted": True},
        "GBP": {"symbol": "X", "inverted": True},
    }


@pytest.mark.parametrize(
    ("content", "currency", "foreign"),
    [
        ("Base Currency,CHF\n\nSymbol,Qty,Currency\nIBM,1,USD", "CHF", {"USD"}),
        ("Symbol,Qty,Currency\nIBM,1,\nSAP,1,EUR\nBMW,1,EUR", "USD", {"EUR"}),
        ("Symbol,Qty,Local value,Value in EUR\nIBM,1,USD 180.00,165.00", "EUR", {"USD"}),
        ("Symbol,Qty,Currency,Market Currency\nIBM,1,USD,USD\nSAP,1,USD,EUR", "USD", {"EUR"}),
    ],
)
def test_the_books_currency_is_the_accounts(content, currency, foreign):
    config = book_config(read(content))
    assert (config["currency"], set(config["fx"])) == (currency, foreign)
