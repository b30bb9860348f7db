"""Simulated prices on working days, in layouts that people publish."""

from datetime import date, timedelta

from tests.files.writing import CLOSES, text

WORKDAYS = [day for at in range(84) if (day := date(2024, 1, 1) + timedelta(at)).weekday() < 5]
DAILY = list(zip(WORKDAYS, CLOSES, strict=True))
MONTHLY = [(date(1995 + at // 12, at % 12 + 1, 1), price) for at, price in enumerate(CLOSES)]
QUARTERLY = [(date(1995 + at // 4, at % 4 * 3 + 1, 1), price) for at, price in enumerate(CLOSES)]


def lines(header, write, rows=DAILY):
    return "\n".join([header, *(write(day, price) for day, price in rows), ""])


def seconds(day):
    return (day - date(1970, 1, 1)).days * 86_400


def serial(day):
    return (day - date(1899, 12, 30)).days


def quarter(day):
    return day.month // 3 + 1


def with_weekends(rows, friday=4):
    return [
        (day + timedelta(later), price)
        for day, price in rows
        for later in range(3 if day.weekday() == friday else 1)
    ]


def mixed_epochs(count=60, first=1000, then=1):
    return lines(
        "timestamp,close",
        lambda d, p: f"{seconds(d) * (first if d < WORKDAYS[30] else then)},{p}",
        DAILY[:count],
    )


# Each gives the file as it stood with so many real prices in it.
GROWING = {
    "repeats": lambda count: text(rows=sorted(DAILY[:count] + DAILY[10:20])),
    "weekends": lambda count: text(rows=with_weekends(DAILY[:count])),
    "zeros": lambda count: text(rows=sorted([*DAILY[:count], (date(2024, 1, 13), 0)])),
    "year.month": lambda count: lines(
        "Date,Price", lambda d, p: f"{d.year + d.month / 100:.6g},{p}", MONTHLY[:count]
    ),
    "s, then ms": lambda count: mixed_epochs(count, 1, 1000),
    "ms, then s": mixed_epochs,
    "day numbers": lambda count: lines("Data,Close", lambda d, p: f"{serial(d)},{p}", DAILY[:count]),
    "day numbers, newest first": lambda count: lines(
        "Data,Close", lambda d, p: f"{serial(d)},{p}", DAILY[:count][::-1]
    ),
    "years, then months": lambda count: lines(
        "Title,Index\n1995,2400\n1996,2450\n1997,2500", lambda d, p: f"{d:%Y %b},{p}".upper(), MONTHLY[:count]
    ),
}
