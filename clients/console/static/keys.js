// @ts-nocheck
// The keyboard. Whatever can move a vibrator takes a click or Ctrl+Enter, and no typed text can make either.

import { element } from "./draw.js";

const $ = (id) => document.getElementById(id);
const SETTLE_MS = 600; // after a change of state, a gesture may still be meant for the state before
const PROSE_MS = 1500;
let settling;
let lastProse = -Infinity;
let gesturing = false;

export function stateChanged() {
  document.body.classList.add("settling");
  clearTimeout(settling);
  settling = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
}

// Space and Enter "click" a button that has the focus, and both are part of any text.
export function isDeliberate(click) {
  if (click.detail > 1) return false;
  return !click.currentTarget.matches("[data-starts]") || click.detail === 1 || gesturing;
}

// The starting button that has the focus, or else the one that shows the gesture.
function go(focused) {
  if (document.body.matches(".settling")) return;
  const offered = [...document.querySelectorAll('[data-starts="go"]')].find((button) => !button.disabled);
  const button = focused.matches("[data-starts]") ? focused : offered;
  gesturing = true;
  button?.click();
  gesturing = false;
}

function enter(event) {
  const isGesture = (event.ctrlKey || event.metaKey) && !event.altKey;
  if (event.target === $("note")) $("add-note").click(); // with Ctrl too, which is how many chats send a line
  else if (isGesture && !event.target.matches("main input")) go(event.target);
  else if (!event.target.matches("input")) return;
  event.preventDefault();
  if (event.target.matches("input")) event.target.blur(); // so that the keys work again
}

function letter(event) {
  const button = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === event.key.toLowerCase() && each.offsetParent);
  const inProse = performance.now() - lastProse < PROSE_MS;
  if (!button || event.shiftKey) lastProse = performance.now();
  if (!button || (button.matches("[data-not-in-prose]") && (inProse || event.shiftKey))) return;
  event.preventDefault();
  if (button.matches("input")) button.focus();
  else button.click();
}

function keyDown(event) {
  const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
  if (event.repeat) return;
  if (event.key === "Escape") $("abort").click();
  else if (event.key === "Enter") enter(event);
  else if (event.key.length === 1 && isPlain && !event.target.matches("input")) letter(event);
}

export function bindKeys() {
  for (const button of document.querySelectorAll("button[data-key]")) button.append(element("kbd", button.dataset.key.toUpperCase()));
  for (const button of document.querySelectorAll('[data-starts="go"]')) button.append(element("kbd", "Ctrl+Enter"));
  addEventListener("keydown", keyDown, { capture: true });
}
