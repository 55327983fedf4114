// Polls the sentinel and keeps the page in step with it.

import { clock, duration, el, patch, plural } from "./elements.js";
import { eventList } from "./events.js";
import { HEALTH, groupCard, groupTile } from "./group.js";

const POLL_MS = 1000;
const TIMEOUT_MS = 3000;
const SHOWN_GROUPS = 24;
const FILTER_FROM_GROUPS = 4;

const byId = (id) => document.getElementById(id);
const filter = byId("filter");

let status = null; // the last answer
let answeredAt = 0;
let failure = ""; // why the last request failed, if it did

async function poll() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.ok) [status, answeredAt, failure] = [await response.json(), Date.now(), ""];
    else failure = `answers with error ${response.status}`;
  } catch {
    failure = "is not answering";
  }
  setTimeout(poll, POLL_MS);
  draw();
}

function draw() {
  const troubled = status?.groups.filter((group) => group.health !== "healthy").length;
  const summary = failure ? "State unknown" : summarize(status.groups.length, troubled);
  document.title = `${summary} · Picket`;
  byId("summary").textContent = summary;
  drawContact();
  if (!status) return;

  patch(byId("identity"), [el("span",
    `Sentinel ${status.id.slice(0, 8)} on port ${status.port} · version ${status.version} · up ${duration(status.uptime_seconds * 1000)}`)]);
  const wanted = (name) => name.toLowerCase().includes(filter.value.trim().toLowerCase());
  filter.hidden = status.groups.length < FILTER_FROM_GROUPS && !filter.value;
  drawGroups(status.groups.filter((group) => wanted(group.name)));
  const events = status.events.filter((event) => !event.group || wanted(event.group));
  byId("events").hidden = false;
  patch(byId("events"), [el("h2", "Recent events"), eventList(events, status.groups.length > 1)]);
}

function summarize(groups, troubled) {
  if (troubled) return `${plural(troubled, "group")} ${troubled === 1 ? "needs" : "need"} attention`;
  return groups ? `${plural(groups, "group")}, ${groups === 1 ? "" : "all "}healthy` : "No groups";
}

/** What was true a while ago must not pass for the present. */
function drawContact() {
  const [pulse, alarm] = [byId("pulse"), byId("alarm")];
  document.body.classList.toggle("stale", Boolean(failure));
  pulse.className = `pill ${failure ? "bad" : "good"}`;
  pulse.textContent = failure ? `No contact${status ? ` for ${duration(Date.now() - answeredAt)}` : ""}` : `Live · ${clock(answeredAt)}`;

  let warning = "";
  if (failure) warning = `This sentinel ${failure}.${status ? ` What follows is from ${clock(answeredAt)} and may no longer be true.` : ""} Try another sentinel's page.`;
  else if (status.tilt) warning = "This sentinel is in TILT: it was stalled, and takes no action until it has checked every server again.";
  alarm.hidden = !warning;
  if (alarm.textContent !== warning) alarm.textContent = warning; // a screen reader repeats each change
}

function drawGroups(groups) {
  const rank = (group) => Object.keys(HEALTH).indexOf(group.health);
  groups.sort((a, b) => rank(a) - rank(b));
  const shown = groups.slice(0, SHOWN_GROUPS);
  // Nobody scrolls a screen on a wall, so every group also has a tile at the top.
  patch(byId("tiles"), status.groups.length > 1 ? shown.map(groupTile) : []);
  const cards = shown.map((group) => groupCard(group, status.time));
  if (groups.length > SHOWN_GROUPS) {
    cards.push(el("section.note", `${plural(groups.length - SHOWN_GROUPS, "more group")}, none in a worse state. Use the filter to find one.`));
  } else if (groups.length === 0) {
    cards.push(el("section.note", status.groups.length ? "No group has such a name." : "This sentinel watches no group. SENTINEL MONITOR adds one."));
  }
  patch(byId("groups"), cards);
}

filter.addEventListener("input", draw);
poll();
