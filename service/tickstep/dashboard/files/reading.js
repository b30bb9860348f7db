// What every use of a file needs: choosing it, the service's questions about it, and feeding it.

import { button, byId, element } from "../dom.js";
import { createAnew } from "../manage/create.js";
import { session } from "../session.js";

const LONGEST_STEM = 56; // leaves room for a number

/** Calls `onFiles` unless the choice is cancelled. */
export function chooseFiles(onFiles, { multiple = true } = {}) {
  const input = byId("file");
  input.multiple = multiple;
  input.onchange = () => {
    const files = [...input.files];
    input.value = ""; // so that the same file can be chosen again
    if (files.length) onFiles(files);
  };
  input.click();
}

export const titleOf = (files) => (files.length === 1 ? files[0].name : `${files.length} files`);

export const isQuestion = ({ problem }) => Boolean(problem?.option && problem.choices?.length);

/** `choices` are `[value, label]`. `show` puts the question on the page. Resolves to the value chosen. */
export function ask(text, choices, show) {
  return new Promise((resolve) => {
    const buttons = choices.map(([value, label]) => button(label, () => resolve(value)));
    show([element("p", {}, text), element("div.choices", {}, buttons)]);
  });
}

/** Repeats `call` until the service has no more questions, and adds to `answers` what the user says. */
export async function withAnswers(call, answers, show, showProgress) {
  for (;;) {
    try {
      showProgress();
      return await call();
    } catch (error) {
      if (!isQuestion(error)) throw error;
      const { option, choices, detail } = error.problem;
      const text = `It is unclear how to read it: ${detail.replace(/\.$/, "")}. Choose one:`;
      answers[option] = await ask(text, choices.map((choice) => [choice, choice]), show);
    }
  }
}

/** A name like the file's that no estimator has. */
export async function freeName(fileName, otherwise, signal) {
  const bare = fileName.replace(/(\.[a-z]+)?(\.gz)?$/i, "").normalize("NFKD").replace(/\p{M}/gu, "");
  const stem = bare.replace(/[^\w.-]+/g, "-").replace(/^[_.-]+|-+$/g, "").slice(0, LONGEST_STEM) || otherwise;
  const taken = new Set();
  const onUnreadable = (name) => taken.add(name);
  for (const { name } of await session.client.list({ prefix: stem, onUnreadable, signal })) taken.add(name);
  let name = stem;
  for (let suffix = 2; taken.has(name); suffix++) name = `${stem}-${suffix}`;
  return { name, namesake: name === stem ? undefined : stem };
}

/** If `fill` fails or is cancelled, no estimator is left, since part of a file would pass for all of it. */
export async function createAndFill(name, config, fill, signal) {
  await createAnew(name, config, signal);
  try {
    return await fill();
  } catch (error) {
    await session.client.delete(name).catch(() => {
      throw new Error(`${error.message}. ${name} may hold only part of the data: add the files again, or delete it.`);
    });
    throw error;
  }
}

export const noteList = (notes) => element("ul.notes", {}, notes.map((note) => element("li", {}, note)));

export const progress = () => element("progress", { "aria-label": "Working" });

export const refusal = (text) => element("p.refusal", { role: "alert" }, text);
