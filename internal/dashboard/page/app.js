import { count, duration, element, fill, fillTable } from "./format.js";
import { plot, remembered } from "./plot.js";

const $ = (id) => document.getElementById(id);
const token = () => sessionStorage.getItem("token");
const samples = new Map(); // of N·X, by migration
let migrations = [];
let selected;
let acting = false;

async function ask(path, method = "GET") {
  const response = await fetch(`api/v1/${path}`, { method, headers: token() ? { Authorization: `Bearer ${token()}` } : {} });
  const body = await response.json().catch(() => ({ error: `the daemon answers ${response.status}` }));
  if (response.status === 401) {
    sessionStorage.removeItem("token");
    banner("error", body.error);
  }
  if (!response.ok) throw new Error(body.error);
  return body;
}

function banner(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

const active = (m) => Boolean(m.phase) && !["new", "done", "aborted", "reverted"].includes(m.phase);
const pathOf = (m) => `migrations/${encodeURIComponent(m.name)}`;

function badge(m) {
  const state = m.queue === "failed" && m.phase !== "reverted" ? "failed" : m.paused ? "paused" : m.throttle.reason ? "throttled" : m.phase || "unknown";
  return element("span", { class: `phase ${state}` }, state.replace("_", " "));
}

function share(m) {
  if (m.phase === "done" || m.phase === "reverted") return 1;
  return Math.min((m.phase === "verifying" ? m.rows_verified ?? 0 : m.rows_copied) / Math.max(m.rows_total, 1), 1);
}

function pace(m) {
  return [m.rows_per_second && `${count(m.rows_per_second)} rows/s`, m.seconds_left && `${duration(Math.ceil(m.seconds_left))} left`].filter(Boolean).join(", ");
}

// Each action says when it applies, and what to ask first.
const actions = {
  pause: { applies: (m) => active(m) && !m.paused && m.queue !== "failed" },
  resume: { applies: (m) => m.paused || m.queue === "failed" },
  cutover: { applies: (m) => active(m) && m.queue !== "failed", question: (m) => `Allow the swap of ${m.name}? It pauses writes for up to ${duration(m.budget_seconds)}.` },
  abort: {
    applies: (m) => (m.revert ? m.revert.requested : m.queue === "failed" || (m.queue === "queued" && m.phase !== "done")),
    question: (m) => (m.revert ? `Call off the revert of ${m.name}?` : `Give up ${m.name}, and remove all that it has made? The live tables stay as they are.`),
  },
  revert: { applies: (m) => Boolean(m.revert) && !m.revert.requested, question: (m) => `Go back to the shape before ${m.name}, with every write made since?` },
};

function confirmed(question, label) {
  $("question").textContent = question;
  $("yes").textContent = label;
  $("confirm").returnValue = "";
  $("confirm").showModal();
  return new Promise((resolve) => ($("confirm").onclose = () => resolve($("confirm").returnValue === "yes")));
}

async function act(name) {
  const m = selected;
  if (actions[name].question && !(await confirmed(actions[name].question(m), $(name).textContent))) return;
  acting = true;
  banner("error", "");
  show();
  await ask(`${pathOf(m)}/${name}`, "POST").catch((error) => banner("error", error.message));
  acting = false;
  await refresh();
}

function factsOf(m) {
  const t = m.throttle;
  return [
    ["Database", m.database],
    ["Waiting for", m.awaiting],
    ["Cause", m.failure],
    ["Copied", m.method === "copy" && `${count(m.rows_copied)} of ${count(m.rows_total)} rows`],
    ["Pace", pace(m)],
    ["Captured", m.method === "copy" && `${count(m.changes_captured)} changes`],
    ["Throttle", active(m) && [`priority ${t.priority}`, t.replicas && `replica lag ${duration(t.replica_lag_seconds)} of ${duration(t.max_replica_lag_seconds)}`,
      t.reason && `waiting for ${t.reason}`].filter(Boolean).join(", ")],
    ["Paused writes", m.pause_seconds && `for ${duration(m.pause_seconds)} at the swap`],
    ["Revert", m.revert && `open until ${new Date(m.revert.until).toLocaleString()}; the way back is ${m.revert.phase.replace("_", " ")}`],
    ["Old tables", m.retired?.join(", ")],
    ["Warnings", m.warnings?.join("\n")],
    ["Alarms", m.alarms?.join("\n")],
  ].filter(([, value]) => value);
}

function showDetail(m) {
  $("name").textContent = m.name;
  $("phase").replaceWith(Object.assign(badge(m), { id: "phase" }));
  $("progress").value = share(m);
  fill($("facts"), factsOf(m).flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
  for (const [name, action] of Object.entries(actions)) {
    $(name).disabled = acting || !token() || !action.applies(m);
    $(name).title = token() ? "" : "This needs the token";
  }

  $("rule").hidden = !samples.has(m.name);
  if (samples.has(m.name)) {
    $("terms").textContent = ` ${count(m.pending)} pending × ${duration(m.seconds_per_change)} = ${duration(m.pending * m.seconds_per_change)}`;
    plot($("plot"), samples.get(m.name), m.budget_seconds);
  }

  $("bad").hidden = !m.bad_row_count;
  $("bad-title").textContent = `Bad rows: ${count(m.bad_row_count)}`;
  const keyOf = (row) => Object.entries(row.key).map(([column, value]) => `${column} = ${value}`).join(", ");
  fillTable($("bad-rows"), ["Table", "Key", "Reason"], m.bad_rows.map((row) => [row.table, keyOf(row), row.reason]), "They are shown with the token.");
}

function show() {
  $("unlock").hidden = Boolean(token());
  $("lock").hidden = !token();
  const wanted = new URLSearchParams(location.hash.slice(1)).get("migration");
  selected = migrations.find((m) => m.name === (wanted ?? selected?.name)) ?? migrations.find(active) ?? migrations.at(-1);
  $("none").hidden = migrations.length > 0;
  fill($("list"), migrations.toReversed().map((m) =>
    element("a", { href: `#${new URLSearchParams({ migration: m.name })}`, "aria-current": m === selected },
      element("div", { class: "row" }, element("b", {}, m.name), badge(m)),
      ...(active(m) ? [element("progress", { value: share(m) })] : []),
      element("small", {}, [m.database, pace(m) || (m.awaiting && `waiting for ${m.awaiting}`)].filter(Boolean).join(" · ")))));
  $("detail").hidden = !selected;
  if (selected) showDetail(selected);
}

function remember(m, at) {
  if (m.method !== "copy" || !m.budget_seconds || !(active(m) || m.revert)) return samples.delete(m.name);
  samples.set(m.name, [...(samples.get(m.name) ?? []).filter((s) => at - s.at < remembered), { at, seconds: m.pending * m.seconds_per_change }]);
}

async function refresh() {
  try {
    migrations = await ask("migrations");
    migrations.forEach((m) => remember(m, Date.now() / 1000));
    show();
    const shown = selected;
    const [proxies, events] = await Promise.all([ask("proxies"), shown ? ask(`${pathOf(shown)}/history`) : []]);
    fillTable($("proxies"), ["Proxy", "State", "Held", "In flight"],
      proxies.map((p) => [`${p.group}/${p.proxy}`, p.state || "does not answer", count(p.waiting), count(p.in_flight)]), "None has joined.");
    if (shown?.name === selected?.name) {
      fillTable($("history"), ["Time", "Event", "Host", "Detail"],
        events.slice(-50).reverse().map((e) => [new Date(e.time).toLocaleString(), e.event.replace("_", " "), e.host, e.detail ?? ""]), "Nothing yet.");
    }
    banner("offline", "");
  } catch (error) {
    banner("offline", `What is shown may be out of date: ${error.message}`);
    show();
  }
}

for (const name of Object.keys(actions)) $(name).onclick = () => act(name);
$("yes").onclick = () => $("confirm").close("yes");
$("no").onclick = () => $("confirm").close();
$("unlock").onsubmit = (event) => {
  event.preventDefault();
  const given = $("token").value.trim();
  $("token").value = "";
  if (!/^[ -~]+$/.test(given)) return banner("error", "The token is in http.token of the daemon's config, or in its state_dir.");
  sessionStorage.setItem("token", given);
  banner("error", "");
  refresh();
};
$("lock").onclick = () => {
  sessionStorage.removeItem("token");
  location.reload();
};
onhashchange = refresh;

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
