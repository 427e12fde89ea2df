// The Tests view: runs the start of day, the instrument tests or a similarity, and shows the latest results.

import { make, messageOf, offer, write } from "./dom.js";
import { InstrumentsPart } from "./instruments.js";
import { latest } from "./net.js";
import { SimilarityPart } from "./similarity.js";
import { choiceField, group, labelled, looksOf, newsOn, sentence, textField } from "./tools.js";
import { pointInWords } from "./words.js";

/** @import { InstrumentResults } from "./instruments.js" */
/** @import { Similarity } from "./similarity.js" */
/** @import { ChangedStation } from "./stations.js" */
/** @import { Desk, Fields, Order, State, View } from "./types.js" */

/**
 * @typedef {object} Tests
 * @property {boolean} can_test_instruments
 * @property {boolean} can_test_vibrators
 * @property {boolean} has_sound_card
 * @property {string[]} under_way each in words
 * @property {InstrumentResults | null} instruments
 * @property {Similarity[]} similarities
 * @property {ChangedStation[]} changed
 */

const NEWS = [
  ...["instruments.ordered", "instruments.tested", "similarity.tested", "station.changed", "settings.changed"],
  ...["point.ordered", "point.opened", "point.closed", "point.skipped", "point.cancelled"],
];
const ORDERS = ["point.ordered", "instruments.ordered"];
const HINT = "The start of day tests the instruments, and then each fleet. It and a similarity SHAKE at this point.";
const BUSY = "A test can be run once the crew is idle.";
const CANNOT_TEST = "Doghouse cannot run tests with this recorder.";
const CHECK_THE_CARD =
  "To check the sound card's levels and loop, stop the daemon, and run `doghouse soundcard --play` in a terminal.";

/**
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  const form = new TestForm(desk);
  const notice = make("p", { className: "notice", role: "status" });
  const instruments = new InstrumentsPart(desk);
  const noSimilarity = make("p", {}, "No fleet has been tested yet.");
  const untestedHeading = group("bar", make("h2", {}, "Similarity"), noSimilarity);
  const untested = make("div", { className: "part", hidden: true }, untestedHeading);
  const verdicts = group("verdicts", untested);
  const curves = group("columns");
  /** @type {SimilarityPart[]} */
  const similarities = [];
  /** @type {Tests} */
  let tests;
  let testsAsOf = "";
  let drawnAsOf = "";
  section.classList.add("sheet");
  section.append(form.element, notice, instruments.element, verdicts, instruments.picture, curves);

  async function refresh() {
    const state = desk.state();
    if (!state) {
      return;
    }
    const asOf = newsOn(state, NEWS);
    if (asOf !== testsAsOf) {
      tests = await desk.get("tests");
      testsAsOf = asOf;
    }
    form.show(state, tests);
    write(notice, noticeOn(tests));
    showWords();
    const toDraw = [asOf, looksOf(section)].join();
    if (toDraw !== drawnAsOf) {
      drawnAsOf = toDraw;
      drawPictures();
    }
  }

  function showWords() {
    instruments.element.hidden = !tests.can_test_instruments && !tests.instruments;
    instruments.show(tests.instruments, tests.changed);
    untested.hidden = !tests.can_test_vibrators || tests.similarities.length > 0;
    for (const [index, test] of tests.similarities.entries()) {
      if (!similarities[index]) {
        similarities[index] = new SimilarityPart(desk);
        verdicts.append(similarities[index].element);
        curves.append(similarities[index].picture);
      }
      similarities[index].show(test);
    }
  }

  function drawPictures() {
    instruments.draw();
    for (const [index, test] of tests.similarities.entries()) {
      similarities[index].draw(test);
    }
  }

  return { refresh: latest(() => refresh().catch((error) => write(notice, messageOf(error)))), topics: null };
}

/** @param {Tests} tests */
function noticeOn(tests) {
  if (!tests.can_test_instruments && !tests.can_test_vibrators) {
    return tests.has_sound_card ? CHECK_THE_CARD : CANNOT_TEST;
  }
  return tests.under_way.map(sentence).join(" ");
}

/** Where to test, and the three buttons. It follows the crew, but a place that is typed holds until the next order. */
class TestForm {
  #desk;
  #line = textField("line", { size: 8 });
  #point = textField("point", { size: 8, required: true });
  #fleet = choiceField("fleet");
  #fleetLabel = labelled("Similarity of", this.#fleet);
  #startOfDay = make("button", { name: "start-of-day", className: "go" });
  #instruments = make("button", { name: "instruments" }, "Test the instruments");
  #similarity = make("button", { name: "similarity", className: "go" });
  #hint = make("p", { className: "hint" });
  #typed = make("p", { className: "hint caution" });
  #typedAsOf = ""; // the last order that had been given when a place was typed

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    const place = [labelled("Line", this.#line), labelled("Point", this.#point)];
    const fields = group("tools", ...place, this.#fleetLabel, this.#instruments);
    const shaking = group("tools", this.#startOfDay, this.#similarity);
    this.element = group("test-form operate", fields, shaking, this.#hint, this.#typed);
    for (const field of [this.#line, this.#point]) {
      field.oninput = () => {
        this.#typedAsOf = this.#lastOrder();
        this.#showPlace();
      };
    }
    this.#fleet.onchange = () => this.#showPlace();
    desk.order(this.#startOfDay, () => this.#order("start-of-day", {}, "The start of day is ordered."));
    desk.order(this.#instruments, () => this.#order("instruments", {}, "The instrument tests are ordered."));
    desk.order(this.#similarity, () => this.#similarityOrder());
  }

  /**
   * @param {State} state
   * @param {Tests} tests
   */
  show(state, tests) {
    const { fleets } = state.status;
    /** @type {[string, string][]} */
    const eachFleet = fleets.map(({ fleet }) => [String(fleet), `fleet ${fleet}`]);
    offer(this.#fleet, [["each", "every fleet"], ...eachFleet]);
    this.#fleetLabel.hidden = fleets.length < 2;
    this.#showPlace();

    const isFree = this.#desk.operating() && state.status.state === "idle" && !tests.under_way.length;
    this.#startOfDay.disabled = !(isFree && tests.can_test_instruments && tests.can_test_vibrators);
    this.#instruments.disabled = !(isFree && tests.can_test_instruments);
    this.#similarity.disabled = !(isFree && tests.can_test_vibrators);
    this.element.hidden = !tests.can_test_instruments && !tests.can_test_vibrators;
    write(this.#hint, isFree ? HINT : BUSY);
  }

  #lastOrder() {
    const state = this.#desk.state();
    return state ? newsOn(state, ORDERS) : "";
  }

  /** The buttons say what the fields say, whoever has filled those in. */
  #showPlace() {
    const crews = this.#desk.crewsPoint();
    const crewsPeg = crews?.point.replace(/^SIM/, "") ?? "";
    if (this.#typedAsOf !== this.#lastOrder()) {
      fillIn(this.#line, crews?.line ?? "");
      fillIn(this.#point, crewsPeg);
    }
    const line = this.#line.value.trim();
    const point = this.#point.value.trim();
    const where = point ? ` at ${pointInWords({ line, point }, Boolean(line))}` : "";
    const fleets = this.#desk.state()?.status.fleets.length ?? 1;
    const all = fleets > 1 ? ", every fleet" : "";
    const chosen = fleets > 1 ? `, ${this.#fleet.selectedOptions[0]?.text}` : "";
    write(this.#startOfDay, `Run the start of day${where}${all}`);
    write(this.#similarity, `Run a similarity${where}${chosen}`);
    const isElsewhere = crews && point && (point !== crewsPeg || (line && line !== crews.line));
    write(this.#typed, isElsewhere ? `You typed this place. The crew is at line ${crews.line} point ${crewsPeg}.` : "");
  }

  /**
   * @param {string} name
   * @param {Fields} fields
   * @param {string} done
   * @returns {Order | null}
   */
  #order(name, fields, done) {
    const point = this.#point.value.trim();
    if (!point) {
      this.#desk.tell("Type the point at which to test.", true);
      this.#point.focus();
      return null;
    }
    return { name, fields: { line: this.#line.value.trim() || null, point, ...fields }, done };
  }

  #similarityOrder() {
    const fleet = this.#fleet.value === "each" ? "each" : Number(this.#fleet.value);
    const fields = { point: `SIM${this.#point.value.trim()}`, purpose: "similarity", fleet };
    return this.#order("shoot", fields, "The similarity is ordered.");
  }
}

/**
 * Leaves the same value alone, so that it can be selected and typed over.
 * @param {HTMLInputElement} field
 * @param {string} value
 */
function fillIn(field, value) {
  if (field.value !== value) {
    field.value = value;
  }
}
