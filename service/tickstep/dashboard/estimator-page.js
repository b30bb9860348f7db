// One estimator: its alerts, figures, charts, tables and config.

import { AlertList, alertsInBrief } from "./alerts.js";
import { Book } from "./book/book.js";
import { ChartStack } from "./chart-stack.js";
import { button, element, patch, setAttribute, setShown, setText } from "./dom.js";
import { downloadHistory, downloadPositions, downloadReport } from "./downloads.js";
import { choosePrices, openBackfill, takesPrices } from "./files/prices.js";
import { NONE, count, duration } from "./format.js";
import { ageSeconds, showStatus, staleAfterControl, statusOf, timingOf } from "./freshness.js";
import { extendedHistory } from "./history.js";
import { kindOf } from "./kinds/table.js";
import { labelSimulated, warningsOf } from "./labels.js";
import { askToDelete } from "./manage/delete.js";
import { openRename, openSettings } from "./manage/settings.js";
import { configTable, figure, tablePanel } from "./panels.js";
import { session } from "./session.js";
import { Refused } from "./tickstep.js";
import { dateTime } from "./times.js";

const isBook = ({ kind, config }) => kind === "var" && Boolean(config.positions);

export class EstimatorPage {
  estimator;
  fate;
  timing;
  #refusal = "";
  #history = null;
  #book = null;
  #actions = {
    whatIf: { label: "What if…", isOffered: isBook, run: () => this.#book.openWhatIf() },
    report: { label: "Report", isOffered: () => true, run: () => this.#download(downloadReport) },
    addPrices: { label: "Add prices…", classes: ".for-writer", isOffered: takesPrices, run: () => choosePrices(this.estimator) },
    backfill: { label: "Add its past prices…", classes: ".for-writer", isOffered: isBook, run: (symbol) => openBackfill(this.estimator, symbol) },
    settings: { label: "Settings…", classes: ".for-admin", isOffered: () => true, run: () => openSettings(this.estimator) },
    rename: { label: "Rename the symbol…", classes: ".for-admin", isOffered: isBook, run: (symbol) => openRename(this.estimator, symbol) },
    delete: { label: "Delete…", classes: ".for-admin", isOffered: () => true, run: () => askToDelete(this.name) },
  };
  #buttons = new Map(
    ["whatIf", "report", "addPrices", "settings", "delete"].map((key) => {
      const { label, run, classes } = this.#actions[key];
      return [key, button(label, () => run(), classes)];
    }),
  );
  #alerts = new AlertList(this.#actions);
  #charts = new ChartStack();
  #about = element("span.about");
  #status = element("span.status", { hidden: true });
  #notice = element("p.notice", { hidden: true });
  #downloadFailure = element("p.refusal", { role: "alert" });
  #warnings = element("div");
  #figures = element("dl.figures");
  #age = element("dd");
  #ageNote = element("dd.note");
  #tables = element("div.tables");
  #config = element("div");
  #columns = element(
    "div.columns",
    {},
    this.#charts.element,
    element("div.tables", {}, this.#tables, element("details.panel.config", {}, element("summary", {}, "Config"), this.#config)),
  );
  #tools = element("div.controls.tools", { hidden: true }, [...this.#buttons.values()]);
  #footer = element("div.controls.footer", {}, button("Download history (CSV)", () => this.#download(downloadHistory)));
  #content = element(
    "div",
    { hidden: true },
    this.#alerts.element,
    this.#warnings,
    element(
      "div.panel.headline",
      {},
      this.#figures,
      element("dl.figures", {}, element("div.age", {}, element("dt", {}, "Last datum"), this.#age, this.#ageNote)),
    ),
    this.#columns,
    this.#footer,
  );

  constructor(name) {
    this.name = name;
    this.#footer.prepend(staleAfterControl(name));
    const title = [element("a", { href: "#/" }, "Overview"), element("h1", {}, name), this.#status, this.#about];
    this.element = element(
      "article",
      {},
      element("div.controls", {}, element("div.title", {}, title), this.#tools),
      this.#downloadFailure,
      this.#notice,
      this.#content,
    );
  }

  async poll(signal) {
    try {
      await this.#update(await session.poller.get(this.name, { signal }), signal);
    } catch (error) {
      if (!(error instanceof Refused) || ![404, 409, 500].includes(error.status)) throw error;
      this.fate = error.status === 404 ? "deleted" : "unreadable";
      this.#refusal = error.detail;
    }
  }

  async #update(fetched, signal) {
    const isSameGeneration = !this.fate && fetched.generation === this.estimator?.generation;
    if (isSameGeneration && fetched.step === this.estimator.step) return;
    if (!isSameGeneration) this.#makeBook(fetched);
    const [history, explanation] = await Promise.all([
      extendedHistory(fetched, isSameGeneration ? this.#history : null, signal),
      this.#book?.fetch(signal),
    ]);
    signal.throwIfAborted();
    const estimator = withRiskOf(explanation, fetched);
    const kind = kindOf(estimator);
    const waiting = { label: "Estimate", value: NONE, note: kind.waiting?.(estimator) ?? "none yet" };
    const figures = estimator.estimate ? kind.figures(estimator) : [waiting];
    const tables = estimator.estimate ? (kind.tables?.(estimator, history.columns) ?? []) : [];
    const warning = (text) => element("p.notice.warning", {}, element("strong", {}, "Warning: "), text);
    // A book takes a step per tick, which tells its reader nothing.
    if (!this.#book) figures.push({ label: "Step", value: count(estimator.step) });
    setText(this.#about, kind.describe(estimator));
    for (const [key, made] of this.#buttons) setShown(made, this.#actions[key].isOffered(estimator));
    this.#alerts.show(estimator);
    patch(this.#warnings, warningsOf(estimator).map(warning));
    patch(this.#figures, figures.map(figure));
    patch(this.#tables, tables.map(tablePanel));
    setShown(this.#tables, tables.length);
    patch(this.#config, [configTable(estimator.config)]);
    this.#book?.show(estimator, explanation);
    this.#charts.show(estimator, history.columns);
    // Last, so that a failure above is met again, and reported, at each poll.
    this.#history = history;
    this.estimator = estimator;
    this.fate = undefined;
    this.timing = timingOf(estimator, history.columns, explanation);
  }

  #makeBook(estimator) {
    this.#book?.close();
    const download = button("Download positions (CSV)", () => this.#download(downloadPositions));
    const addSymbol = button("Add a symbol…", () => openBackfill(this.estimator), ".for-writer");
    this.#book = isBook(estimator) ? new Book(this.name, { download, addSymbol }) : null;
    if (!this.#book) return;
    this.#columns.before(this.#book.risk);
    this.#columns.after(this.#book.holdings);
  }

  paint(now, connection) {
    labelSimulated([this.name]);
    if (!this.estimator && !this.fate) return "";
    const status = statusOf(this, now, connection);
    const age = this.estimator?.step ? duration(ageSeconds(this.estimator, now)) : "";
    const asOf = this.timing?.newest && dateTime(this.timing.newest, this.estimator.config);
    const [alarm, explanation] = this.#noticeFor(status, age, asOf);
    setAttribute(this.element, "data-status", status);
    showStatus(this.#status, status);
    setShown(this.#status, this.estimator || status !== "deleted");
    setShown(this.#content, !this.fate);
    setShown(this.#tools, status !== "deleted");
    if (this.fate) for (const [key, made] of this.#buttons) setShown(made, key === "delete");
    setShown(this.#notice, alarm);
    patch(this.#notice, alarm ? [element("strong", { role: "status" }, `${alarm}. `), new Text(explanation)] : []);
    setText(this.#age, age ? `${age} ago` : NONE);
    setText(this.#ageNote, asOf ? `as of ${asOf}` : age ? "" : "no data yet");
    return [!this.fate && alertsInBrief(this.estimator), alarm].filter(Boolean).join(" · ");
  }

  get hasFilter() {
    return this.#book !== null;
  }

  focusFilter() {
    this.#book.focusFilter();
  }

  close() {
    this.#charts.close();
    this.#book?.close();
  }

  #noticeFor(status, age, asOf) {
    switch (status) {
      case "stale":
        return ["Stale feed", `No datum has come for ${age}, so these numbers are not current. Check the feed.`];
      case "behind":
        return ["Old data", `The newest data is of ${asOf}, so these numbers are as of then.`];
      case "empty":
        return ["No data yet", this.#whyEmpty()];
      case "unreadable":
        return ["Unreadable", this.#refusal];
      case "deleted":
        if (!this.estimator) return ["Not found", "There is no estimator of this name."];
        return ["Deleted", "If it is created again, it shows here."];
      default:
        return ["", ""];
    }
  }

  #whyEmpty() {
    const { symbol, positions } = this.estimator.config;
    if (!takesPrices(this.estimator) || !(symbol || positions)) return `Post to /v1/estimators/${this.name}/data, and this page follows.`;
    const missing = symbol ? `No tick for “${symbol}” has come` : "No tick for any of its symbols has come";
    return `${missing}. Check that the feed spells ${symbol ? "it" : "them"} the same way, capitals included, or add a file of prices.`;
  }

  async #download(save) {
    setText(this.#downloadFailure, "");
    await save(this.name).catch((error) => setText(this.#downloadFailure, error.message));
  }
}

/** Ticks may come between the two requests. The headline has to be the sum of the contributions below it. */
function withRiskOf(explanation, estimator) {
  if (explanation?.var == null || !estimator.estimate) return estimator;
  const used = estimator.config.limit == null ? {} : { limit_used: explanation.var / estimator.config.limit };
  return { ...estimator, estimate: { ...estimator.estimate, var: explanation.var, cvar: explanation.cvar, ...used } };
}
