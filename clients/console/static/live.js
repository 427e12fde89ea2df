// The daemon's state as the page last heard it, and who is to be told of a new one.

import { listen } from "./net.js";

/** @import { State, Status } from "./types.js" */

/** @type {State | null} */
let last = null;
/** @type {State | null} The state before, or null if the page was not live then. */
let before = null;
let isLive = false;
/** @type {((state: State) => void)[]} */
const listeners = [];

/** Null while the page is not live. */
export function liveState() {
  return isLive ? last : null;
}

/** Live or not. */
export function lastState() {
  return last;
}

export function isOperating() {
  return liveState()?.role === "operate";
}

/**
 * Whether the newest state brings news on any of these topics. After a gap, everything is news.
 * @param {string[]} topics "any" stands for every event.
 */
export function isNews(topics) {
  if (!before || !last) {
    return true;
  }
  if (topics.includes("any")) {
    return before.seen !== last.seen;
  }
  return topics.some((topic) => before?.heard[topic]?.seq !== last?.heard[topic]?.seq);
}

/** @param {(state: State) => void} listener */
export function onState(listener) {
  listeners.push(listener);
}

/**
 * @param {string[]} topics
 * @param {(state: State) => void} listener
 */
export function after(topics, listener) {
  onState((state) => {
    if (isNews(topics)) {
      listener(state);
    }
  });
}

/**
 * For a change between idle, shooting, review and paused.
 * @param {() => void} listener
 */
export function onChangeOfState(listener) {
  onState((state) => {
    if (before?.status.state !== state.status.state) {
      listener();
    }
  });
}

/** @param {(reason: string) => void} onLost */
export function connect(onLost) {
  /** @param {State} state */
  function hear(state) {
    before = liveState();
    last = state;
    isLive = true;
    for (const listener of listeners) {
      listener(state);
    }
  }

  listen(hear, (reason) => {
    isLive = false;
    onLost(reason);
  });
}

/**
 * Whether sweeps arrive by themselves, from a watched folder or a contractor's log.
 * @param {Status | undefined} status
 */
export function takesNoOrders(status) {
  return Boolean(status?.watches_folder || status?.follows_log);
}
