/** The JavaScript client for Tickstep. Every change is keyed and retried, so it counts exactly once. */

/** Fields whose names depend on the estimator's kind. */
export type Fields = Record<string, any>;

/** One datum, a list of data, or an object of arrays (typed ones too), which is sent as columns. */
export type Data = Fields | readonly Fields[];

/** An RFC 9457 problem document. */
export interface Problem extends Fields {
  status: number;
  detail: string;
}

/** A price, as `ticks` takes it. For `post` to a tracker of one price, `symbol` may be left out. */
export interface Tick {
  symbol: string;
  /** Null is no quote. */
  price?: number | null;
  /** ISO 8601 text, an epoch number or a Date. "2026-01-05" is that trading day in any zone. */
  time?: string | number | bigint | Date | null;
  /** The middle of `bid` and `ask` stands in for a missing price. */
  bid?: number | null;
  ask?: number | null;
  /** True for the symbol's last price in this period, as in a finished bar. */
  final?: boolean | null;
  /** New shares per old one, from this tick on. */
  split?: number | null;
  /** Cash per share, after any split, that goes ex at this tick. */
  dividend?: number | null;
  /** The previous price in this tick's terms, as at a futures roll. */
  previous?: number | null;
}

/** Closes the open period at the last prices. `symbols` is for `ticks`, where leaving it out closes all. */
export interface Close {
  close: true;
  symbols?: readonly string[];
}

/** Why an estimate may be wrong, or needs a look. */
export interface Alert {
  /** Such as "stale" or "over_limit". */
  code: string;
  symbol: string | null;
  /** By the data's time. */
  since: string | null;
  /** What was seen, and what to do. */
  detail: string;
}

export interface Update {
  name: string;
  kind: string;
  /** Changes when the estimator is made or restored; `step` may then fall. */
  generation: string;
  step: number;
  /** When it last stepped, by the service's clock. ISO 8601, UTC. */
  updated_at: string;
  /** Null until there is something to say. */
  estimate: Fields | null;
  /** Each source's next offset. */
  sources: Record<string, number>;
  /** Rises with each change of the config. */
  config_version: number;
  /** 20 at most. */
  alerts: Alert[];
  /** How many more there are, if any. */
  more_alerts?: number;
}

export interface EstimatorDocument extends Update {
  config: Fields;
  warnings?: string[];
}

export interface Receipt extends Update {
  last_step: number;
  late: number;
  /** Ticks that had no quote. */
  unquoted: number;
  skipped: number;
  duplicate: boolean;
  trace?: Fields;
}

export interface TickReceipt {
  moved: Record<string, number>;
  late: Record<string, number>;
  unquoted: Record<string, number>;
  /** Ticks dated more than a day ahead of the service's clock, which were left out. */
  ahead: number;
  skipped: Record<string, number>;
  refused: Record<string, Problem>;
  unfollowed: string[];
  duplicate: boolean;
}

/** A question to a book. It may name only symbols that the book follows and has a price for. */
export interface Inquiry {
  /** What if the book traded to these quantities? */
  positions?: Record<string, number>;
  /** What if prices moved by these fractions? "*" is every other symbol but the rates. */
  shocks?: Record<string, number>;
}

export interface Holding {
  quantity: number;
  /** In its own currency. Null until it has one. */
  price: number | null;
  value: number | null;
  /** Its part of the book's VaR, negative for a hedge. */
  var: number | null;
  cvar: number | null;
  shock_loss?: number | null;
}

/** Values and losses are in the book's currency. */
export interface Explanation {
  step: number;
  /** Null until there is an estimate. */
  var: number | null;
  cvar: number | null;
  value: number;
  gross: number;
  /** With `shocks`: what the book would lose. */
  shock_loss?: number;
  positions: Record<string, Holding>;
  /** The ten kept periods in which these positions would have lost most, worst first. */
  worst: { as_of: string | null; loss: number }[];
}

export interface PriceFile {
  columns: Fields;
  /** Whether every time is a date alone, shown as its midnight in UTC. */
  are_dates: boolean;
  rows: number;
  skipped: number;
  /** What was chosen and left out, in sentences. */
  notes: string[];
  /** Post the columns under this source, and the same file counts once. */
  source: string;
}

export interface HoldingsFile {
  /** Of a daily book of these holdings, ready for `create`. */
  config: Fields;
  taken: {
    symbol: string;
    quantity: number;
    multiplier: number;
    currency: string | null;
    margined: boolean;
    lines: number[];
  }[];
  left_out: { line: number; what: string; why: string }[];
  /** What a `line` counts in this file, such as "line" or "row". */
  unit: string;
  notes: string[];
}

export interface ClientOptions {
  token?: string;
  /** For each attempt. 30 by default. */
  timeoutSeconds?: number;
  /** How long a lost connection, a 429 or a 503 is retried. 60 by default; 0 makes one attempt. */
  retrySeconds?: number;
}

export interface Abortable {
  /** Ends the call and its retries. An aborted post may have applied. */
  signal?: AbortSignal;
}

export interface Keyed extends Abortable {
  /** A repeat under the same key counts once. A fresh one by default. */
  key?: string;
}

/** Give your own `key`, or `source` and `offset`, to count once across a restart of your program too. */
export interface Delivery extends Keyed {
  source?: string;
  offset?: number;
}

export interface PostOptions extends Delivery {
  /** How many of the source's rows just before `offset` were refused, and are given up. */
  dropped?: number;
  trace?: boolean;
}

export class TickstepError extends Error {}

/** The service said no, and sending the same again would not help. */
export class Refused extends TickstepError {
  constructor(problem: Problem);
  problem: Problem;
  status: number;
  detail: string;
}

/** The retries ran out. The call may have applied: repeat it under `key`, which was its key. */
export class Unreachable extends TickstepError {
  constructor(message: string, key?: string, status?: number);
  key: string | undefined;
  /** Of the last attempt, if it was answered. 503 means that the service is up and Redis is not. */
  status: number | undefined;
}

/** `get`, `list`, `history` and a plain `explain` send the last ETag, so polling them is cheap while nothing changes. */
export class Client {
  /** `url` defaults to the page's origin in a browser, and to http://127.0.0.1:8000 elsewhere. */
  constructor(url?: string | URL, options?: ClientOptions);
  readonly url: string;

  /** The service's clock in epoch milliseconds, to within a few seconds. This machine's until the first reply. */
  now(): number;

  /** Create the estimator, unless it exists with this config. */
  create(name: string, config: Fields, options?: Keyed): Promise<EstimatorDocument>;

  /** With `after`, first wait until the step is another than that, for `waitSeconds` (30) at most. */
  get(name: string, options?: Abortable & { after?: number; waitSeconds?: number }): Promise<EstimatorDocument>;

  /** Every estimator, by name. `onUnreadable` gets the name of each damaged one, and what is wrong. */
  list(
    options?: Abortable & { prefix?: string; onUnreadable?: (name: string, detail: string) => void },
  ): Promise<EstimatorDocument[]>;

  /**
   * Change the config by a merge patch, where null removes, and keep what was learnt. With `configVersion`,
   * it is refused with 412 unless the document still has that one.
   */
  update(name: string, patch: Fields, options?: Keyed & { configVersion?: number }): Promise<EstimatorDocument>;

  delete(name: string, options?: Keyed): Promise<void>;

  /** All of the data or none. NaN and Infinity are sent as they are, and refused by row and field. */
  post(name: string, data: Data, options?: PostOptions): Promise<Receipt>;

  /** Give a book past prices, each with its time. They fill in its symbols' moves, and take no loss. */
  backfill(name: string, data: Data, options?: Omit<PostOptions, "trace">): Promise<Receipt>;

  /** Post ticks to whoever follows them. Look at `refused` and `ahead` in the reply. */
  ticks(data: Tick | Close | readonly (Tick | Close)[] | Data, options?: Delivery): Promise<TickReceipt>;

  /** What to do now: `{volume: 1000}` gets an allocator's split, and nothing a bandit's arm. */
  decide(name: string, question?: Fields, options?: Abortable): Promise<Fields>;

  /** Where a book's risk is, as it stands or under `question`. It changes nothing, and the read token will do. */
  explain(name: string, question?: Inquiry, options?: Abortable): Promise<Explanation>;

  /** Columns, oldest first. */
  history(name: string, options?: Abortable & { after?: number; limit?: number }): Promise<Fields>;

  historyCsv(name: string, options?: Abortable & { after?: number; limit?: number }): Promise<string>;

  /** A page that opens offline ("html", the default), or a book's positions ("csv"). */
  report(name: string, options?: Abortable & { format?: "html" | "csv" }): Promise<string>;

  /** What this client's token may do. */
  role(options?: Abortable): Promise<"reader" | "writer" | "admin">;

  /** JSON, as text: parsing it in JavaScript would round the state's 64-bit integers. */
  snapshot(name: string, options?: Abortable & { history?: boolean }): Promise<string>;

  restore(name: string, snapshot: string, options?: Keyed & { replace?: boolean }): Promise<EstimatorDocument>;

  /**
   * Have the service read a price file. Nothing is stored. An ambiguous file is `Refused` with
   * `problem.option` and `problem.choices`: call again with `answers: {[option]: choice}`.
   */
  readFile(
    file: Blob | ArrayBuffer | Uint8Array | string,
    options?: Abortable & { answers?: Record<string, string> },
  ): Promise<PriceFile>;

  /** Have the service read a file of holdings, or pasted rows. Nothing is stored. It asks as `readFile` does. */
  readHoldings(
    file: Blob | ArrayBuffer | Uint8Array | string,
    options?: Abortable & { answers?: Record<string, string> },
  ): Promise<HoldingsFile>;

  /** Which symbols and times these price files hold. Nothing is stored. `options` holds any answers. */
  previewFiles(files: Iterable<File>, options?: Abortable & { options?: Fields }): Promise<Fields>;

  /** Feed price files to an estimator, as `tickstep feed` does. Only new rows count, so a repeat is harmless. */
  feedFiles(name: string, files: Iterable<File>, options?: Abortable & { options?: Fields }): Promise<Fields>;

  /**
   * The current document, then the latest whenever it changes, until the estimator is deleted or `signal`
   * aborts. It reconnects for as long as it takes. `onConnection` is told when the connection is lost
   * (false) and has been made (true), so that an old number need not pass for a live one.
   */
  subscribe(
    name: string,
    options?: Abortable & { onConnection?: (isConnected: boolean) => void },
  ): AsyncGenerator<EstimatorDocument, void, void>;
}
