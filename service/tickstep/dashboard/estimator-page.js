// One estimator: its figures, charts, tables and config.

import { ChartStack } from "./chart-stack.js";
import { element, patch, setAttribute, setShown, setText } from "./dom.js";
import { NONE, count, dateTime, duration } from "./format.js";
import { ageSeconds, lagSeconds, showStatus, staleAfterControl, statusOf } from "./freshness.js";
import { downloadHistory, extendedHistory } from "./history.js";
import { kindOf } from "./kinds/table.js";
import { labelSimulated, warningsOf } from "./labels.js";
import { configPanel, figure, tablePanel } from "./panels.js";
import { session } from "./session.js";
import { Refused } from "./tickstep.js";

export class EstimatorPage {
  estimator;
  fate;
  lag;
  #refusal = "";
  #history = null;
  #charts = new ChartStack();
  #about = element("span.about");
  #status = element("span.status", { hidden: true });
  #notice = element("p.notice", { hidden: true });
  #downloadFailure = element("span.refusal", { role: "alert" });
  #warnings = element("div");
  #figures = element("dl.figures");
  #age = element("dd");
  #ageNote = element("dd.note");
  #tables = element("div.tables");
  #tools;
  #content = element(
    "div",
    { hidden: true },
    this.#warnings,
    element(
      "div.panel.headline",
      {},
      this.#figures,
      element("dl.figures", {}, element("div.age", {}, element("dt", {}, "Last datum"), this.#age, this.#ageNote)),
    ),
    element("div.columns", {}, this.#charts.element, this.#tables),
  );

  constructor(name) {
    this.name = name;
    this.#tools = element(
      "div.controls",
      { hidden: true },
      staleAfterControl(name),
      element("button", { type: "button", onclick: () => this.#download() }, "Download history (CSV)"),
      this.#downloadFailure,
    );
    const title = [element("a", { href: "#/" }, "Overview"), element("h1", {}, name), this.#status, this.#about];
    this.element = element(
      "article",
      {},
      element("div.controls", {}, element("div.title", {}, title), this.#tools),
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

  async #update(estimator, signal) {
    const isSameGeneration = !this.fate && estimator.generation === this.estimator?.generation;
    if (isSameGeneration && estimator.step === this.estimator.step) return;
    const history = await extendedHistory(estimator, isSameGeneration ? this.#history : null, signal);
    signal.throwIfAborted();
    const kind = kindOf(estimator);
    const waiting = { label: "Estimate", value: NONE, note: kind.waiting?.(estimator) ?? "none yet" };
    const figures = estimator.estimate ? kind.figures(estimator) : [waiting];
    const tables = estimator.estimate ? (kind.tables?.(estimator, history.columns) ?? []) : [];
    const warning = (text) => element("p.notice.warning", {}, element("strong", {}, "Warning: "), text);
    setText(this.#about, kind.describe(estimator));
    patch(this.#warnings, warningsOf(estimator).map(warning));
    patch(this.#figures, [...figures, { label: "Step", value: count(estimator.step) }].map(figure));
    patch(this.#tables, [...tables.map(tablePanel), configPanel(estimator.config)]);
    this.#charts.show(estimator, history.columns);
    // Last, so that a failure above is met again, and reported, at each poll.
    this.#history = history;
    this.estimator = estimator;
    this.fate = undefined;
    this.lag = lagSeconds(estimator, history.columns);
  }

  paint(now, connection) {
    labelSimulated([this.name]);
    if (!this.estimator && !this.fate) return "";
    const status = statusOf(this, now, connection);
    const age = this.estimator?.step ? duration(ageSeconds(this.estimator, now)) : "";
    const [alarm, explanation] = this.#noticeFor(status, age);
    setAttribute(this.element, "data-status", status);
    showStatus(this.#status, status);
    setShown(this.#status, this.estimator || status !== "deleted");
    setShown(this.#content, !this.fate);
    setShown(this.#tools, !this.fate);
    setShown(this.#notice, alarm);
    patch(this.#notice, alarm ? [element("strong", { role: "status" }, `${alarm}. `), new Text(explanation)] : []);
    setText(this.#age, age ? `${age} ago` : NONE);
    setText(this.#ageNote, age ? dateTime(this.estimator.updated_at) : "no data yet");
    return alarm;
  }

  close() {
    this.#charts.close();
  }

  #noticeFor(status, age) {
    const newest = this.#history?.columns.time.at(-1);
    const dated = newest ? `The newest row of history is dated ${dateTime(newest)}.` : "";
    switch (status) {
      case "stale":
        return ["Stale feed", `No datum has come for ${age}, so these numbers are not current. ${dated}`];
      case "behind":
        return ["Old data", `${dated} These numbers are as of then.`];
      case "empty":
        return ["No data yet", `Post to /v1/estimators/${this.name}/data, and this page follows.`];
      case "unreadable":
        return ["Unreadable", this.#refusal];
      case "deleted":
        if (!this.estimator) return ["Not found", "There is no estimator of this name."];
        return ["Deleted", "If it is created again, it shows here."];
      default:
        return ["", ""];
    }
  }

  async #download() {
    setText(this.#downloadFailure, "");
    await downloadHistory(this.name).catch((error) => setText(this.#downloadFailure, error.message));
  }
}
