// Each call of the client, against the service at SERVICE_URL. Names start with PREFIX.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";

import { Client, Refused, Unreachable } from "../../../clients/js/tickstep.js";

const { SERVICE_URL, PREFIX } = process.env;
const client = new Client(SERVICE_URL);
let made = 0;

async function fresh(config = { kind: "var" }) {
  return (await client.create(`${PREFIX}-${made++}`, config)).name;
}

/** Stands before the service. `fault(n)` may "cut" the nth reply, "hang" on it, or give a status in its place. */
async function proxy(context, fault = () => {}) {
  const seen = [];
  const server = createServer(async (request, reply) => {
    const { method, url, headers } = request;
    const body = method === "GET" ? undefined : await buffer(request);
    const passed = Object.entries(headers).filter(([name]) => /^(content-type|idem|if-)/.test(name));
    const answer = await fetch(SERVICE_URL + url, { method, headers: passed, body });
    const text = await answer.text();
    const outcome = fault(seen.push({ url, headers, status: answer.status })) ?? answer.status;
    if (outcome === "cut") request.socket.destroy();
    else if (outcome !== "hang") reply.writeHead(outcome, Object.fromEntries(answer.headers)).end(text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, seen };
}

test("a datum, a list and typed columns arrive as they were sent", async () => {
  const name = await fresh();
  await client.post(name, { loss: 0.1, time: new Date("2024-01-02T03:04:05.678Z") });
  await client.post(name, [{ loss: 0.2 }, { loss: 1e-300 }]);
  const receipt = await client.post(name, { loss: Float64Array.of(1 / 3, -4) }, { trace: true });
  assert.deepEqual([receipt.last_step, receipt.trace.loss], [5, [1 / 3, -4]]);
  const { loss, time } = await client.history(name);
  assert.deepEqual(loss, [0.1, 0.2, 1e-300, 1 / 3, -4]);
  assert.equal(Date.parse(time[0]), Date.UTC(2024, 0, 2, 3, 4, 5, 678));
  assert.match(await client.historyCsv(name, { limit: 1 }), /^step,time,loss.*\r\n5,/);
});

test("a datum that holds a list is not taken for columns", async () => {
  const option = { spots: [100, 100], volatilities: [0.3, 0.3], rate: 0.1, maturity: 1, strike: 100 };
  const name = await fresh({ kind: "correlation", ...option });
  assert.equal((await client.post(name, { price: 25, spots: [101, 99] })).step, 1);
});

test("NaN is refused by its row, and none of the post applies", async () => {
  const name = await fresh();
  const isRowOne = (error) => error instanceof Refused && error.status === 422 && /^row 1: loss/.test(error.message);
  await assert.rejects(client.post(name, { loss: [1, NaN] }), isRowOne);
  assert.equal((await client.get(name)).step, 0);
});

test("a post whose replies are lost counts once", async (context) => {
  const name = await fresh();
  const { url, seen } = await proxy(context, (count) => ["cut", 503, 429][count - 1]);
  const receipt = await new Client(url).post(name, { loss: 1 });
  assert.deepEqual([receipt.step, receipt.duplicate, seen.length], [1, true, 4]);
  assert.equal((await client.post(name, { loss: 1 })).step, 2);
});

test("when the retries run out, the error has the key to repeat under", async (context) => {
  const name = await fresh();
  const { url } = await proxy(context, () => "cut");
  const error = await new Client(url, { retrySeconds: 0.1 }).post(name, { loss: 1 }).catch((error) => error);
  assert.ok(error instanceof Unreachable);
  const receipt = await client.post(name, { loss: 1 }, { key: error.key });
  assert.deepEqual([receipt.step, receipt.duplicate], [1, true]);
});

test("create, restore and delete each keep one key across retries", async (context) => {
  const { url, seen } = await proxy(context, (count) => (count % 2 ? "cut" : undefined));
  const [retrying, name] = [new Client(url), `${PREFIX}-keyed`];
  await retrying.create(name, { kind: "var" });
  await retrying.restore(name, await client.snapshot(name), { replace: true });
  await retrying.delete(name);
  const keys = seen.map(({ headers }) => headers["idempotency-key"]);
  assert.deepEqual(keys, [...new Set(keys)].flatMap((key) => [key, key]));
  assert.equal(keys.length, 6);
});

test("no key that is falsy leaves a post without one", async (context) => {
  const name = await fresh();
  await assert.rejects(client.post(name, { loss: 1 }, { key: "" }), TypeError);
  const { url } = await proxy(context, (count) => ["cut"][count - 1]);
  assert.equal((await new Client(url).post(name, { loss: 1 }, { key: 0 })).step, 1);
});

test("a source goes on after a bad datum and too large a post", async () => {
  const name = await fresh();
  await assert.rejects(client.post(name, { loss: NaN }, { source: "s", offset: 0 }), { status: 422 });
  const large = { loss: "1".repeat(2 ** 25) };
  await assert.rejects(client.post(name, large, { source: "s", offset: 1, dropped: 1 }), { status: 413 });
  const receipt = await client.post(name, { loss: 1 }, { source: "s", offset: 2, dropped: 2 });
  assert.deepEqual([receipt.step, receipt.sources], [1, { s: 3 }]);
});

test("a silent service times out, and a signal ends the retries", async (context) => {
  const { url } = await proxy(context, () => "hang");
  await assert.rejects(new Client(url, { timeoutSeconds: 0.1, retrySeconds: 0 }).list(), /timed out/);
  await assert.rejects(new Client(url).list({ signal: AbortSignal.timeout(100) }), { name: "TimeoutError" });
});

test("rows under a source count once", async () => {
  const name = await fresh();
  await client.post(name, { loss: [1, 2] }, { source: "a&b=c", offset: 0 });
  const receipt = await client.post(name, { loss: [2, 3] }, { source: "a&b=c", offset: 1 });
  assert.deepEqual([receipt.step, receipt.skipped, receipt.sources], [3, 1, { "a&b=c": 3 }]);
});

test("an unchanged document is a 304, and still returned", async (context) => {
  const name = await fresh();
  const { url, seen } = await proxy(context);
  const polling = new Client(url);
  assert.deepEqual(await polling.get(name), await polling.get(name));
  await client.post(name, { loss: 1 });
  assert.equal((await polling.get(name)).step, 1);
  assert.deepEqual(seen.map(({ status }) => status), [200, 304, 200]);
});

test("ticks reach their followers, and end a wait", async () => {
  const name = await fresh({ kind: "var", symbol: PREFIX });
  const waiting = client.get(name, { after: 0 });
  const receipt = await client.ticks({ symbol: [PREFIX, `${PREFIX}?`], price: [10, 20] });
  assert.deepEqual([receipt.moved, receipt.unfollowed], [{ [name]: 1 }, [`${PREFIX}?`]]);
  assert.equal((await waiting).step, 1);
});

test("an order's split sums to its volume, and its fills are taken", async () => {
  const name = await fresh({ kind: "allocator", rebates: { A: 0.02, B: 0.04 }, lot: 100 });
  const { sent } = await client.decide(name, { volume: 1000 });
  assert.equal(sent.A + sent.B, 1000);
  assert.equal((await client.post(name, { sent, filled: { B: 100 } })).estimate.saving, 4);
});

test("a snapshot clones an estimator, which is then listed and deleted", async () => {
  const name = await fresh({ kind: "bandit", arms: ["a", "b"] });
  const { estimate } = await client.post(name, { rewards: { a: [1, 1, 0], b: [0, 1, 0] } });
  const clone = await client.restore(`${name}.copy`, await client.snapshot(name));
  assert.deepEqual(clone.estimate, estimate);
  assert.deepEqual(await client.list({ prefix: `${name}.` }), [clone]);
  await client.delete(clone.name);
  await assert.rejects(client.get(clone.name), { status: 404 });
});

test("a name cannot lead to another route", async () => {
  await assert.rejects(client.get(".."), TypeError);
  await assert.rejects(client.get(`${await fresh()}?wait=0`), { status: 422 });
});

test("a subscription starts with the document, and ends on a delete or a signal", async () => {
  const name = await fresh();
  const stopping = new AbortController();
  for await (const _ of client.subscribe(name, { signal: stopping.signal })) stopping.abort();
  const steps = [];
  for await (const { step } of client.subscribe(name)) {
    steps.push(step);
    await (step < 2 ? client.post(name, { loss: 1 }) : client.delete(name));
  }
  assert.deepEqual(steps, [0, 1, 2]);
  await assert.rejects(client.subscribe(name).next(), { status: 404 });
});

test("a book is backfilled, closed, explained and changed", async (context) => {
  const symbol = `${PREFIX}-A`;
  const name = await fresh({ kind: "var", positions: { [symbol]: 2 }, horizon: "1d" });
  await client.backfill(name, { price: [20, 10], time: ["2024-01-02", "2024-01-03"] });
  const ticks = await client.ticks({ symbol: [symbol, symbol], price: [null, 1], time: ["2024-01-04", "2200-01-01"] });
  assert.deepEqual([ticks.unquoted, ticks.ahead], [{ [name]: 1 }, 1]);
  assert.equal((await client.explain(name)).worst[0].loss, 10);
  assert.equal((await client.explain(name, { positions: { [symbol]: 4 }, shocks: { "*": -0.25 } })).shock_loss, 10);
  await client.post(name, { price: 10, final: true, time: "2024-01-04" });
  await client.post(name, { bid: 8, ask: 10, time: "2024-01-05T15:00:00Z" });
  await client.ticks({ close: true, symbols: [symbol] });
  assert.deepEqual((await client.history(name)).loss, [0, 2]);

  // The first answer is lost, and the retry must not be refused for the version that it changed itself.
  const { url } = await proxy(context, (count) => (count === 1 ? "cut" : undefined));
  const changed = await new Client(url).update(name, { limit: 5 }, { configVersion: 1 });
  assert.deepEqual([changed.config.limit, changed.config_version], [5, 2]);
  await assert.rejects(client.update(name, { limit: null }, { configVersion: 1 }), { status: 412 });
});

test("a book is made from files, and reported", async () => {
  const name = await fresh((await client.readHoldings("symbol,quantity\nAAA,2\nBBB,-1\n")).config);
  const files = [new File(["date,AAA,BBB\n2024-01-02,10,20\n2024-01-03,9,21\n"], "closes.csv")];
  assert.deepEqual((await client.previewFiles(files, { options: { symbols: ["AAA", "ZZZ"] } })).unpriced, ["ZZZ"]);
  await client.feedFiles(name, files);
  assert.deepEqual((await client.history(name)).loss, [3]);
  assert.match(await client.report(name), /<html/i);
  assert.match(await client.report(name, { format: "csv" }), /^AAA,2/m);
  assert.equal(await client.role(), "admin");
});
