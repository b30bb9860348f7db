// Posts and subscribes while the test kills the service and starts it again. Prints what it saw.

import { Client } from "../../../clients/js/tickstep.js";

const client = new Client(process.env.SERVICE_URL, { token: process.env.TOKEN, retrySeconds: 300 });
const seen = { connections: [], steps: [], sent: 0 };
const onConnection = (isConnected) => seen.connections.push(isConnected);

async function feed() {
  while (seen.connections.length < 3) await client.post("book", { loss: ++seen.sent });
  await client.post("book", { loss: ++seen.sent }, { source: "last", offset: 0 });
}

await client.create("book", { kind: "var", history: 100_000 });
let feeding;
for await (const { step, sources } of client.subscribe("book", { onConnection })) {
  feeding ??= feed();
  if (seen.steps.push(step) === 10) console.log("flowing");
  if (sources.last) break;
}
await feeding;
console.log(JSON.stringify(seen));
