// The members of the cluster, and the head ends' sessions.

import { call, url } from "../api.js";
import { drain, scale, upgrade } from "../cluster-actions.js";
import { killButton } from "../demo.js";
import { h, patch } from "../dom.js";
import { NONE, count, duration, failure, sentence } from "../format.js";
import { href, onRoute } from "../router.js";
import { follow, state } from "../store.js";
import { badge, button, empty, filterBox, filterText, problem, table } from "../widgets.js";

/** @import { Cluster, Group, HeadEnd, Manager, Member, Reflector, Replica } from "../types.js" */
/** @import { Column } from "../widgets.js" */

const LISTED_HEAD_ENDS = 50;
/** The counts of a head end's LSPs change with no sign in the cluster's status. */
const HEAD_ENDS_PAUSE_MS = 5000;

const nameOf = (/** @type {{name: string}} */ { name }) => name;
const digest = (/** @type {string | undefined} */ text) =>
  h("code", { title: text }, text?.slice(0, 8) || NONE);
const ifAnswered = (/** @type {Member} */ member, /** @type {string | number} */ value) =>
  member.version ? value : NONE;

/** @type {Column<Group>[]} */
const GROUPS = [
  ["Group", nameOf],
  ["Cloud", (it) => it.cloud],
  ["Image", (it) => it.image || NONE],
  ["Generation", (it) => digest(it.generation)],
  ["Progress", progress, "wide"],
  ["Requests/s", (it) => it.requests_per_second.toFixed(1), "number"],
  [
    "Actions",
    (it) => [
      button("Scale", () => scale(it), { "aria-label": `Scale ${it.name}`, "data-for": "admin" }),
      button("Upgrade", () => upgrade(it), {
        "aria-label": `Upgrade ${it.name}`,
        "data-for": "admin",
      }),
    ],
    "buttons",
  ],
];

const primaryOf = (/** @type {Replica} */ { feeds }) => feeds.find((feed) => feed.primary);

/** @type {Column<Replica>[]} */
const REPLICAS = [
  ["Replica", nameOf],
  ["State", (it) => badge(it.state)],
  ["Group", (it) => it.placement?.group || NONE],
  ["Zone", (it) => it.placement?.zone || NONE],
  ["Image", (it) => it.placement?.image || NONE],
  ["Generation", (it) => digest(it.placement?.generation)],
  ["Version", (it) => it.version || NONE],
  ["Lag", (it) => duration(primaryOf(it)?.lag_seconds), "number steady"],
  ["LSPs", (it) => ifAnswered(it, it.lsps.toLocaleString("en")), "number"],
  ["Topology digest", (it) => digest(primaryOf(it)?.topology_version?.digest)],
  ["LSP digest", (it) => digest(primaryOf(it)?.lsps_version?.digest)],
  [
    "Actions",
    (it) => [
      it.state === "ready" &&
        h(
          "a",
          {
            class: "button",
            href: href("network", { as: it.name }),
            "aria-label": `View as ${it.name}`,
          },
          "View as",
        ),
      it.placement &&
        button("Drain", () => drain(it), { "aria-label": `Drain ${it.name}`, "data-for": "admin" }),
      killButton(it),
    ],
    "buttons",
  ],
];

/** @type {Column<Reflector>[]} */
const REFLECTORS = [
  ["Reflector", nameOf],
  ["State", (it) => badge(it.state)],
  ["Role", (it) => ifAnswered(it, it.primary ? "primary" : "standby")],
  ["Term", (it) => ifAnswered(it, it.term), "number"],
  ["Address", (it) => it.address],
  ["Version", (it) => it.version || NONE],
  ["Head ends", (it) => ifAnswered(it, it.head_ends), "number"],
  ["Replicas", (it) => ifAnswered(it, it.replicas), "number"],
  ["Topology digest", (it) => digest(it.topology_version?.digest)],
  ["LSP digest", (it) => digest(it.lsps_version?.digest)],
];

/** @type {Column<Manager>[]} */
const MANAGERS = [
  ["Manager", nameOf],
  ["State", (it) => badge(it.version ? "ready" : "unreachable")],
  ["Role", (it) => (it.version ? (it.leader ? "leader" : "standby") : NONE)],
  ["Version", (it) => it.version || NONE, "wide"],
];

/** @param {Group} group */
function progress({ name, wanted, ready, leaving, upgrading }) {
  const doing = upgrading ? "Upgrading: " : ready < wanted || leaving > 0 ? "Converging: " : "";
  return [
    h("progress", {
      max: Math.max(1, wanted + leaving),
      value: ready,
      "aria-label": `Progress of ${name}`,
    }),
    ` ${doing}${ready} of ${wanted} ${upgrading ? "replaced" : "ready"}${leaving > 0 ? `, ${leaving} leaving` : ""}`,
  ];
}

/** @param {Cluster} cluster */
function members({ groups, replicas, reflectors, managers, clouds, demo }) {
  const undone = groups.map(({ name, rolled_back }) => ({
    name,
    problem: rolled_back && `its upgrade was rolled back: ${rolled_back}`,
  }));
  const troubled = [
    ...clouds,
    ...groups,
    ...undone,
    ...reflectors,
    ...replicas,
    ...managers,
  ].filter((it) => it.problem);
  /** @type {Column<Reflector>[]} */
  const actions = demo ? [["Actions", killButton, "buttons"]] : [];
  return [
    h("h2", {}, "Groups"),
    groups.length > 0
      ? table("Groups", GROUPS, groups, nameOf)
      : empty(
          "No leader reports a group.",
          h("p", {}, "Define one with ", h("code", {}, "etalon apply"), "."),
        ),
    h("h2", {}, "Replicas"),
    replicas.length > 0
      ? table("Replicas", REPLICAS, replicas, nameOf)
      : empty("No replica is running."),
    h("h2", {}, "Reflectors"),
    table("Reflectors", [...REFLECTORS, ...actions], reflectors, (it) => it.address),
    h("h2", {}, "Managers"),
    table("Managers", MANAGERS, managers, nameOf),
    ...troubled.map((it) => problem(`${it.name}: ${it.problem}`)),
  ];
}

/** @param {AbortSignal} signal */
export function clusterView(signal) {
  const [tables, sessions] = [h("div"), h("div")];
  const search = filterBox("Filter head ends", signal);
  /** @type {{reflector: string, headEnds: Map<string, HeadEnd>, problem?: string}[]} */
  let listings = [];
  let [listedFor, listedAt] = ["", 0];

  async function listHeadEnds() {
    const answering = state.cluster?.reflectors.filter((it) => it.version) ?? [];
    const sign = answering.map((it) => `${it.name} ${it.head_ends}`).join();
    if (sign === listedFor && performance.now() < listedAt + HEAD_ENDS_PAUSE_MS) return;
    [listedFor, listedAt] = [sign, performance.now()];
    const ask = (/** @type {Reflector} */ { name: reflector }) =>
      call("GET", url(`reflectors/${encodeURIComponent(reflector)}/head-ends`)).then(
        (/** @type {{head_ends: HeadEnd[]}} */ { head_ends }) => ({
          reflector,
          headEnds: new Map(head_ends.map((it) => [it.name, it])),
        }),
        (error) => ({ reflector, headEnds: new Map(), problem: failure(error) }),
      );
    listings = await Promise.all(answering.map(ask));
    drawHeadEnds();
  }

  function drawHeadEnds() {
    const wanted = filterText();
    const nodeOf = (/** @type {HeadEnd} */ it) => state.nodes.get(it.name)?.name ?? NONE;
    const all = [...new Map(listings.flatMap(({ headEnds }) => [...headEnds])).values()];
    const isWell = (/** @type {HeadEnd} */ { name }) =>
      listings.every(({ headEnds }) => headEnds.get(name)?.state === "ready");
    const rows = all.filter((it) =>
      `${nodeOf(it)} ${it.name} ${it.address}`.toLowerCase().includes(wanted),
    );
    rows.sort(
      (a, b) => Number(isWell(a)) - Number(isWell(b)) || nodeOf(a).localeCompare(nodeOf(b)),
    );
    /** @type {(listing: typeof listings[0]) => Column<HeadEnd>} */
    const session = ({ reflector, headEnds }) => [
      `With ${reflector}`,
      ({ name }) => {
        const it = headEnds.get(name);
        return it
          ? [
              badge(it.state),
              h("span", { class: "quiet" }, ` ${it.delegated} delegated${it.bfd ? ", BFD" : ""}`),
            ]
          : NONE;
      },
    ];
    /** @type {Column<HeadEnd>[]} */
    const columns = [
      ["Node", nodeOf],
      ["Identity", nameOf],
      ["Address", (it) => it.address],
      ["LSPs", (it) => it.lsps, "number"],
      ...listings.map(session),
    ];
    patch(
      sessions,
      listings.map((it) => problem(it.problem && sentence(it.problem))),
      rows.length > 0
        ? table("Head ends", columns, rows.slice(0, LISTED_HEAD_ENDS), nameOf)
        : empty(all.length > 0 ? "No head end matches." : "No head end has connected."),
      rows.length > LISTED_HEAD_ENDS &&
        h(
          "p",
          { class: "quiet" },
          `${LISTED_HEAD_ENDS} of ${count(rows.length, "head end")}, those in trouble first. Filter to find others.`,
        ),
    );
  }

  onRoute(drawHeadEnds, signal);
  follow(["shape"], drawHeadEnds, signal);
  follow(
    ["cluster"],
    () => {
      patch(tables, state.cluster ? members(state.cluster) : empty("Asking the members…"));
      listHeadEnds();
    },
    signal,
  );
  return h(
    "div",
    { class: "page" },
    tables,
    h("div", { class: "toolbar spaced" }, h("h2", { class: "grow" }, "Head ends"), search),
    sessions,
  );
}
