// What a book's page has beyond a tracker's: where its risk is, its positions, and what if they were others.

import { element, patch, setShown } from "../dom.js";
import { NONE } from "../format.js";
import { formatOf, periodWords } from "../kinds/var.js";
import { tablePanel } from "../panels.js";
import { session } from "../session.js";
import { DAY, dateTime, isDate, localTime, zoneOf } from "../times.js";
import { contributionsPanel } from "./contributions.js";
import { PositionTable } from "./positions.js";
import { WhatIf } from "./what-if.js";

function worstPanel(estimator, { worst }) {
  const { config } = estimator;
  const [one, many] = periodWords(config);
  const isDaily = config.horizon >= DAY;
  const when = (time) => {
    if (!time) return NONE;
    return isDate(time, config) ? dateTime(time, config) : localTime(time, config).slice(0, isDaily && config.day_ends === "00:00" ? 10 : 19);
  };
  const zone = isDaily ? "" : ` Times are in ${zoneOf(config)}.`;
  return tablePanel({
    title: `Worst ${many}`,
    head: [isDaily ? "Date" : "Time", config.currency ? `Loss, ${config.currency}` : "Loss"],
    rows: worst.map(({ as_of: time, loss }) => [when(time), formatOf(estimator)(loss)]),
    note: worst.length ? `What today's positions would have lost then.${zone}` : `No ${one} has closed yet.`,
  });
}

export class Book {
  #name;
  #whatIf;
  #positions;
  /** The page puts this above its charts, and `holdings` below them. */
  risk = element("div.columns.book-risk");
  holdings;

  /** `download` and `addSymbol` are buttons. */
  constructor(name, { download, addSymbol }) {
    this.#name = name;
    this.#whatIf = new WhatIf(name, addSymbol, () => this.#positions.draw());
    this.#positions = new PositionTable(this.#whatIf, download);
    this.holdings = element("div.holdings", {}, this.#positions.element, this.#whatIf.element);
  }

  /** The explanation, for `show`. */
  fetch(signal) {
    return session.poller.explain(this.#name, undefined, { signal });
  }

  show(estimator, explanation) {
    const hasRisk = explanation.var !== null;
    patch(this.risk, hasRisk ? [contributionsPanel(estimator, explanation), worstPanel(estimator, explanation)] : []);
    setShown(this.risk, hasRisk);
    this.#whatIf.follow(estimator, explanation);
    this.#positions.show(estimator, explanation);
  }

  openWhatIf() {
    this.#whatIf.open();
    this.holdings.scrollIntoView();
    this.#positions.focusFirstField();
  }

  focusFilter() {
    this.#positions.focusFilter();
  }

  close() {
    this.#whatIf.close();
    this.risk.remove();
    this.holdings.remove();
  }
}
