// Polls for the page in view, and says so loudly when what is on screen is no longer live.

import { byId, setAttribute, setShown, setText } from "./dom.js";
import { duration } from "./format.js";
import { learnRole, session } from "./session.js";
import { Refused, Unreachable } from "./tickstep.js";
import { clockTime } from "./times.js";

const POLL_MS = 1000;
const PAINT_MS = 500;
// A request that hangs reports nothing, so silence has to count as a failure too.
const LONGEST_SILENCE_MS = 5000;

const LABELS = { connecting: "Connecting…", live: "Connected", down: "Not live", locked: "Locked" };

export class Connection {
  #page;
  #polling = new AbortController();
  #timer;
  #failure;
  #wasTokenRefused = false;
  #startedAt;
  #answeredAt;

  constructor() {
    setInterval(() => this.paint(), PAINT_MS);
    // A hidden tab's timers are slowed, and a sleeping laptop's are stopped.
    document.addEventListener("visibilitychange", () => document.hidden || this.pollNow());
    addEventListener("pollnow", () => this.pollNow());
  }

  /** A page has `poll(signal)`, which fetches, and `paint(now, connection)`, which shows ages and states. */
  follow(page) {
    this.#page = page;
    this.#startedAt = Date.now();
    this.#answeredAt = undefined;
    this.pollNow();
  }

  pollNow() {
    clearTimeout(this.#timer);
    this.#polling.abort();
    this.#polling = new AbortController();
    this.paint();
    this.#poll(this.#polling.signal);
  }

  async #poll(signal) {
    let failure;
    try {
      await Promise.all([learnRole(signal), this.#page.poll(signal)]);
    } catch (error) {
      failure = error;
    }
    if (signal.aborted) return;
    this.#failure = failure;
    this.#wasTokenRefused = failure?.status === 401 && session.token !== "";
    if (!failure) this.#answeredAt = Date.now();
    else if (!(failure instanceof Refused || failure instanceof Unreachable)) console.error(failure);
    if (failure?.status !== 401) this.#timer = setTimeout(() => this.#poll(signal), POLL_MS);
    this.paint();
  }

  paint() {
    // The size, since this machine's clock may be set back.
    const silence = Math.abs(Date.now() - (this.#answeredAt ?? this.#startedAt));
    const state = this.#state(silence);
    const now = session.poller.now();
    const wasLocked = document.body.dataset.connection === "locked";
    setAttribute(document.body, "data-connection", state);
    setAttribute(document.body, "data-role", session.role ?? "");
    setText(byId("connection"), LABELS[state]);
    setText(byId("clock"), state === "live" ? clockTime(now) : "");
    setShown(byId("forget-token"), session.token && state !== "locked");
    setShown(byId("login"), state === "locked");
    if (state === "locked" && !wasLocked) byId("token").focus();
    setText(byId("login-refusal"), this.#wasTokenRefused ? "The service does not know that token." : "");
    this.#paintOutage(state === "down", now, silence);
    const alarm = this.#page.paint(now, state);
    const title = [state === "down" ? "NOT LIVE" : alarm, this.#page.name, "Tickstep"].filter(Boolean).join(" · ");
    if (document.title !== title) document.title = title;
  }

  #state(silence) {
    if (this.#failure?.status === 401) return "locked";
    if (this.#failure || silence > LONGEST_SILENCE_MS) return "down";
    return this.#answeredAt ? "live" : "connecting";
  }

  #paintOutage(isDown, now, silence) {
    setShown(byId("outage"), isDown);
    setText(byId("outage-title"), isDown ? `Not live: ${reasonFor(this.#failure)}.` : "");
    const age = `The numbers below are from ${clockTime(now - silence)}, ${duration(silence / 1000)} ago. `;
    setText(byId("outage-detail"), isDown ? `${this.#answeredAt ? age : ""}This page keeps trying.` : "");
  }
}

function reasonFor(failure) {
  if (!failure) return "the service is not answering";
  if (!(failure instanceof Unreachable)) return failure.message.replace(/\.$/, "");
  if (failure.status === 503) return "the service cannot reach Redis, or is starting";
  return failure.status === 429 ? "the service is overloaded" : "no connection to the service";
}
