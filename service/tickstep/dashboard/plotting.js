// A kind's description of a chart, in plotly's terms.

import { lineStyle } from "./palette.js";

/** plotly reads tags and entities in any text, and `%{…}` in some. It decodes these, once, as plain text. */
const plain = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

const FORMATS = {
  percent: { tickformat: ".4~%", hoverformat: ".3p" },
  share: { tickformat: ".1~%", hoverformat: ".1%", rangemode: "tozero" },
  number: { hoverformat: ",.5~r", separatethousands: true, exponentformat: "e", minexponent: 7 },
};

/** `zoom` is a range of x, or null. */
export function plotlyFigure({ x, isTime, zone, series, band, unit = "number" }, zoom) {
  const styles = getComputedStyle(document.documentElement);
  const css = (variable) => styles.getPropertyValue(variable).trim();
  const axis = { gridcolor: css("--grid"), zerolinecolor: css("--border"), automargin: true };
  const first = x.reduce((least, value) => (value < least ? value : least));
  const last = x.reduce((most, value) => (value > most ? value : most));
  const hoverformat = zone ? `%Y-%m-%d %H:%M:%S ${zone}` : "%Y-%m-%d";
  const layout = {
    margin: { l: 64, r: 14, t: 8, b: 28 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: css("--font"), size: 11, color: css("--quiet") },
    showlegend: false,
    // On a touch screen, a drag has to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    hoverlabel: { bgcolor: css("--panel"), bordercolor: css("--border"), font: { color: css("--text") }, namelength: -1 },
    xaxis: {
      ...axis,
      ...(isTime ? { type: "date", hoverformat } : { type: "linear", tickformat: ",~f" }),
      ...(zoom ? { range: [...zoom], autorange: false } : { autorange: true }),
      // plotly would leave room around markers, and the charts of one page would not line up.
      autorangeoptions: first < last && !zoom ? { clipmin: first, clipmax: last } : {},
      zeroline: false,
      spikecolor: css("--quiet"),
      spikethickness: -2,
    },
    yaxis: {
      ...axis,
      ...FORMATS[unit],
      type: "linear",
      fixedrange: true,
      ticklabelstandoff: 6,
      autorangeoptions: band ? { include: widened(band.ends) } : {},
    },
    shapes: band ? [bandShape(band, css)] : [],
  };
  const kept = rowsWithin(x, zoom, isTime);
  const data = series.map((one) => traceOf(one, kept(x), kept(one.values), css));
  return { data, layout };
}

/** Only the rows in view are drawn, with a neighbour on each side, so that the y axis fits itself to them. */
function rowsWithin(x, zoom, isTime) {
  if (!zoom) return (column) => column;
  const position = (value) => (isTime ? Date.parse(withTime(value)) : value);
  const [low, high] = zoom.map(position);
  const isInside = x.map(position).map((value) => value >= low && value <= high);
  return (column) => column.filter((_, row) => isInside[row - 1] || isInside[row] || isInside[row + 1]);
}

/** plotly leaves off the parts of a time that are zero. */
function withTime(date) {
  const text = date.replace(" ", "T").slice(0, 23);
  return `${text}${"0000-01-01T00:00:00".slice(text.length)}Z`;
}

function traceOf({ name, place, mark }, x, y, css) {
  const trace = { type: "scatter", name: plain(name), x, y };
  if (mark === "breach") {
    const rows = [...y.keys()].filter((row) => y[row] !== null);
    const marker = { symbol: "x", size: 8, color: css("--bad") };
    // Hovering would show the nearest breach beside another row's loss.
    const points = { x: rows.map((row) => x[row]), y: rows.map((row) => y[row]), hoverinfo: "skip" };
    return { ...trace, ...points, mode: "markers", marker, cliponaxis: false };
  }
  const mode = x.length > 1 ? "lines" : "markers";
  if (mark) return { ...trace, mode, line: { color: css(mark === "raw" ? "--raw" : "--quiet"), width: 1 } };
  const { colour, dashes } = lineStyle(place);
  const dash = dashes.length ? dashes.map((length) => `${length}px`).join(",") : "solid";
  return { ...trace, mode, line: { color: css(colour), width: 1.6, dash } };
}

/** So that a band shows both its edges, and does not pass for the background. */
const widened = ([low, high]) => [low - (high - low) / 5, high + (high - low) / 5];

function bandShape({ ends: [y0, y1] }, css) {
  const look = { layer: "below", fillcolor: css("--band"), line: { width: 0 } };
  return { type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, ...look };
}
