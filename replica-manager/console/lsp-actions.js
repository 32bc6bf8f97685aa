// Changing, protecting and deleting an LSP.

import { call, lspUrl } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { size } from "./format.js";
import { button, field, select } from "./widgets.js";

/** @import { Lsp } from "./types.js" */

export const DISJOINTNESS = {
  link: "Shares no link",
  node: "Shares no node",
  srlg: "Shares no SRLG",
  "node-srlg": "Shares no node or SRLG",
};

/**
 * @param {number} amount
 * @param {"rate" | "width"} unit
 */
export function sizeFields(amount, unit) {
  return h(
    "div",
    { class: "pair" },
    field(
      "Size",
      h("input", {
        name: "amount",
        type: "number",
        min: 0,
        step: "any",
        required: true,
        value: amount,
      }),
    ),
    field("Unit", select({ name: "unit" }, { rate: "Gb/s", width: "× 12.5 GHz, bare" }, unit)),
  );
}

/** @param {Record<string, string>} values Those of `sizeFields`. */
export function demandOf({ amount, unit }) {
  return unit === "rate"
    ? { rate_bps: Math.round(Number(amount) * 1e9) }
    : { width: Number(amount) };
}

/**
 * A protection LSP follows its working one, and has no actions of its own.
 *
 * @param {Lsp} lsp
 */
export function lspButtons(lsp) {
  const action = (/** @type {string} */ verb, /** @type {(lsp: Lsp) => void} */ act) =>
    button(verb, () => act(lsp), { "aria-label": `${verb} ${lsp.name}`, "data-for": "operator" });
  if (lsp.protection?.protecting) return [];
  return [
    action("Change", change),
    lsp.kind === "lightpath" &&
      (lsp.protection ? action("Unprotect", unprotect) : action("Protect", protect)),
    action("Delete", remove),
  ];
}

/** @param {Lsp} lsp */
function change(lsp) {
  ask({
    title: `Change ${lsp.name}`,
    text: "The new path is set up before the old one is taken down. If there is none, nothing changes.",
    fields: [
      lsp.rate_bps || !lsp.m
        ? sizeFields((lsp.rate_bps ?? 0) / 1e9, "rate")
        : sizeFields(lsp.m, "width"),
    ],
    verb: "Change",
    act: async (values) =>
      `${lsp.name} is now ${size(await call("PATCH", lspUrl(lsp), { demand: demandOf(values) }))}.`,
  });
}

/** @param {Lsp} lsp */
function protect(lsp) {
  ask({
    title: `Protect ${lsp.name}`,
    text: "A second lightpath carries the same signal, and the head end switches to it by itself.",
    fields: [field("The second path", select({ name: "disjoint" }, DISJOINTNESS))],
    verb: "Protect",
    act: (values) =>
      call("PUT", lspUrl(lsp, "/protection"), values).then(() => `${lsp.name} is protected.`),
  });
}

/** @param {Lsp} lsp */
function unprotect(lsp) {
  ask({
    title: `Take the protection of ${lsp.name} away?`,
    text: "The working lightpath stays up.",
    verb: "Unprotect",
    destructive: true,
    act: () =>
      call("PUT", lspUrl(lsp, "/protection"), {}).then(() => `${lsp.name} is no longer protected.`),
  });
}

/** @param {Lsp} lsp */
function remove(lsp) {
  ask({
    title: `Delete ${lsp.name}?`,
    text: `Its traffic from ${lsp.from} to ${lsp.to} stops${lsp.protection ? ", and its protection goes too" : ""}.`,
    verb: "Delete",
    destructive: true,
    act: () => call("DELETE", lspUrl(lsp)).then(() => `${lsp.name} is deleted.`),
  });
}
