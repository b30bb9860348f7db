// The token, and the clients that carry it.

import { Client } from "./tickstep.js";

const TOKEN_KEY = "tickstep.token";
const POLL_TIMEOUT_SECONDS = 15;
const UPLOAD_TIMEOUT_SECONDS = 600;
const RETRY_SECONDS = 20;

/** The page's own folder, so that the dashboard works under a proxy's prefix. */
export const serviceUrl = new URL(".", location.href).href.replace(/\/$/, "");

/** `poller` fails at once, since a failure is news to show. `client` retries, and `uploader` is patient too. */
export const session = { token: "", role: null, poller: null, client: null, uploader: null };

export function useToken(token) {
  session.token = token;
  session.role = null;
  session.poller = new Client(serviceUrl, { token, timeoutSeconds: POLL_TIMEOUT_SECONDS, retrySeconds: 0 });
  session.client = new Client(serviceUrl, { token, retrySeconds: RETRY_SECONDS });
  session.uploader = new Client(serviceUrl, { token, timeoutSeconds: UPLOAD_TIMEOUT_SECONDS, retrySeconds: RETRY_SECONDS });
  try {
    if (token) sessionStorage.setItem(TOKEN_KEY, token);
    else sessionStorage.removeItem(TOKEN_KEY);
  } catch {
    // Storage may be forbidden. The token then lasts as long as the page.
  }
}

/** "reader", "writer" or "admin". The style sheet hides `.for-writer` and `.for-admin` from lesser roles. */
export async function learnRole(signal) {
  if (session.role) return;
  const role = await session.poller.role({ signal });
  signal.throwIfAborted();
  session.role = role;
}

/** After a change that this page made. */
export const pollNow = () => dispatchEvent(new Event("pollnow"));

function storedToken() {
  try {
    return sessionStorage.getItem(TOKEN_KEY) ?? "";
  } catch {
    return "";
  }
}

useToken(storedToken());
