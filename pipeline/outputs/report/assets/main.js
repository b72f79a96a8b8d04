// Wiring: the controls, links into the page, and keeping a live page fresh.

const REFRESH_EVERY = 10_000;

function render() {
  const options = (id, names, label) => {
    fill(
      id,
      names.map((name) => new Option(label(name), name)),
    );
    Object.assign(byId(id), { value: view[id], disabled: names.length < 2 });
  };
  options("metric", Object.keys(report.metrics), unitOf);
  options("zone", zones(), String);
  for (const part of [
    renderOverview,
    renderAlerts,
    renderHosts,
    renderHost,
    renderTalks,
    renderTrust,
  ])
    part();
}

/** The input's, UTC and the reader's, as far as this browser knows them. */
function zones() {
  const names = [report.zone, "UTC", Intl.DateTimeFormat().resolvedOptions().timeZone];
  return [...new Set(names)].filter((timeZone) => {
    try {
      return timeZone && new Intl.DateTimeFormat("en", { timeZone });
    } catch {
      return false;
    }
  });
}

function goTo(hash) {
  if (location.hash === hash) followHash();
  else location.hash = hash;
}

/** #alert=ID, #host=ADDRESS and #hosts=SEARCH each choose something, and go to it. */
function followHash() {
  const [kind, name] = [...new URLSearchParams(location.hash.slice(1))][0] ?? [];
  if (!name) return;
  if (kind === "alert") view.alertId = name;
  else if (kind === "host") view.host = name;
  else if (kind === "hosts") view.search = byId("search").value = name;
  else return;
  render();
  byId(kind).scrollIntoView({ block: kind === "alert" ? "nearest" : "start" });
  // Beside its list an alert is in plain sight, and the keyboard may as well go on down the list.
  if (!byId("alert-list").contains(document.activeElement) || kind !== "alert") {
    byId(kind).focus({ preventScroll: true });
  }
}

async function refresh(known) {
  let json = known;
  try {
    if (!document.hidden) {
      const response = await fetch("report.json", {
        signal: AbortSignal.timeout(3 * REFRESH_EVERY),
      });
      if (!response.ok) throw new Error(response.statusText);
      json = await response.text();
      show("stale", false);
    }
  } catch {
    fill("stale", "lcmflow does not answer, so this page is out of date. It keeps trying.");
    show("stale", true);
  }
  setTimeout(refresh, REFRESH_EVERY, json);
  if (json !== known) {
    load(json);
    render();
  }
}

function listen() {
  for (const choice of ["metric", "zone"]) {
    byId(choice).onchange = ({ target }) => {
      view[choice] = target.value;
      render();
    };
  }
  byId("search").oninput = ({ target }) => {
    Object.assign(view, { search: target.value, rows: 0 });
    renderHosts();
  };
  byId("more-hosts").onclick = () => {
    view.rows += MORE_ROWS;
    renderHosts();
  };
  // A link to where the address already points changes no hash, and must still work.
  addEventListener(
    "click",
    ({ target }) => target.closest("a")?.hash === location.hash && followHash(),
  );
  addEventListener("hashchange", followHash);
  addEventListener("DOMContentLoaded", beginDrawing);
  matchMedia("(prefers-color-scheme: dark)").onchange = render;
}

load(byId("data").textContent);
view.zone = zones()[0];
listen();
render();
followHash();
if (report.isLive) setTimeout(refresh, REFRESH_EVERY, byId("data").textContent);
