// One chart: its heading, its legend, and when plotly draws it.

import { element, patch, setAttribute, setShown, setText } from "./dom.js";
import { swatch } from "./panels.js";
import { plotlyFigure } from "./plotting.js";

const OPTIONS = { displayModeBar: false, showTips: false, doubleClick: "autosize", typesetMath: false };
const RELOAD_MS = 2000;

let loading;

/** It weighs 5 MB, which the overview can do without. */
function loadPlotly() {
  loading ??= new Promise((resolve) => {
    const load = () => {
      const script = element("script", {
        src: new URL("plotly.min.js", import.meta.url),
        onload: () => resolve(window.Plotly),
        onerror: () => {
          script.remove();
          setTimeout(load, RELOAD_MS);
        },
      });
      document.head.append(script);
    };
    load();
  });
  return loading;
}

function legendEntry({ name, place, mark }) {
  return element("span", {}, mark ? element(`span.mark.${mark}`) : swatch(place), element("bdi", {}, name));
}

export class Chart {
  #plot;
  #zoom = null; // the range of x
  #isHeld = false;
  #isDrawing = false;
  #isOutdated = false;
  #closing = new AbortController();
  #title = element("h2");
  #legend = element("div.legend");
  #note = element("p.note");
  #reset = element("button", { type: "button", hidden: true, onclick: () => this.resetZoom() }, "Reset zoom");
  #canvas = element("div.plot", { role: "img", onpointerdown: () => (this.#isHeld = true) });
  #resizing = new ResizeObserver(() => this.#draw());
  element = element(
    "section.panel.chart",
    {},
    element("div.chart-head", {}, this.#title, this.#legend, this.#reset),
    this.#canvas,
    this.#note,
  );

  constructor() {
    // A redraw in mid-drag would drop the drag.
    const release = () => {
      if (this.#isHeld) setTimeout(() => this.#draw());
      this.#isHeld = false;
    };
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, release, { signal: this.#closing.signal });
    this.#resizing.observe(this.#canvas);
  }

  /** `plot` is what a kind's `charts` describes, with `x`, `isTime`, and the `zone` of times that are not dates. */
  show(plot) {
    if (plot.isTime !== this.#plot?.isTime) this.#zoom = null;
    this.#plot = plot;
    const entries = [...plot.series, ...(plot.band ? [{ name: plot.band.name, mark: "band" }] : [])];
    setText(this.#title, plot.title);
    setAttribute(this.#canvas, "aria-label", `Chart: ${plot.title}`);
    patch(this.#legend, entries.length > 1 ? entries.map(legendEntry) : []);
    setText(this.#note, plot.note ?? "");
    this.#draw();
  }

  resetZoom() {
    this.#zoom = null;
    this.#draw();
  }

  close() {
    this.#closing.abort();
    this.#resizing.disconnect();
    this.element.remove();
    if (!this.#isDrawing) window.Plotly?.purge(this.#canvas);
  }

  async #draw() {
    this.#isOutdated = true;
    if (this.#isDrawing || !this.#plot) return;
    this.#isDrawing = true;
    try {
      const plotly = await loadPlotly();
      while (this.#isOutdated && !this.#isHeld && this.#canvas.clientWidth > 0) {
        this.#isOutdated = false;
        const isFirst = !this.#canvas.on;
        const { data, layout } = plotlyFigure(this.#plot, this.#zoom);
        const size = { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight };
        setShown(this.#reset, this.#zoom);
        await plotly.react(this.#canvas, data, { ...layout, ...size }, OPTIONS);
        if (isFirst) this.#canvas.on("plotly_relayout", () => this.#noteZoom());
      }
      if (this.#closing.signal.aborted) plotly.purge(this.#canvas);
    } finally {
      this.#isDrawing = false;
    }
  }

  #noteZoom() {
    const { autorange, range } = this.#canvas.layout.xaxis;
    this.#zoom = autorange ? null : [...range];
    this.#draw();
  }
}
