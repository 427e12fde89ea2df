// The form that shoots the next point, or any series.

import { control } from "./commands.js";
import { byId, offer, option, write } from "./dom.js";
import { liveState, onChangeOfState, takesNoOrders } from "./live.js";
import { previewer, shootOrAsk } from "./orders.js";
import { followNewest } from "./record_picker.js";
import { onSurvey, survey } from "./survey.js";

const line = byId("line", HTMLSelectElement);
const point = byId("point", HTMLInputElement);
const count = byId("count", HTMLInputElement);
const sweep = byId("sweep", HTMLSelectElement);

function fields() {
  return {
    line: line.value || null,
    point: point.value.trim() || null,
    count: Number(count.value),
    sequence: sweep.value ? [sweep.value] : null,
  };
}

function isReady() {
  const status = liveState()?.status;
  const namesAPoint = Boolean(point.value.trim()) || survey.hasPlan;
  return status?.state === "idle" && !takesNoOrders(status) && namesAPoint;
}

const preview = previewer(
  () => (isReady() ? fields() : null),
  ({ points, caution, refusal }) => {
    write(byId("shoot-what", HTMLElement), `Shoot ${points}`.trim());
    write(byId("shoot-refusal", HTMLElement), refusal);
    write(byId("shoot-caution", HTMLElement), caution);
  },
);

/**
 * So that pressing the button again shoots neither the same point, nor as many.
 * @param {string[]} points
 */
function moveOn(points) {
  const following = points[points.length - 1].replace(/\d+(?=(\.\d+)?\D*$)/, (digits) => `${Number(digits) + 1}`);
  point.value = survey.hasPlan ? "" : following;
  line.value = "";
  count.value = "1";
  followNewest();
  preview.edited();
}

function showChoices() {
  point.placeholder = survey.hasPlan ? "next" : "";
  byId("line-field", HTMLElement).hidden = survey.lines.length < 2;
  offer(line, [["", "next"], ...survey.lines.map((name) => option(name))]);
  const sweeps = Object.entries(survey.library);
  byId("sweep-field", HTMLElement).hidden = sweeps.length < 2;
  offer(sweep, [["", "The usual"], ...sweeps.map(([name, text]) => option(name, `${name}: ${text}`))]);
  preview.refresh();
}

export function bindOrderForm() {
  control("shoot", isReady, () =>
    shootOrAsk({ fields: fields(), done: "Ordered.", promised: preview.promised(), ordered: moveOn }),
  );
  for (const field of [line, point, count, sweep]) {
    field.addEventListener("input", preview.edited);
  }
  onChangeOfState(preview.refresh);
  onSurvey(showChoices);
}
