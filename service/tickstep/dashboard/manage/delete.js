// Deleting an estimator, after a question.

import { closeDialog, showForm, startTask } from "../dialog.js";
import { element } from "../dom.js";
import { session } from "../session.js";

export function askToDelete(name) {
  const signal = startTask();
  const submit = async () => {
    await session.client.delete(name, { signal });
    closeDialog();
    location.hash = "#/";
  };
  const warning = element("p", {}, "Its history and all that it has learnt will be gone. This cannot be undone.");
  showForm(`Delete ${name}?`, warning, { label: "Delete", submit, isDangerous: true });
}
