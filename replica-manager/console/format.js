// Figures as people read them.

/** @import { Lsp, Path } from "./types.js" */

export const NONE = "–";

/** @param {number} slices From 193.1 THz, in steps of 6.25 GHz. */
export const thz = (slices) => 193.1 + slices * 0.00625;

/** @param {number} share */
export const percent = (share) => `${Math.round(100 * share)} %`;

/** @param {number | null} length */
export const km = (length) => (length ? `${Math.round(length).toLocaleString("en")} km` : NONE);

/** @param {number | null} ratio */
export const db = (ratio) => (ratio === null ? NONE : `${ratio.toFixed(1)} dB`);

/** @param {{from: string, to: string}} link */
export const ends = ({ from, to }) => `${from} – ${to}`;

/** @param {string[]} nodes */
export const route = (nodes) => nodes.join(" › ") || NONE;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * @param {number} number
 * @param {string} noun
 */
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number | null | undefined} seconds */
export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds >= 1) return `${seconds.toFixed(seconds < 10 ? 2 : 0)} s`;
  return `${(1000 * seconds).toFixed(seconds < 0.001 ? 2 : seconds < 0.01 ? 1 : 0)} ms`;
}

/** @param {{n: number | null, m: number | null}} slot */
export function slot({ n, m }) {
  return n === null || m === null ? NONE : `${thz(n).toFixed(5)} THz, ${12.5 * m} GHz wide`;
}

/** @param {Pick<Lsp, "rate_bps" | "m">} lsp */
export function size({ rate_bps, m }) {
  if (rate_bps) return rate_bps >= 1e9 ? `${rate_bps / 1e9}G` : `${rate_bps / 1e6}M`;
  return m === null ? NONE : `${12.5 * m} GHz`;
}

/** @param {Path} path */
export function mode({ transceivers: [first], sections }) {
  if (!first) return NONE;
  const times = first.sub_carriers.length > 1 ? `${first.sub_carriers.length} × ` : "";
  return `${times}${first.mode}${sections.length > 1 ? ", regenerated" : ""}`;
}

/** @param {unknown} error */
export const failure = (error) => sentence(error instanceof Error ? error.message : String(error));
