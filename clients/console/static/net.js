// The page's way to the console. The token comes after the # of the address, so it is never sent in a URL.

const given = new URLSearchParams(location.hash.slice(1)).get("token");
if (given) {
  localStorage.setItem("token", given);
  history.replaceState(null, "", location.pathname);
}
const token = localStorage.getItem("token") ?? "";
const STALE_MS = 2500;

async function call(path, options = {}) {
  let response;
  try {
    response = await fetch(`api/${path}`, { ...options, headers: { Authorization: `Bearer ${token}` } });
  } catch {
    throw new Error("The console cannot be reached.");
  }
  if (!response.ok) throw new Error(await response.text());
  if (!response.headers.get("Content-Type").includes("json")) return response.arrayBuffer();
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export const get = (view, query = {}) => call(`${view}?${new URLSearchParams(query)}`);

export async function getPicture(view, query) {
  const data = await get(view, query);
  const length = new DataView(data).getUint32(0, true);
  const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
  return { ...facts, values: new Float32Array(data, 4 + length) };
}

// The expiry is that of the last state heard, so a page that has lost touch can stop the crew but not start it.
export function send(state, name, fields) {
  const id = Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(16)).join("-");
  const command = { name, id, expires: state?.expires ?? "0", ...fields };
  return call("command", { method: "POST", body: JSON.stringify({ epoch: state?.epoch ?? "", command }) });
}

export function listen(onState, onLost) {
  let heard = performance.now();
  let socket;
  let denied = false;
  const connect = () => {
    socket = new WebSocket(`ws://${location.host}/api/live`);
    socket.onopen = () => socket.send(token);
    socket.onmessage = ({ data }) => {
      const state = JSON.parse(data);
      heard = performance.now();
      denied = state.denied;
      if (denied) onLost("This console needs a token: open the address that the daemon printed.");
      else if (state.trouble) onLost(`NOT LIVE: ${state.trouble}`);
      else onState(state);
    };
    socket.onclose = () => denied || onLost("CONNECTION LOST. Nothing below is live, and the crew may still be shooting.");
  };
  connect();
  setInterval(() => {
    if (denied) return;
    if (socket.readyState === WebSocket.CLOSED) connect();
    else if (socket.readyState === WebSocket.OPEN && performance.now() - heard > STALE_MS) {
      onLost("NO NEWS FROM THE DAEMON. Nothing below is live, and the crew may still be shooting.");
    }
  }, 700);
}

// Runs `work` one call at a time. Calls that come meanwhile make one more run, with the newest state.
export function latest(work) {
  let running = false;
  let again = false;
  return async function run() {
    if (running) return void (again = true);
    running = true;
    try {
      await work();
    } finally {
      running = false;
      if (again) (again = false), run();
    }
  };
}
