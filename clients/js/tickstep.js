// The JavaScript client for Tickstep, for browsers and Node. tickstep.d.ts documents each call.

/**
 * @import * as Api from "./tickstep.js"
 * @typedef {object} Call
 * @property {Record<string, unknown>} [query]
 * @property {any} [body]
 * @property {string} [type] The body's, if it is not JSON.
 * @property {string} [key]
 * @property {number} [configVersion] For If-Match.
 * @property {boolean} [isPolled] Whether to keep the reply, and ask with its ETag next time.
 * @property {AbortSignal} [signal]
 */

const PASSING_STATUSES = [429, 502, 503, 504];
const FIRST_PAUSE_SECONDS = 0.05;
const LONGEST_PAUSE_SECONDS = 2;
const HEARTBEAT_SECONDS = 10; // the service's, on a quiet event stream
const MOST_KEPT_CHARACTERS = 8e6; // of replies kept for their ETags
const DATE_HEADER_LAG_MS = 2000; // it is cut to the second, and renewed once a second
const HEADER_TEXT = /^[!-~]([ -~]*[!-~])?$/;

export class TickstepError extends Error {
  name = "TickstepError";
}

export class Refused extends TickstepError {
  name = "Refused";
  /** @param {Api.Problem} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
    this.status = problem.status;
    this.detail = problem.detail;
  }
}

export class Unreachable extends TickstepError {
  name = "Unreachable";
  /** @param {string} message @param {string} [key] @param {number} [status] */
  constructor(message, key, status) {
    super(message);
    this.key = key;
    this.status = status;
  }
}

/** @implements {Api.Client} */
export class Client {
  /** @type {Record<string, string>} */
  #headers;
  #timeoutSeconds;
  #retrySeconds;
  /** @type {number | undefined} */
  #clockOffset;
  #kept = new KeptReplies();

  /** @param {string | URL} [url] @param {Api.ClientOptions} [options] */
  constructor(url, { token, timeoutSeconds = 30, retrySeconds = 60 } = {}) {
    const given = String(url ?? globalThis.location?.origin ?? "http://127.0.0.1:8000");
    const { origin, pathname, protocol } = new URL(given.includes("://") ? given : `http://${given}`);
    if (!/^https?:$/.test(protocol)) throw new TypeError("expected a URL such as http://127.0.0.1:8000");
    if (token && !HEADER_TEXT.test(token.trim())) throw new TypeError("a token is printable ASCII");
    this.url = origin + pathname.replace(/\/+$/, "");
    this.#headers = token ? { Authorization: `Bearer ${token.trim()}` } : {};
    this.#timeoutSeconds = timeoutSeconds;
    this.#retrySeconds = retrySeconds;
  }

  now() {
    const offset = this.#clockOffset ?? 0;
    // The header's own lag is no reason to distrust this machine's clock.
    return Date.now() + (offset < 0 && offset > -DATE_HEADER_LAG_MS ? 0 : offset);
  }

  /** @type {Api.Client["create"]} */
  async create(name, config, { key, signal } = {}) {
    const call = { body: toJson(config), key: keyOrFresh(key), signal };
    return JSON.parse(await this.#call("PUT", pathOf(name), call));
  }

  /** @type {Api.Client["get"]} */
  async get(name, { after, waitSeconds, signal } = {}) {
    const wait = waitSeconds ?? (after === undefined ? undefined : 30);
    const call = { query: { after, wait }, isPolled: wait === undefined, signal };
    return JSON.parse(await this.#call("GET", pathOf(name), call));
  }

  /** @type {Api.Client["list"]} */
  async list({ prefix, onUnreadable, signal } = {}) {
    const documents = [];
    let cursor = null;
    do {
      /** @type {Call} */
      const call = { query: { prefix, cursor, limit: 1000 }, isPolled: true, signal };
      const page = JSON.parse(await this.#call("GET", "/v1/estimators", call));
      documents.push(...page.estimators);
      for (const [name, detail] of Object.entries(page.unreadable ?? {})) onUnreadable?.(name, detail);
      cursor = page.next;
    } while (cursor !== null);
    return documents;
  }

  /** @type {Api.Client["update"]} */
  async update(name, patch, { configVersion, key, signal } = {}) {
    const call = { body: toJson(patch), key: keyOrFresh(key), configVersion, signal };
    return JSON.parse(await this.#call("PATCH", pathOf(name), call));
  }

  /** @type {Api.Client["delete"]} */
  async delete(name, { key, signal } = {}) {
    await this.#call("DELETE", pathOf(name), { key: keyOrFresh(key), signal });
  }

  /** @type {Api.Client["post"]} */
  async post(name, data, options = {}) {
    return this.#post(pathOf(name, "/data"), data, options);
  }

  /** @type {Api.Client["backfill"]} */
  async backfill(name, data, options = {}) {
    return this.#post(pathOf(name, "/data"), data, options, true);
  }

  /** @type {Api.Client["ticks"]} */
  async ticks(data, options = {}) {
    return this.#post("/v1/ticks", data, options);
  }

  /** @type {Api.Client["decide"]} */
  async decide(name, question = {}, { signal } = {}) {
    return JSON.parse(await this.#call("POST", pathOf(name, "/decide"), { body: toJson(question), signal }));
  }

  /** @type {Api.Client["explain"]} */
  async explain(name, question = {}, { signal } = {}) {
    const [path, body] = [pathOf(name, "/explain"), toJson(question)];
    if (body === "{}") return JSON.parse(await this.#call("GET", path, { isPolled: true, signal }));
    return JSON.parse(await this.#call("POST", path, { body, signal }));
  }

  /** @type {Api.Client["history"]} */
  async history(name, { after, limit, signal } = {}) {
    const call = { query: { after, limit }, isPolled: true, signal };
    return JSON.parse(await this.#call("GET", pathOf(name, "/history"), call)).columns;
  }

  /** @type {Api.Client["historyCsv"]} */
  async historyCsv(name, { after, limit, signal } = {}) {
    return this.#call("GET", pathOf(name, "/history"), { query: { after, limit, format: "csv" }, signal });
  }

  /** @type {Api.Client["report"]} */
  async report(name, { format = "html", signal } = {}) {
    return this.#call("GET", pathOf(name, "/report"), { query: { format }, signal });
  }

  /** @type {Api.Client["role"]} */
  async role({ signal } = {}) {
    return JSON.parse(await this.#call("GET", "/v1/role", { signal })).role;
  }

  /** @type {Api.Client["snapshot"]} */
  async snapshot(name, { history, signal } = {}) {
    return this.#call("GET", pathOf(name, "/snapshot"), { query: { history }, signal });
  }

  /** @type {Api.Client["restore"]} */
  async restore(name, snapshot, { replace, key, signal } = {}) {
    if (typeof snapshot !== "string") throw new TypeError("expected a snapshot's text, not parsed");
    const call = { query: { replace }, body: snapshot, key: keyOrFresh(key), signal };
    return JSON.parse(await this.#call("PUT", pathOf(name, "/snapshot"), call));
  }

  /** @type {Api.Client["readFile"]} */
  async readFile(file, { answers, signal } = {}) {
    return this.#upload("/v1/files", { query: answers, body: file, signal });
  }

  /** @type {Api.Client["readHoldings"]} */
  async readHoldings(file, { answers, signal } = {}) {
    return this.#upload("/v1/holdings", { query: answers, body: file, signal });
  }

  /** @type {Api.Client["previewFiles"]} */
  async previewFiles(files, { options, signal } = {}) {
    return this.#upload("/v1/files/preview", { body: formOf(files, options), signal });
  }

  /** @type {Api.Client["feedFiles"]} */
  async feedFiles(name, files, { options, signal } = {}) {
    return this.#upload(pathOf(name, "/files"), { body: formOf(files, options), signal });
  }

  /** @type {Api.Client["subscribe"]} */
  async *subscribe(name, { onConnection = () => {}, signal } = {}) {
    // Reading goes on while the caller works, so that a slow caller gets the latest, not a backlog.
    const listening = new Attempt(signal);
    /** @type {Api.EstimatorDocument[]} */
    let latest = [];
    let wake = () => {};
    let isOver = false;
    const keep = (/** @type {Api.EstimatorDocument} */ update) => {
      latest = [update];
      wake();
    };
    const outcome = this.#listen(pathOf(name, "/events"), keep, onConnection, listening.signal);
    Promise.allSettled([outcome]).then(() => {
      isOver = true;
      wake();
    });
    try {
      while (!signal?.aborted && (latest.length || !isOver)) {
        if (latest.length) yield* latest.splice(0);
        else await new Promise((resolve) => (wake = () => resolve(undefined)));
      }
      if (!signal?.aborted) await outcome;
    } finally {
      listening.end();
    }
  }

  /**
   * Returns when the estimator is deleted.
   * @param {string} path @param {(update: Api.EstimatorDocument) => void} keep
   * @param {(isConnected: boolean) => void} onConnection @param {AbortSignal} signal
   */
  async #listen(path, keep, onConnection, signal) {
    let seen, isConnected;
    for (let failures = 0; ; await pause(failures++, signal)) {
      for await (const event of this.#events(path, signal)) {
        if (event === "deleted" || (event instanceof Refused && event.status === 404 && seen)) return;
        if (event instanceof Refused) throw event;
        failures = 0;
        if (!isConnected) onConnection((isConnected = true));
        if (!seen || event.generation !== seen.generation || event.step > seen.step) {
          seen = { generation: event.generation, step: event.step };
          keep(event);
        }
      }
      signal.throwIfAborted();
      if (isConnected !== false) onConnection((isConnected = false));
    }
  }

  /**
   * One connection's events. It ends quietly when the connection fails or falls silent.
   * @param {string} path @param {AbortSignal} signal
   * @returns {AsyncGenerator<Api.EstimatorDocument | Refused | "deleted">}
   */
  async *#events(path, signal) {
    const attempt = new Attempt(signal).allow(this.#timeoutSeconds);
    try {
      const response = await this.#fetch(this.url + path, { headers: this.#headers, signal: attempt.signal });
      if (!response.body || !response.headers.get("Content-Type")?.startsWith("text/event-stream")) {
        const problem = problemOf(response, await response.text());
        if (!PASSING_STATUSES.includes(response.status)) yield new Refused(problem);
        return;
      }
      const [reader, decoder] = [response.body.getReader(), new TextDecoder()];
      let unfinished = "";
      for (let chunk; !(chunk = await reader.read()).done; ) {
        attempt.allow(HEARTBEAT_SECONDS + this.#timeoutSeconds);
        const events = (unfinished + decoder.decode(chunk.value, { stream: true })).split("\n\n");
        unfinished = events.pop() ?? "";
        for (const lines of events.map((event) => event.split("\n"))) {
          const data = lines.find((line) => line.startsWith("data: "));
          if (data) yield lines.includes("event: deleted") ? "deleted" : JSON.parse(data.slice(6));
        }
      }
    } catch {
      // The caller reports the loss, and connects again.
    } finally {
      attempt.end();
    }
  }

  /** @param {string} path @param {Api.Data} data @param {Api.PostOptions} options @param {true} [backfill] */
  async #post(path, data, { key, source, offset, dropped, trace, signal }, backfill) {
    key = key == null && source != null ? undefined : keyOrFresh(key);
    const isBare = !Array.isArray(data) && holdsColumns(data) && !("columns" in data);
    const body = toJson(isBare ? { columns: data } : data);
    const query = { source, offset, dropped, trace, backfill };
    return JSON.parse(await this.#call("POST", path, { query, body, key, signal }));
  }

  /** @param {string} path @param {Call} call */
  async #upload(path, call) {
    return JSON.parse(await this.#call("POST", path, { ...call, type: "application/octet-stream" }));
  }

  /** The reply's text. @param {string} method @param {string} path @param {Call} call */
  async #call(method, path, { query = {}, body, type = "application/json", key, configVersion, isPolled, signal }) {
    const given = Object.entries(query).flatMap(([name, value]) => (value == null ? [] : [[name, `${value}`]]));
    const url = this.url + path + (given.length ? `?${new URLSearchParams(given)}` : "");
    const kept = isPolled ? this.#kept.get(url) : undefined;
    const headers = { ...this.#headers };
    // A form's type holds its boundary, which only fetch knows.
    if (body !== undefined && !(body instanceof FormData)) headers["Content-Type"] = type;
    if (key) headers["Idempotency-Key"] = key;
    if (configVersion != null) headers["If-Match"] = `"${configVersion}"`;
    if (kept) headers["If-None-Match"] = kept.tag;
    let deadline;
    for (let failures = 0; ; await pause(failures++, signal)) {
      const attempt = new Attempt(signal).allow(this.#timeoutSeconds + Number(query.wait ?? 0));
      let response, reason;
      let text = "";
      try {
        const answered = await this.#fetch(url, { method, headers, body, signal: attempt.signal });
        text = await answered.text();
        response = answered;
      } catch (/** @type {any} */ error) {
        signal?.throwIfAborted();
        reason = attempt.signal.aborted ? "timed out" : error.cause?.message || error.message;
      } finally {
        attempt.end();
      }
      if (response && !PASSING_STATUSES.includes(response.status)) {
        const { status, headers: replied } = response;
        if (kept && status === 304) return kept.text;
        // An earlier attempt may have deleted it.
        if (method === "DELETE" && (status === 204 || (status === 404 && failures))) return "";
        if (!response.ok || !replied.get("Content-Type")?.includes(`${query.format ?? "json"}`)) {
          throw new Refused(problemOf(response, text));
        }
        if (isPolled) this.#kept.set(url, replied.get("ETag"), text);
        return text;
      }
      deadline ??= performance.now() + 1000 * this.#retrySeconds;
      if (performance.now() >= deadline) {
        if (response) reason = problemOf(response, text).detail;
        throw new Unreachable(`no answer from Tickstep at ${this.url}: ${reason}`, key, response?.status);
      }
    }
  }

  /** @param {string} url @param {RequestInit} request */
  async #fetch(url, request) {
    // A browser's cache would hide the 304s, and a redirect would turn a post into a read.
    const response = await fetch(url, { ...request, cache: "no-store", redirect: "manual" });
    const offset = Date.parse(response.headers.get("Date") ?? "") - Date.now();
    const known = this.#clockOffset ?? -Infinity;
    // The header is never ahead, so the highest reading is the best, unless a clock has been set.
    if (offset > known || offset < known - 2 * DATE_HEADER_LAG_MS) this.#clockOffset = offset;
    return response;
  }
}

/** Replies by URL, of which the oldest are dropped. */
class KeptReplies {
  /** @type {Map<string, {tag: string, text: string}>} */
  #replies = new Map();
  #characters = 0;
  get = (/** @type {string} */ url) => this.#replies.get(url);

  /** @param {string} url @param {string | null} tag @param {string} text */
  set(url, tag, text) {
    this.#drop(url);
    if (!tag) return;
    this.#replies.set(url, { tag, text });
    this.#characters += text.length;
    for (const oldest of this.#replies.keys()) {
      if (this.#characters <= MOST_KEPT_CHARACTERS) break;
      this.#drop(oldest);
    }
  }

  /** @param {string} url */
  #drop(url) {
    this.#characters -= this.#replies.get(url)?.text.length ?? 0;
    this.#replies.delete(url);
  }
}

/** A signal that aborts with the caller's, or when its time is up. Unlike a timeout's, that can be put off. */
class Attempt {
  #controller = new AbortController();
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;
  #outer;
  signal = this.#controller.signal;

  /** @param {AbortSignal} [outer] */
  constructor(outer) {
    this.#outer = outer;
    if (outer?.aborted) this.end();
    else outer?.addEventListener("abort", this.end);
  }

  /** @param {number} seconds From now. */
  allow(seconds) {
    clearTimeout(this.#timer);
    if (!this.signal.aborted) this.#timer = setTimeout(this.end, Math.min(1000 * seconds, 2 ** 31 - 1));
    return this;
  }

  end = () => {
    clearTimeout(this.#timer);
    this.#outer?.removeEventListener("abort", this.end);
    this.#controller.abort();
  };
}

/** @param {number} failures @param {AbortSignal} [signal] */
async function pause(failures, signal) {
  const seconds = Math.min(FIRST_PAUSE_SECONDS * 2 ** failures, LONGEST_PAUSE_SECONDS);
  const over = new Attempt(signal).allow((seconds * (1 + Math.random())) / 2).signal;
  if (!over.aborted) await new Promise((resolve) => over.addEventListener("abort", resolve));
  signal?.throwIfAborted();
}

/** @param {string} name */
function pathOf(name, rest = "") {
  // A URL resolves "." and ".." even when they are escaped, which would lead to another route.
  if (typeof name !== "string" || /^\.{0,2}$/.test(name)) throw new TypeError("expected an estimator's name");
  return `/v1/estimators/${encodeURIComponent(name)}${rest}`;
}

/** @param {Response} response @param {string} text @returns {Api.Problem} */
function problemOf({ headers, status }, text) {
  if (headers.get("Content-Type") === "application/problem+json") return JSON.parse(text);
  return { status, detail: `the server answered ${status}, and not as Tickstep would` };
}

/** @param {Iterable<File>} files @param {Api.Fields} [options] */
function formOf(files, options = {}) {
  const form = new FormData();
  for (const file of files) form.append("file", file);
  form.append("options", toJson(options));
  return form;
}

/** @param {string} [key] */
function keyOrFresh(key) {
  // A page on plain HTTP has no randomUUID.
  const text = String(key ?? crypto.getRandomValues(new Uint32Array(4)).join("-"));
  if (!HEADER_TEXT.test(text)) throw new TypeError("a key is printable ASCII, and not empty");
  return text;
}

/** @param {any} value @returns {boolean} */
function holdsColumns(value) {
  if (typeof value !== "object" || value === null) return false;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return true;
  const members = Object.values(value).filter((member) => member !== undefined);
  return members.length > 0 && members.every(holdsColumns);
}

/**
 * JSON.stringify would turn NaN, an invalid Date or a hole into null, which means "not given".
 * @param {any} value @returns {string}
 */
function toJson(value) {
  if (value === null || ["number", "bigint", "boolean"].includes(typeof value)) return String(value);
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object") throw new TypeError(`cannot send a value of type ${typeof value}`);
  if (value instanceof Date) return toJson(value.toISOString());
  if (value instanceof Map) return toJson(Object.fromEntries(value));
  if (Symbol.iterator in value) return `[${Array.from(value, toJson)}]`;
  if (typeof value.toJSON === "function") return toJson(value.toJSON());
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${toJson(member)}`)}}`;
}
