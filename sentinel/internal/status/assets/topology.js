// Draws a master, its replicas and the links between them.

import { between, bytes, duration, el, plural, svg } from "./elements.js";

const LAGGING_SECONDS = 10;

export function topology(group, now) {
  const replicas = group.replicas.map((replica) => {
    const link = describeLink(replica, group.master);
    return el("div.branch", wire(link), server(replica, "Replica", link.tone, now));
  });
  return el("div.topology",
    el(replicas.length ? "div.root.forked" : "div.root", server(group.master, "Master", "good", now)),
    el("div.branches", replicas.length ? replicas : el("p.note", "No replica is known.")));
}

function describeLink({ state, link }, master) {
  if (state !== "up" || !link || master.state !== "up") return { tone: "idle", label: "" };
  if (link.syncing) return { tone: "warn", label: "full sync" };
  if (!link.up) return { tone: "warn", label: "link down" };
  if (!link.to_master) return { tone: "warn", label: "elsewhere" };
  if (!link.lag) return { tone: "good", label: "linked", flowing: true };
  if (link.lag.seconds > LAGGING_SECONDS) return { tone: "warn", label: `lag ${duration(link.lag.seconds * 1000)}`, flowing: true };
  return { tone: "good", label: `lag ${bytes(link.lag.bytes)}`, flowing: true };
}

function wire({ tone, label, flowing }) {
  return el(`div.wire.${tone}${flowing ? "" : ".broken"}`, el("span", label),
    svg("svg", { viewBox: "0 0 10 10", "aria-hidden": "true" }, svg("path", { d: "M0 0L10 5L0 10z" })));
}

function server(s, role, toneIfUp, now) {
  const [tone, state] = describeState(s, toneIfUp, now);
  const figures = s.info_at && s.state === "up";
  return el(`div.server.${role.toLowerCase()}.${tone}`,
    el("div.heading", el("span.role", role), el("span.state", state)),
    el("div.address", s.address),
    figures && el("p.note", joined(`${s.commands_per_second.toLocaleString()} ops/s`, plural(s.clients, "client"), bytes(s.memory_bytes))),
    s.info_at && el("p.note", joined(s.version, s.quorum && `term ${s.quorum.term}`, figures && s.quorum?.intact && "intact",
      `as of ${duration(between(s.info_at, now))} ago`)),
    figures && s.link?.master && !s.link.to_master && el("p.caveat", `Follows ${s.link.master}`),
    s.state === "up" && s.objection && el("p.caveat", `Cannot be promoted: ${s.objection}`));
}

function describeState(s, toneIfUp, now) {
  if (s.state === "down") return ["bad", `Down for ${duration(between(s.down_since, now))}`];
  if (s.state === "silent") return ["warn", "Not answering"];
  if (s.quorum?.majority_lost) return ["bad", "No majority"];
  if (s.loading) return ["warn", "Loading"];
  if (s.quorum && !s.quorum.intact) return ["warn", "Not intact"];
  return [toneIfUp === "warn" ? "warn" : "good", "Up"];
}

function joined(...parts) {
  return parts.filter(Boolean).join(" · ");
}
