// @ts-nocheck
// The order to shoot. Its button says what it will do, and a doubtful order is asked about first.

import { write } from "./draw.js";
import { isDeliberate } from "./keys.js";
import { latest, send } from "./net.js";

const $ = (id) => document.getElementById(id);

function fields() {
  return {
    point: $("point").value.trim() || null,
    count: +$("count").value,
    sequence: $("sweep").value ? [$("sweep").value] : null,
  };
}

function inWords(points) {
  return points.length === 1 ? points[0] : `${points[0]}-${points.at(-1)}`;
}

// So that pressing the button again neither shoots the same point, nor as many.
function moveOn(points) {
  const following = points.at(-1).replace(/\d+(?=(\.\d+)?\D*$)/, (digits) => +digits + 1);
  $("point").value = $("point").placeholder ? "" : following;
  $("count").value = 1;
}

export function orderForm({ state, changed, press, ordered }) {
  let shown = null; // the order that the button names: its fields, and the points that they mean
  let asked = null; // the order that the question is about
  const isReady = () => Boolean(fields().point || $("point").placeholder);

  const refresh = latest(async () => {
    const wanted = fields();
    const mayAsk = isReady() && state()?.role === "operate" && state().status.state === "idle";
    const answer = mayAsk ? await send(state(), "preview", wanted).catch(() => null) : null;
    shown = answer && { fields: JSON.stringify(wanted), points: inWords(answer.points) };
    write($("shoot-what"), shown ? `Shoot ${shown.points}` : "Shoot");
  });

  function withdrawQuestion() {
    asked = null;
    $("question").hidden = true;
  }

  function ask(order, doubts) {
    asked = order;
    write($("doubts"), doubts.map((text) => `▲ ${text[0].toUpperCase()}${text.slice(1)}.`).join(" "));
    write($("shoot-anyway"), `Shoot ${inWords(order.points)} anyway`);
    $("question").hidden = false;
  }

  async function shoot(order) {
    withdrawQuestion();
    const { warnings } = await send(state(), "shoot", { ...order.fields, since: order.since });
    moveOn(order.points);
    ordered(warnings);
    refresh();
  }

  async function shootOrAsk() {
    const order = { fields: fields(), since: state().seen };
    const promised = shown?.fields === JSON.stringify(order.fields) ? shown.points : null;
    const { points, doubts } = await send(state(), "preview", order.fields);
    order.points = points;
    if (promised && promised !== inWords(points)) doubts.push(`the button said ${promised}, but the plan has changed`);
    if (doubts.length) ask(order, doubts);
    else await shoot(order);
  }

  $("shoot").onclick = (event) => isDeliberate(event) && press("shoot", shootOrAsk);
  $("shoot-anyway").onclick = (event) => isDeliberate(event) && asked && press("shoot-anyway", () => shoot(asked));
  $("do-not-shoot").onclick = withdrawQuestion;
  for (const id of ["point", "count", "sweep"]) {
    $(id).addEventListener("input", () => {
      withdrawQuestion();
      write($("shoot-what"), "Shoot");
      changed();
      refresh();
    });
  }
  return { isReady, refresh, withdrawQuestion };
}
