// Events, the latest first.

import { h } from "./dom.js";
import { duration } from "./format.js";

/** @import { ClusterEvent } from "./types.js" */

const BAD = [
  "cut",
  "died",
  "failed",
  "rolled-back",
  "cloud-lost",
  "abandoned",
  "stranded",
  "reflector-lost",
];
const GOOD = ["ready", "restored", "mended", "cloud-back", "reflector-back"];

/** @param {ClusterEvent[]} events */
export function timeline(events) {
  const latestFirst = events.toSorted(
    (a, b) => b.time.localeCompare(a.time) || b.number - a.number,
  );
  return h("ol", { class: "timeline" }, latestFirst.map(entry));
}

/** @param {ClusterEvent} event */
function entry({ number, time, kind, subject, message, seconds }) {
  const date = new Date(time);
  const day =
    date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString("sv")} `;
  const tone =
    kind === "failover"
      ? "failover"
      : BAD.includes(kind)
        ? "bad"
        : GOOD.includes(kind)
          ? "good"
          : "plain";
  return h(
    "li",
    { "data-key": number, "data-kind": kind, class: tone },
    h(
      "time",
      { datetime: time, title: time },
      day + date.toLocaleTimeString("en-GB"),
      h("span", {}, time.slice(19, 23)),
    ),
    h("span", { class: "what" }, h("strong", {}, kind.replaceAll("-", " ")), " ", subject),
    h("span", { class: "message" }, message),
    seconds !== null && h("span", { class: "took" }, duration(seconds)),
  );
}
