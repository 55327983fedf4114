// One group's card.

import { between, clock, duration, el, plural, table } from "./elements.js";
import { topology } from "./topology.js";

const SHOWN_FAILOVERS = 5;

/** From worst to best. */
export const HEALTH = {
  down: { tone: "bad", label: "Master down" },
  "failing-over": { tone: "busy", label: "Failing over" },
  "at-risk": { tone: "bad", label: "Cannot fail over" },
  degraded: { tone: "warn", label: "Degraded" },
  healthy: { tone: "good", label: "Healthy" },
};

export function groupTile(group) {
  const { tone, label } = HEALTH[group.health];
  return el(`li.${tone}`, el("b", group.name), el("span", label));
}

export function groupCard(group, now) {
  const { tone, label } = HEALTH[group.health];
  return el("section.group",
    el("div.title", el("h2", group.name), el(`span.pill.health.${tone}`, label),
      el("span.note", `epoch ${group.config_epoch} · quorum ${group.quorum}`)),
    el("div", group.problems.length > 0 && el(`ul.problems.${tone}`, group.problems.map((problem) => el("li", problem)))),
    topology(group, now),
    el("div", (group.proxies ?? []).map(proxyLine)),
    el("h3", "Sentinels ", el("span.note", `${group.sentinels_reached} of ${group.sentinels.length} answer; a failover needs ${group.sentinels_needed}`)),
    el("div.sentinels", table(["Sentinel", "ID", "Names as master", "Epoch", "Heard"], group.sentinels.map((s) => sentinelRow(s, group, now)))),
    el("h3", "Failovers ", !group.failovers && el("span.note", "none since this sentinel started")),
    group.failovers && el("div.failovers",
      table(["Time", "From", "To", "Old master", "Leader"], group.failovers.slice(0, SHOWN_FAILOVERS).map(failoverRow))));
}

function proxyLine({ address, open, forwarding, held }) {
  return el("p.proxy", el(`i.dot.${open ? "good" : "warn"}`), "Fixed address ", el("b", address), " ",
    el("span.note", `forwarding ${plural(forwarding, "connection")}`, (!open || held > 0) && `; holding new ones (${held})`));
}

function sentinelRow(s, group, now) {
  const answers = s.state === "up";
  return [
    [el(`i.dot.${answers ? "good" : "bad"}`), s.self ? el("b", "This one") : s.address, !answers && el("span.tag.bad", "not answering")],
    el("code", s.id.slice(0, 8)),
    [el(answers ? "span" : "span.faint", s.master ?? "not heard yet"),
      answers && s.sees_down && el("span.tag.bad", "sees it down"),
      answers && s.master && s.config_epoch !== group.config_epoch && el("span.tag.warn", "other epoch")],
    s.master ? s.config_epoch : "",
    s.heard_at ? `${duration(between(s.heard_at, now))} ago` : "",
  ];
}

function failoverRow({ time, from, to, led, down_at: downAt }) {
  const ms = downAt && between(downAt, time);
  const cause = downAt ? `called down ${ms < 10000 ? `${ms.toLocaleString()} ms` : duration(ms)} before` : "not seen down";
  return [clock(time), from, el("b", to), cause, led ? "this sentinel" : "another"];
}
