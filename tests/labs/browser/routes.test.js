// The west's console in the scenario with four domains and no parent.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { assertAccessible, openConsole, startBrowser, startDemo } from "./demo.js";

let demo, browser;

before(async () => {
  demo = await startDemo({ flags: ["--erlang=0", "--scenario=peering"] });
  browser = await startBrowser();
});

after(async () => {
  await browser?.close();
  await demo?.stop();
});

test("a lightpath follows a route, and a cut withdraws that", async () => {
  const page = await openConsole(browser, demo.link);
  const row = (table, text) =>
    page.getByRole("table", { name: table }).getByRole("row").filter({ hasText: text });
  await page.getByRole("link", { name: "Routes" }).click();
  await row("Neighbours", "65003").getByText("provider").waitFor();
  await page.getByRole("searchbox").fill("malaga");
  await assertAccessible(page);

  await row("Routes", "Bilbao").first().getByRole("button", { name: "Set up" }).click();
  await page.getByRole("dialog").getByLabel("Name").fill("<b>far");
  await page.getByRole("dialog").getByRole("button", { name: "Set up" }).click();
  await page.getByText("<b>far is up, across west, east, south.").waitFor();

  demo.run("network", "cut", "Bilbao", "Zaragoza");
  await row("Routes", "Bilbao").first().waitFor({ state: "detached" });
  await page.getByRole("link", { name: "LSPs" }).click();
  await page.getByRole("link", { name: "<b>far" }).click();
  await page.getByText("west › centre › south").waitFor();
  await page.getByRole("link", { name: "Spectrum" }).click();
  await page.getByRole("heading", { level: 1, name: "Spectrum" }).waitFor();
  await assertAccessible(page);
  assert.deepEqual(page.faults, []);
});
