// The page's way to the console. The token comes after the # of the address, so it is never sent in a URL.

/** @import { Answer, Fields, Query, State } from "./types.js" */

const STALE_MS = 2500;
const RECONNECT_MS = 700;
const NOT_LIVE = "Nothing below is live, and the crew may still be shooting.";
const token = takeToken();

function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    localStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  return localStorage.getItem("token") ?? "";
}

/**
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<any>}
 */
async function call(path, options = {}) {
  let response;
  try {
    response = await fetch(`api/${path}`, { ...options, headers: { Authorization: `Bearer ${token}` } });
  } catch {
    throw new Error("The console cannot be reached.");
  }
  if (!response.ok) {
    throw new Error(await response.text());
  }
  if (!response.headers.get("Content-Type")?.includes("json")) {
    return response.arrayBuffer();
  }
  const answer = await response.json();
  if (answer.error) {
    throw new Error(answer.error);
  }
  return answer;
}

/**
 * @param {string} view
 * @param {Query} query
 */
export function get(view, query = {}) {
  const pairs = Object.entries(query).map(([name, value]) => [name, String(value)]);
  return call(`${view}?${new URLSearchParams(pairs)}`);
}

/**
 * A picture comes as the length of its facts, the facts as JSON, and then its values.
 * @param {string} view
 * @param {Query} query
 */
export async function getPicture(view, query) {
  const data = await get(view, query);
  const length = new DataView(data).getUint32(0, true);
  const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
  return { ...facts, values: new Float32Array(data, 4 + length) };
}

/**
 * The expiry is that of the last state heard, so a page that has lost touch can stop the crew but not start it.
 * @param {State | null} state
 * @param {string} name
 * @param {Fields} fields
 * @returns {Promise<Answer>}
 */
export function send(state, name, fields = {}) {
  const words = crypto.getRandomValues(new Uint32Array(4));
  const id = Array.from(words, (word) => word.toString(16)).join("-");
  const command = { name, id, expires: state?.expires ?? "0", ...fields };
  return call("command", { method: "POST", body: JSON.stringify({ epoch: state?.epoch ?? "", command }) });
}

/**
 * @param {(state: State) => void} onState
 * @param {(reason: string) => void} onLost
 */
export function listen(onState, onLost) {
  let heardAt = performance.now();
  let denied = false;
  let socket = connect();

  function connect() {
    const opened = new WebSocket(`ws://${location.host}/api/live`);
    opened.onopen = () => opened.send(token);
    opened.onmessage = (message) => hear(JSON.parse(message.data));
    opened.onclose = () => {
      if (!denied) {
        onLost(`CONNECTION LOST. ${NOT_LIVE}`);
      }
    };
    return opened;
  }

  /** @param {State & {denied?: boolean, trouble?: string}} state */
  function hear(state) {
    heardAt = performance.now();
    denied = Boolean(state.denied);
    if (denied) {
      onLost("This console needs a token: open the address that the daemon printed.");
    } else if (state.trouble) {
      onLost(`NOT LIVE: ${state.trouble}`);
    } else {
      onState(state);
    }
  }

  function check() {
    if (denied) {
      return;
    }
    if (socket.readyState === WebSocket.CLOSED) {
      socket = connect();
    } else if (socket.readyState === WebSocket.OPEN && performance.now() - heardAt > STALE_MS) {
      onLost(`NO NEWS FROM THE DAEMON. ${NOT_LIVE}`);
    }
  }

  setInterval(check, RECONNECT_MS);
}

/**
 * Runs `work` one call at a time. Calls that come meanwhile make one more run, with the newest state.
 * @param {() => unknown} work
 * @returns {() => Promise<void>}
 */
export function latest(work) {
  let running = false;
  let again = false;
  return async function run() {
    if (running) {
      again = true;
      return;
    }
    running = true;
    try {
      await work();
    } finally {
      running = false;
      if (again) {
        again = false;
        run();
      }
    }
  };
}
