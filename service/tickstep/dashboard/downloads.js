// Saving what the service writes. A plain link could not carry the token.

import { session } from "./session.js";

function save(fileName, text, type) {
  // Excel reads a file without this mark as its own legacy encoding.
  const mark = type === "text/csv" && /^[^\ufeff]/.test(text) && /[^\0-\x7f]/.test(text) ? "\ufeff" : "";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([mark, text], { type }));
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export const downloadHistory = async (name) => save(`${name}.csv`, await session.client.historyCsv(name), "text/csv");

export async function downloadPositions(name) {
  save(`${name}-positions.csv`, await session.client.report(name, { format: "csv" }), "text/csv");
}

export const downloadReport = async (name) => save(`${name}-report.html`, await session.client.report(name), "text/html");
