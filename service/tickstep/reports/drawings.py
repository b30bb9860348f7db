"""The report's pictures, as SVG that needs no script and prints sharply."""

from collections.abc import Mapping
from typing import Any

from tickstep.reports.markup import Markup, element
from tickstep.reports.wording import Wording

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 720, 190, 70, 8, 24


def bar(value: float, low: float, high: float) -> Markup:
    """From 0 to `value`, on a scale from `low` to `high`, which holds both."""
    start, end, zero = (100 * (x - low) / ((high - low) or 1) for x in (min(value, 0), max(value, 0), 0))
    return element(
        "svg.bar",
        element(
            "rect.hedge" if value < 0 else "rect", x=f"{start:.1f}", width=f"{end - start:.1f}", y=1, height=8
        ),
        element("path", d=f"M{zero:.1f} 0v10"),
        viewBox="0 0 100 10",
        preserveAspectRatio="none",
        aria_hidden="true",
    )


def losses_chart(history: Mapping[str, Any], words: Wording) -> Markup | None:
    """Each loss against the VaR that stood before it. None with fewer than two."""
    columns = zip(history["as_of"], history["time"], history["loss"], history["var"], strict=True)
    rows = [(as_of or time, loss, var) for as_of, time, loss, var in columns if None not in (loss, var)]
    if len(rows) < 2:
        return None
    times, losses, risks = zip(*rows, strict=True)
    low, high = min(0, *losses, *risks), max(0, *losses, *risks)

    def y(value: float) -> str:
        return f"{_TOP + (_HEIGHT - _TOP - _BOTTOM) * (high - value) / ((high - low) or 1):.1f}"

    xs = [f"{_LEFT + (_WIDTH - _LEFT - 4) * row / (len(rows) - 1):.1f}" for row in range(len(rows))]
    points = list(zip(xs, losses, risks, strict=True))
    marks = [value for value in (low, high) if abs(value) > (high - low) / 8]
    drawing = element(
        "svg.losses",
        (element("path.grid", d=f"M{_LEFT} {y(value)}H{_WIDTH}") for value in (0, *marks)),
        (element("text.end", words.loss(value), x=_LEFT - 6, y=y(value), dy=3) for value in (0, *marks)),
        element("path.loss", d="".join(f"M{x} {y(0)}V{y(loss)}" for x, loss, _ in points)),
        element("polyline", points=" ".join(f"{x},{y(var)}" for x, _, var in points)),
        (element("circle", cx=x, cy=y(loss), r=3) for x, loss, var in points if loss > var),
        element("text", words.period_name(times[0]), x=_LEFT, y=_HEIGHT - 4),
        element("text.end", words.period_name(times[-1]), x=_WIDTH, y=_HEIGHT - 4),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        role="img",
        aria_label="Losses against VaR",
    )
    caption = f"The last {words.periods(len(rows))}. Bars are losses, the line is VaR, and dots are breaches."
    return element("figure", drawing, element("figcaption", caption))
