// Turning a price file into a VaR tracker.

import { session } from "./session.js";
import { Refused, Unreachable } from "./tickstep.js";

const CONFIG = { kind: "var", input: "price" };
const ROWS_PER_POST = 20_000;
const LONGEST_STEM = 56; // leaves room for a number

/** `ask(problem)` resolves to one of the problem's `choices`. */
export async function readPrices(file, ask, signal) {
  const answers = {};
  for (;;) {
    try {
      return await session.client.readFile(file, { answers, signal });
    } catch (error) {
      const { option, choices } = error.problem ?? {};
      if (!option || !choices?.length) throw error;
      answers[option] = await ask(error.problem);
    }
  }
}

function stemOf(fileName) {
  const bare = fileName.replace(/(\.[a-z]+)?(\.gz)?$/i, "").normalize("NFKD").replace(/\p{M}/gu, "");
  const stem = bare.replace(/[^\w.-]+/g, "-").replace(/^[_.-]+|-+$/g, "");
  return stem.slice(0, LONGEST_STEM) || "prices";
}

/** A name that is taken is used again only for the same source, so a file never mixes into other data. */
async function trackerFor(fileName, source, signal) {
  const stem = stemOf(fileName);
  const taken = new Set();
  const onUnreadable = (name) => taken.add(name);
  for (const { name, sources } of await session.client.list({ prefix: stem, onUnreadable, signal })) {
    if (Object.hasOwn(sources, source)) return { name, isNew: false };
    taken.add(name);
  }
  let name = stem;
  for (let suffix = 2; taken.has(name); suffix++) name = `${stem}-${suffix}`;
  await session.client.create(name, CONFIG, { signal });
  return { name, isNew: true, namesake: name === stem ? undefined : stem };
}

/** Resolves to the tracker's name, with how many rows it had seen before and how many were late. */
export async function feedTracker(fileName, { columns, rows, source }, onProgress, signal) {
  const outcome = { ...(await trackerFor(fileName, source, signal)), seen: 0, late: 0 };
  const { name, isNew } = outcome;
  const given = Object.entries(columns).filter(([, column]) => column);
  for (let offset = 0; offset < rows; offset += ROWS_PER_POST) {
    onProgress(name, offset);
    const chunk = given.map(([field, column]) => [field, column.slice(offset, offset + ROWS_PER_POST)]);
    try {
      const receipt = await session.client.post(name, { columns: Object.fromEntries(chunk) }, { source, offset, signal });
      outcome.seen += receipt.skipped;
      outcome.late += receipt.late;
    } catch (error) {
      if (error instanceof Unreachable) throw new Error(`${error.message}. Add the file again to send the rest.`);
      // Refused or cancelled. Part of a file would pass for all of it.
      if (isNew) await session.client.delete(name);
      throw error instanceof Refused ? new Error(placed(error, columns, offset), { cause: error }) : error;
    }
  }
  return outcome;
}

/** The service counts rows within a post, which means nothing to someone looking at the file. */
function placed({ problem: { row, reason, detail } }, columns, offset) {
  if (row === undefined) return detail;
  const time = columns.time?.[offset + row];
  return `Price number ${offset + row + 1}${typeof time === "string" ? `, of ${time}` : ""}: ${reason}`;
}
