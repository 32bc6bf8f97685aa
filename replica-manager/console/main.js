// The page around the views: logging in, navigation, the theme, and the state of the connection.

import { call } from "./api.js";
import { toasts } from "./dialog.js";
import { h, patch } from "./dom.js";
import { loginForm, takeTokenFromAddress } from "./login.js";
import { amend, href, onRoute, route } from "./router.js";
import { announce, follow, state } from "./store.js";
import { stayConnected } from "./stream.js";
import { clusterView } from "./views/cluster.js";
import { domainsView } from "./views/domains.js";
import { layersView } from "./views/layers.js";
import { eventsView } from "./views/events.js";
import { lspsView } from "./views/lsps.js";
import { networkView } from "./views/network.js";
import { routesView } from "./views/routes.js";
import { spectrumView } from "./views/spectrum.js";
import { button, empty } from "./widgets.js";

/** @type {Map<string, [string, (signal: AbortSignal) => HTMLElement]>} */
const VIEWS = new Map([
  ["network", ["Network", networkView]],
  ["spectrum", ["Spectrum", spectrumView]],
  ["lsps", ["LSPs", lspsView]],
  ["cluster", ["Cluster", clusterView]],
  ["events", ["Events", eventsView]],
  ["domains", ["Domains", domainsView]],
  ["layers", ["Layers", layersView]],
  ["routes", ["Routes", routesView]],
]);

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  document.documentElement.dataset.theme =
    localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
  announce("theme");
}

function switchTheme() {
  localStorage.setItem(
    "theme",
    document.documentElement.dataset.theme === "dark" ? "light" : "dark",
  );
  applyTheme();
}

/** A manager that does not answer has not said that we are logged out. */
async function isLoggedOut() {
  const { open, name, role } = await call("GET", "session").catch(() => ({ open: true }));
  // The style sheet hides what this role would be refused.
  if (role) Object.assign(document.documentElement.dataset, { caller: name, role });
  announce("connection");
  return !open;
}

/** @param {AbortSignal} signal */
function header(signal) {
  const tabs = h("nav", { "aria-label": "Views" });
  const eyes = h("select");
  eyes.onchange = () => amend({ as: eyes.value });
  const light = h("span", { class: "connection" });
  const who = h("span", { class: "quiet" });
  const theme = button("", switchTheme);
  const draw = () => {
    const { view, params } = route();
    const tab = (/** @type {string} */ name, /** @type {string} */ title) =>
      h("a", { href: href(name), "aria-current": name === view && "page" }, title);
    patch(
      tabs,
      [...VIEWS].map(([name, [title]]) => tab(name, title)),
    );
    const names = new Set([
      "",
      ...(state.cluster?.replicas.map((it) => it.name) ?? []),
      params.as ?? "",
    ]);
    patch(
      eyes,
      [...names].map((value) => h("option", { value, "data-key": value }, value || "any replica")),
    );
    if (eyes.value !== (params.as ?? "")) eyes.value = params.as ?? "";
    const [tone, word] =
      state.troubles.size > 0
        ? ["bad", "Not live"]
        : state.cluster
          ? ["good", "Live"]
          : ["busy", "Connecting"];
    patch(light, h("span", { class: `badge ${tone}` }, word));
    const { caller, role } = document.documentElement.dataset;
    patch(who, role && h("span", { title: caller }, role));
    patch(theme, document.documentElement.dataset.theme === "dark" ? "Light theme" : "Dark theme");
  };
  onRoute(draw, signal);
  follow(["cluster", "connection", "theme"], draw, signal);
  return h(
    "header",
    {},
    h(
      "span",
      { class: "brand" },
      h("img", { src: "icon.svg", alt: "", width: 24, height: 24 }),
      "Etalon",
    ),
    tabs,
    h("label", { class: "inline" }, "As seen by", eyes),
    light,
    theme,
    who,
    button("Log out", () => call("DELETE", "session").finally(() => location.reload())),
  );
}

/** @param {AbortSignal} signal */
function banner(signal) {
  const element = h("div", { role: "alert" });
  const draw = () => {
    const [reason] = state.troubles.values();
    const text =
      reason && `What you see may be out of date: ${reason.split(";")[0]}. Trying again…`;
    const unpin =
      route().params.as &&
      !state.troubles.has("manager") &&
      button("Use any replica", () => amend({ as: "" }));
    patch(element, text && h("p", { class: "banner" }, text, unpin || null));
  };
  follow(["connection"], draw, signal);
  return element;
}

/**
 * Digits choose a view, and `/` its search box.
 *
 * @param {KeyboardEvent} event
 */
function shortcut(event) {
  const isTyping =
    event.target instanceof Element && event.target.closest("input, select, textarea, dialog");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const view = [...VIEWS.keys()][Number(event.key) - 1];
  const search = document.querySelector("input[type=search]");
  if (view) location.hash = href(view);
  if (event.key === "/" && search instanceof HTMLElement) {
    event.preventDefault();
    search.focus();
  }
}

function openConsole() {
  const { signal } = new AbortController();
  const main = h("main", { tabindex: -1 });
  let [viewing, streaming] = [new AbortController(), new AbortController()];
  /** @type {{view?: string, replica?: string}} */
  let shown = {};
  const checkSession = async () => (await isLoggedOut()) && location.reload();
  const skip = button("Skip to the view", () => main.focus(), { class: "skip" });
  document.body.replaceChildren(skip, header(signal), banner(signal), main, toasts);
  addEventListener("keydown", shortcut);
  // A browser has only a few connections to a host, so a tab that is hidden gives up its own.
  const connect = () => {
    streaming.abort();
    streaming = new AbortController();
    if (!document.hidden) stayConnected(route().params.as, checkSession, streaming.signal);
  };
  document.addEventListener("visibilitychange", connect);
  onRoute(({ as: replica = "" }) => {
    const { view } = route();
    if (replica !== shown.replica) connect();
    if (view !== shown.view) {
      viewing.abort();
      viewing = new AbortController();
      const [title, build] = VIEWS.get(view) ?? [
        "Not found",
        () => empty("There is no such view."),
      ];
      document.title = `${title} · Etalon`;
      main.replaceChildren(h("h1", { class: "unseen" }, title), build(viewing.signal));
    }
    shown = { view, replica };
  }, signal);
}

applyTheme();
prefersDark.addEventListener("change", applyTheme);
// A link that is pasted into an open tab changes only the fragment, and loads nothing.
addEventListener("hashchange", () => location.hash.startsWith("#token=") && location.reload());
const refusal = await takeTokenFromAddress();
if (await isLoggedOut()) document.body.replaceChildren(loginForm(refusal, () => location.reload()));
else openConsole();
