// The parent's console in the scenario with three domains.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { assertAccessible, openConsole, startBrowser, startDemo } from "./demo.js";

let demo, browser;

before(async () => {
  demo = await startDemo({ flags: ["--erlang=0", "--scenario=multi-domain"] });
  browser = await startBrowser();
});

after(async () => {
  await browser?.close();
  await demo?.stop();
});

test("a service is set up at a site, restored and deleted", async () => {
  const page = await openConsole(browser, demo.link);
  const row = (table, text) =>
    page.getByRole("table", { name: table }).getByRole("row").filter({ hasText: text });
  const confirm = (name) => page.getByRole("dialog").getByRole("button", { name }).click();
  await page.getByRole("link", { name: "Domains" }).click();
  await row("Domains", "65002").getByText("connected").waitFor();

  await page.getByRole("button", { name: "New service" }).click();
  const name = "<b>job";
  for (const [label, value] of Object.entries({ Name: name, From: "Bilbao", Servers: "20" })) {
    await page.getByRole("dialog").getByLabel(label, { exact: true }).fill(value);
  }
  await confirm("Set up");
  await row("Services", name).getByText("Bilbao › Valladolid").waitFor();
  await row("Sites", "madrid").getByText("480 of 500").waitFor();
  await assertAccessible(page);

  demo.run("network", "cut", "Valladolid", "Madrid");
  await row("Services", name).getByText("Zaragoza").waitFor();
  await row("Services", name).getByRole("button", { name: "Delete" }).click();
  await confirm("Delete");
  await page.getByText("No services yet.").waitFor();
  assert.deepEqual(demo.run("network", "lsps"), []);
  assert.deepEqual(page.faults, []);
});
