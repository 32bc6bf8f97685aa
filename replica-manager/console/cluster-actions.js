// Scaling, upgrading and draining. Each is stored at once, and the manager then works towards it.

import { call, url } from "./api.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import { failure } from "./format.js";
import { field } from "./widgets.js";

/** @import { Group, Replica, Spec } from "./types.js" */

/** @param {Group} group */
export function scale({ name, wanted }) {
  ask({
    title: `Scale ${name}`,
    text: "Replicas that are too many hand their work on before they stop. With none, nothing is set up or restored.",
    fields: [
      field(
        "Replicas",
        h("input", {
          name: "count",
          type: "number",
          min: 0,
          max: 64,
          required: true,
          value: wanted,
        }),
      ),
    ],
    verb: "Scale",
    act: ({ count }) =>
      call("POST", url("scale"), { group: name, count: Number(count) }).then(
        () => `Scaling ${name} to ${count}.`,
      ),
  });
}

/** @param {Replica} replica */
export function drain({ name }) {
  ask({
    title: `Drain ${name}?`,
    text: "A new replica starts. Once that serves, this one finishes its requests, hands its LSPs on and stops.",
    verb: "Drain",
    destructive: true,
    act: () =>
      call("POST", url(`replicas/${encodeURIComponent(name)}/replace`)).then(
        () => `Replacing ${name}.`,
      ),
  });
}

/** @param {Group} group */
export async function upgrade({ name, cloud }) {
  /** @type {() => Promise<Spec>} */
  const fetchSpec = () => call("GET", url("spec"));
  const present = (await fetchSpec().catch((error) => toast(failure(error))))?.groups.find(
    (it) => it.name === name,
  );
  if (!present) return;
  const images = h("datalist", { id: "images" });
  // A cloud of local processes lists none.
  if (present.flavor) {
    const offer = (/** @type {{images: {name: string}[]}} */ listed) =>
      images.append(...listed.images.map((it) => h("option", { value: it.name })));
    call("GET", url("images", { cloud })).then(offer, (error) => toast(failure(error)));
  }
  ask({
    title: `Upgrade ${name}`,
    text: "New replicas start, and the old ones are drained once those are in step. If they never get ready, it is rolled back.",
    fields: [
      field(
        "Image",
        h("input", { name: "image", list: "images", value: present.image, autocomplete: "off" }),
      ),
      field("Flavor", h("input", { name: "flavor", value: present.flavor })),
      field(
        "Settings, in TOML",
        h(
          "textarea",
          {
            name: "settings",
            rows: 4,
            spellcheck: "false",
            placeholder: '[routing]\npolicy = "first-fit"',
          },
          present.settings,
        ),
      ),
      images,
    ],
    verb: "Upgrade",
    async act({ image, flavor, settings }) {
      const changes = { image, flavor, settings: settings.replaceAll("\r\n", "\n") };
      if (JSON.stringify({ ...present, ...changes }) === JSON.stringify(present))
        throw new Error("change the image, the flavor or the settings");
      // The spec is replaced whole, so it must not be as old as the dialog.
      const { groups } = await fetchSpec();
      await call("PUT", url("spec"), {
        groups: groups.map((it) => (it.name === name ? { ...it, ...changes } : it)),
      });
      return `Upgrading ${name}.`;
    },
  });
}
