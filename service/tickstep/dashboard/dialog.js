// The one dialog, which each task fills in turn.

import { button, byId, element, setText } from "./dom.js";

const dialog = byId("dialog");
let task = new AbortController();

dialog.addEventListener("close", () => dialog.open || task.abort());

export const isDialogOpen = () => dialog.open;

export const closeDialog = () => dialog.close();

/** Ends the task before. The signal aborts when the dialog closes. */
export function startTask() {
  task.abort();
  task = new AbortController();
  return task.signal;
}

function fill(title, body, isWide) {
  dialog.replaceChildren(element("h1", { id: "dialog-title" }, title), body);
  dialog.classList.toggle("wide", isWide);
  if (!dialog.open) dialog.showModal();
  const controls = [...dialog.querySelectorAll("input, select, textarea, button")];
  controls.find((control) => control.checkVisibility())?.focus();
}

export function showDialog(title, content, closing = "Cancel") {
  fill(title, element("div", {}, content, element("div.controls", {}, button(closing, closeDialog))), false);
}

/** What `submit` throws is shown in the form, which stays as it was typed. Returns the submitting button. */
export function showForm(title, content, { label, submit, isWide = false, isDangerous = false }) {
  const refusal = element("p.refusal", { role: "alert" });
  const submitter = element(isDangerous ? "button.primary.danger" : "button.primary", {}, label);
  const onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    setText(refusal, "");
    try {
      await submit();
    } catch (error) {
      if (error.name !== "AbortError") setText(refusal, error.message);
      refusal.scrollIntoView({ block: "nearest" });
      error.control?.focus();
    } finally {
      form.ariaBusy = null;
    }
  };
  const form = element("form", { onsubmit }, content, refusal, element("div.controls", {}, button("Cancel", closeDialog), submitter));
  fill(title, form, isWide);
  return submitter;
}
