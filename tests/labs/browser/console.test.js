// An operator's day at the console. Each step starts from where the last one has left the cluster.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";

import { assertAccessible, eventually, openConsole, startBrowser, startDemo } from "./demo.js";

let demo, browser, page;

before(async () => {
  demo = await startDemo({ flags: ["--erlang=0", "--signalling-delay=150ms"] });
  browser = await startBrowser();
  page = await openConsole(browser, demo.link);
});

after(async () => {
  await browser?.close();
  await demo?.stop();
});

/** `expected` matches the refusals that the step provokes, which Chromium logs as errors. */
function step(name, act, expected = /^$/) {
  test(name, async () => {
    let faults;
    await act().finally(() => (faults = page.faults.splice(0)));
    assert.deepEqual(
      faults.filter((fault) => !expected.test(fault)),
      [],
    );
  });
}

const press = (name) => page.getByRole("button", { name, exact: true }).click();
const confirm = (name) =>
  page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
// A view is drawn on `hashchange`, which comes after the click has returned.
const reach = (name) => page.getByRole("heading", { level: 1, name }).waitFor();
async function visit(name) {
  await page.getByRole("navigation", { name: "Views" }).getByRole("link", { name }).click();
  await reach(name);
}
const see = (text) => page.getByText(text).filter({ visible: true }).first().waitFor();
const row = (table, text) =>
  page.getByRole("table", { name: table }).getByRole("row").filter({ hasText: text });
const names = () => page.locator("tbody td:first-child").allTextContents();
const create = (name, to, width) =>
  demo.api("POST", "lsps", { name, from: "Madrid", to, demand: { width } });

step("the link logs in, and every view says something while there are no LSPs", async () => {
  assert.doesNotMatch(page.url(), /token/);
  assert.equal(await page.locator("[data-node]").count(), 14);
  await assertAccessible(page);
  for (const [view, text] of [
    ["Spectrum", "22 links"],
    ["LSPs", "There are no LSPs yet"],
    ["Cluster", "With reflector-2"],
    ["Events", "it is the leader"],
  ]) {
    await visit(view);
    await see(text);
    await assertAccessible(page);
  }
});

step(
  "a lightpath is picked on the map, previewed and created",
  async () => {
    await visit("Network");
    await press("New LSP");
    await page.locator("[data-node=Madrid]").click();
    await page.locator("[data-node=Barcelona]").click();
    await see("Madrid › Zaragoza › Barcelona");
    await page.getByLabel("Unit").selectOption("width");
    await see("No path from Madrid to Barcelona: the band has no slot");
    assert.ok(await page.getByRole("button", { name: "Create" }).isDisabled());
    await page.getByLabel("Unit").selectOption("rate");
    await page.getByLabel("Name").fill("east");
    await page.locator(".route.planned").waitFor();
    await assertAccessible(page);
    assert.deepEqual((await demo.api("GET", "lsps")).lsps, []);

    await press("Create");
    await page.locator(".route.up").waitFor();
    assert.deepEqual((await demo.api("GET", "lsps/east")).route, [
      "Madrid",
      "Zaragoza",
      "Barcelona",
    ]);
    await assertAccessible(page);
  },
  /status of 422/,
);

step("its fibre is cut, and it is seen to be restored", async () => {
  const lit = await page.locator(".route.up").getAttribute("points");
  await press("Cut Madrid – Zaragoza");
  await assertAccessible(page);
  await confirm("Cut");
  await page.locator(".fibre.cut").waitFor();
  await eventually(async () =>
    assert.notEqual(await page.locator(".route.up").getAttribute("points"), lit),
  );
  const { state, route } = await demo.api("GET", "lsps/east");
  assert.equal(state, "up");
  await see(`Madrid – ${route[1]}`);

  // A console that was not there for the cut shows it too, and a view opens from its address.
  await page.reload();
  await page.locator(".fibre.cut").waitFor();
  await page.getByRole("heading", { name: "east" }).waitFor();
  await visit("Events");
  await page.locator("[data-kind=restored] .took").waitFor();
  await press("Mend all fibres");
  await page.locator("[data-kind=mended]").waitFor();
});

step("a replica is killed, and is seen to be replaced", async () => {
  await visit("Cluster");
  await press("Kill replica-1");
  await confirm("Kill");
  await row("Replicas", "replica-3").getByText("ready").waitFor();
  await row("Replicas", "replica-1").waitFor({ state: "detached" });
  await visit("Events");
  await page.locator("[data-kind=failover]").waitFor();
  await press("Kill the primary reflector");
  await confirm("Kill");
  for (const member of ["replica-1", "reflector-1"]) {
    const failover = page.locator("[data-kind=failover]").filter({ hasText: `failover ${member}` });
    assert.match(await failover.locator(".took").textContent(), /^[\d.]+ m?s$/);
  }
  await assertAccessible(page);
});

step("the spectrum tells of each slot's owner, and of claims in flight", async () => {
  await visit("Spectrum");
  await page.keyboard.press("/");
  await page.keyboard.type("vigo");
  await see("2 links");
  const creation = create("west", "Vigo", 64);
  await see("1 claim in flight");
  await creation;
  await page.getByRole("combobox", { name: "Order by" }).selectOption("use");
  await eventually(async () => {
    await page.locator("canvas").hover({ position: { x: 700, y: 42 } });
    assert.match(await page.locator(".tip").textContent(), /^westMadrid – Vigo, 800 GHz, up193\./);
  });
  await page.mouse.move(0, 0);
  await page.getByRole("application").focus();
  for (const key of ["ArrowRight", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("heading", { name: "west" }).waitFor();
  await demo.api("DELETE", "lsps/west");
});

step("the table sorts, filters, pages and follows changes", async () => {
  await page.keyboard.press("3");
  await reach("LSPs");
  const ends = ["Bilbao", "Sevilla", "Valencia"];
  await Promise.all(
    Array.from({ length: 52 }, (_, it) => create(`many-${10 + it}`, ends[it % 3], 1)),
  );
  await see("1 to 50 of 53 LSPs");
  await press("Next");
  await eventually(async () => assert.deepEqual(await names(), ["many-59", "many-60", "many-61"]));
  await press("Name");
  await eventually(async () => assert.equal((await names())[0], "many-61"));
  await assertAccessible(page);
  await page.getByRole("searchbox").fill("dp-");
  await eventually(async () => assert.deepEqual(await names(), ["east"]));
});

step("an LSP is changed, protected and deleted, but not before it is confirmed", async () => {
  await press("Change east");
  await page.getByLabel("Size").fill("200");
  await confirm("Change");
  await row("LSPs", "200G").waitFor();
  await press("Protect east");
  await confirm("Protect");
  await row("LSPs", "east/protection").waitFor();
  await press("Delete east");
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  assert.equal((await demo.api("GET", "lsps/east")).state, "up");
  await press("Delete east");
  await confirm("Delete");
  await see("No LSP matches");
});

step("a group is scaled, drained and upgraded", async () => {
  await visit("Cluster");
  await page.getByRole("button", { name: /^Scale/ }).click();
  await page.getByRole("spinbutton").fill("3");
  await confirm("Scale");
  await see("3 of 3 ready");
  await press("Drain replica-2");
  await confirm("Drain");
  await row("Replicas", "replica-2").waitFor({ state: "detached" });
  await page.getByRole("button", { name: /^Upgrade/ }).click();
  await page.getByLabel("Settings").fill('[routing]\npolicy = "last-fit"');
  await confirm("Upgrade");
  await row("Replicas", "replica-3").waitFor({ state: "detached" });
  await eventually(async () =>
    assert.match(await row("Groups", "ready").textContent(), /[^:] 3 of 3 ready\d/),
  );
});

step("it shows one replica's view, and says when that replica has gone", async () => {
  const [{ name }] = (await demo.api("GET", "cluster")).replicas.filter(
    (it) => it.state === "ready",
  );
  await page.getByRole("link", { name: `View as ${name}` }).click();
  await reach("Network");
  assert.equal(await page.getByLabel("As seen by").inputValue(), name);
  await demo.api("POST", `members/${name}/kill`);
  await see("may be out of date");
  await assertAccessible(page);
  await press("Use any replica");
  await page.getByText("Live", { exact: true }).waitFor();
});

step(
  "it says when it has lost the manager, and catches up afterwards",
  async () => {
    await visit("LSPs");
    await see("of 52 LSPs");
    const [{ pid }] = (await demo.api("GET", "cluster")).managers;
    process.kill(pid, "SIGSTOP");
    await see("The connection to the manager is lost").finally(() => process.kill(pid, "SIGKILL"));
    await eventually(() => create("later", "Vigo", 1));
    await see("of 53 LSPs");
    await page.getByText("Live", { exact: true }).waitFor();
  },
  /Failed to load resource/,
);

step("a hidden tab gives up its stream, and catches up when it is shown", async () => {
  const hide = (value) =>
    page.evaluate((value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }, value);
  const ended = page.waitForEvent("requestfailed", (it) => it.url().includes("/watch"));
  await hide(true);
  await ended;
  await create("unseen", "Vigo", 1);
  await hide(false);
  await see("of 54 LSPs");
  await demo.api("DELETE", "lsps/unseen");
});

step(
  "logging out leaves a form that takes only the token",
  async () => {
    await press("Log out");
    await page.getByLabel("Token").fill("a guess");
    await press("Log in");
    await see("The token is wrong");
    await assertAccessible(page);
    await page.getByLabel("Token").fill(demo.token);
    await press("Log in");
    await see("of 53 LSPs");
  },
  /status of 401/,
);

test("over HTTPS a viewer sees everything and no buttons, until the token is revoked", async () => {
  const secure = await startDemo({ flags: ["--erlang=0", "--https"] });
  try {
    const { link, name } = secure.run("console", "--role=viewer");
    secure.run("lsp", "create", "east", "--from=Madrid", "--to=Vigo", "--width=1");
    page = await openConsole(browser, link, { ignoreHTTPSErrors: true });
    await visit("LSPs");
    await row("LSPs", "east").waitFor();
    assert.equal(await page.getByRole("button", { name: /^(Delete|Change)/ }).count(), 0);
    const [cookie] = await page.context().cookies();
    assert.ok(cookie.secure && cookie.httpOnly && cookie.sameSite === "Strict");
    assert.deepEqual(page.faults, []);
    secure.run("token", "revoke", name);
    await page.getByLabel("Token").waitFor();
  } finally {
    await secure.stop();
  }
});

test("markup stays text, a formula stays text, and nodes with no coordinates are laid out", async () => {
  const nodes = [
    '<img src=x onerror="alert(1)">',
    "</svg><b>bold",
    "=1+1",
    "__proto__",
    "a&amp;b #?",
  ];
  const links = nodes.map((source, index) => ({ source, target: nodes[(index + 1) % 5], km: 100 }));
  const odd = await startDemo({ topology: { nodes: nodes.map((id) => ({ id })), links } });
  try {
    const name = "=HYPERLINK(<script>alert(1)</script>)";
    await odd.api("POST", "lsps", { name, from: nodes[0], to: nodes[2], demand: { width: 1 } });
    page = await openConsole(browser, odd.link);
    await eventually(async () =>
      assert.deepEqual(
        (await page.locator(".map text").allTextContents()).map((it) => it.slice(0, 9)).sort(),
        nodes.map((it) => it.slice(0, 9)).sort(),
      ),
    );
    await visit("LSPs");
    const download = page.waitForEvent("download");
    await page.getByRole("link", { name: "Export CSV" }).click();
    assert.ok(readFileSync(await (await download).path(), "utf8").includes(`"'${name}"`));
    await page.getByRole("link", { name }).click();
    await page.getByRole("heading", { name }).waitFor();
    for (const view of ["Spectrum", "LSPs", "Cluster", "Events", "Network"]) {
      await visit(view);
      assert.equal(await page.locator("main :is(img, script, b)").count(), 0);
    }
    assert.deepEqual(page.faults, []);
  } finally {
    await odd.stop();
  }
});
