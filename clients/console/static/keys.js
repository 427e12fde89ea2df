// The keyboard. Whatever can move a vibrator takes a click or Ctrl+Enter, and no typed text can make either.

import { byId, make } from "./dom.js";
import { onChangeOfState } from "./live.js";

export const SETTLE_MS = 600; // longer than a double click
const PROSE_MS = 1500;
let settling = 0;
let lastProseAt = -Infinity;
let gesturing = false;
let hasSeenEscapeGoDown = false;

/**
 * Space and Enter "click" a button that has the focus, and both are part of any text.
 * @param {HTMLElement} button
 * @param {MouseEvent} click
 */
export function isDeliberate(button, click) {
  if (click.detail > 1) {
    return false;
  }
  return !button.matches("[data-starts]") || click.detail === 1 || gesturing;
}

/** Just after a change of state, a gesture may still be meant for the state before. */
function settle() {
  document.body.classList.add("settling");
  clearTimeout(settling);
  settling = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
}

/**
 * The starting button that has the focus, or else the one that shows the gesture.
 * @param {HTMLElement} focused
 */
function gestureTarget(focused) {
  if (focused.matches("[data-starts]")) {
    return focused;
  }
  if (focused.matches("main input, #view-points *, #question *")) {
    return null; // there, the observer may well mean another point than the next
  }
  return document.querySelector('[data-starts="go"]:enabled');
}

/** @param {HTMLElement} focused */
function gesture(focused) {
  const button = gestureTarget(focused);
  if (button instanceof HTMLElement && !document.body.matches(".settling")) {
    gesturing = true;
    button.click();
    gesturing = false;
  }
}

/**
 * @param {KeyboardEvent} event
 * @param {HTMLElement} focused
 */
function enter(event, focused) {
  const isField = focused.matches("input");
  if (focused.dataset.enter) {
    byId(focused.dataset.enter, HTMLButtonElement).click(); // with Ctrl too, which is how many chats send a line
  } else if ((event.ctrlKey || event.metaKey) && !event.altKey) {
    gesture(focused);
  } else if (!isField) {
    return;
  }
  event.preventDefault();
  if (isField) {
    leave(focused);
  }
}

/**
 * So that the keys work again. The focus stays among the points, where Ctrl+Enter does not shoot the next one.
 * @param {HTMLElement} field
 */
function leave(field) {
  if (field.matches("#view-points *")) {
    byId("point-rows", HTMLElement).focus();
  } else {
    field.blur();
  }
}

/** @param {KeyboardEvent} event */
function letter(event) {
  const keyed = [...document.querySelectorAll(`[data-key="${CSS.escape(event.key.toLowerCase())}"]`)];
  const control = keyed.find((node) => node instanceof HTMLElement && node.offsetParent);
  const isProse = event.shiftKey || performance.now() - lastProseAt < PROSE_MS;
  if (!control || event.shiftKey) {
    lastProseAt = performance.now();
  }
  if (!(control instanceof HTMLElement) || (isProse && control.matches("[data-not-in-prose]"))) {
    return;
  }
  event.preventDefault();
  if (control.matches("input")) {
    control.focus();
  } else {
    control.click();
  }
}

/** @param {KeyboardEvent} event */
function keyDown(event) {
  if (event.repeat) {
    return;
  }
  const focused = event.target instanceof HTMLElement ? event.target : document.body;
  const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
  if (event.key === "Escape") {
    hasSeenEscapeGoDown = true;
    byId("abort", HTMLButtonElement).click();
  } else if (event.key === "Enter") {
    enter(event, focused);
  } else if (event.key?.length === 1 && isPlain && !focused.matches("input, textarea")) {
    letter(event);
  }
}

/**
 * An open list or picker keeps the press of Escape to itself, but the page hears the release.
 * @param {KeyboardEvent} event
 */
function keyUp(event) {
  if (event.key !== "Escape") {
    return;
  }
  if (!hasSeenEscapeGoDown && event.target instanceof HTMLElement && event.target.matches("select, input")) {
    byId("abort", HTMLButtonElement).click();
  }
  hasSeenEscapeGoDown = false;
}

export function bindKeys() {
  for (const button of document.querySelectorAll("button")) {
    if (button.dataset.key) {
      button.append(make("kbd", {}, button.dataset.key.toUpperCase()));
    } else if (button.dataset.starts === "go") {
      button.append(make("kbd", {}, "Ctrl+Enter"));
    }
  }
  onChangeOfState(settle);
  addEventListener("keydown", keyDown, { capture: true });
  addEventListener("keyup", keyUp, { capture: true });
}
