// The console of the orchestrator, in the scenario with two layers.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { assertAccessible, openConsole, startBrowser, startDemo } from "./demo.js";

let demo, browser;

before(async () => {
  demo = await startDemo({ flags: ["--erlang=0", "--scenario=multi-layer"] });
  browser = await startBrowser();
});

after(async () => {
  await browser?.close();
  await demo?.stop();
});

test("a packet service shows with the lightpath that it rides on", async () => {
  const page = await openConsole(browser, demo.link);
  const [dialog, links] = [
    page.getByRole("dialog"),
    page.getByRole("table", { name: "Logical links" }),
  ];
  await page.getByRole("link", { name: "Layers" }).click();
  await page.getByRole("button", { name: "New packet service" }).click();
  for (const [label, value] of Object.entries({ Name: "<b>s", From: "A/A2:1", To: "F/F3:1" })) {
    await dialog.getByLabel(label, { exact: true }).fill(value);
  }
  await dialog.getByRole("button", { name: "Set up" }).click();
  await links.getByRole("row").filter({ hasText: "<b>s" }).getByText("10 % of 100G").waitFor();
  await page.getByRole("img").getByText("Barcelona").waitFor();
  await assertAccessible(page);

  await page.getByRole("button", { name: "Delete" }).click();
  await dialog.getByRole("button", { name: "Delete" }).click();
  await links.getByText("0 % of 100G", { exact: true }).waitFor();
  assert.deepEqual(page.faults, []);
});
