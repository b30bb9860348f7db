"""One simulated price series, and ways to write it down."""

import io
from datetime import date, timedelta

import numpy as np
import xlsxwriter

from tickstep.files.questions import PRICES, Answers
from tickstep.files.reader import read_table

DAYS = [date(2023, 12, 20) + timedelta(days) for days in range(60)]
CLOSES = np.round(2500 * np.exp(np.cumsum(np.random.default_rng(5).normal(0, 0.01, len(DAYS)))), 2).tolist()
ROWS = list(zip(DAYS, CLOSES, strict=True))


def text(header="date,close", row="{d},{p}", rows=ROWS, footer=""):
    """In `row`, `d` is the day, `p` the price, `g` the price as in Germany and `s` the epoch second."""
    lines = [
        row.format(
            d=day,
            p=price,
            g=f"{price:,.2f}".translate(str.maketrans(",.", ".,")),
            s=(day - date(1970, 1, 1)).days * 86400,
            i=index,
        )
        for index, (day, price) in enumerate(rows)
    ]
    return "\n".join([*filter(None, [header]), *lines, footer])


def read(content, wanted=PRICES, **answers):
    return read_table(content.encode() if isinstance(content, str) else content, wanted, Answers(**answers))


def prices(table):
    return table.values["price", None].tolist()


def times(table):
    return [str(each) for each in np.datetime_as_string(table.times.view("datetime64[ns]"), "auto")]


def workbook(sheets, top=0, left=0):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(top + number, left, row)
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()
