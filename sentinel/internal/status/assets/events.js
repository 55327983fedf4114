// The list of recent events.

import { clock, el } from "./elements.js";

/** A tone and a title for the events that tell a group's story. Others go by their names. */
const KINDS = {
  "+monitor": ["idle", "Watching"],
  "-monitor": ["idle", "No longer watching"],
  "+set": ["idle", "Setting changed"],
  "+slave": ["idle", "Replica listed"],
  "+sentinel": ["idle", "Sentinel found"],
  "+reboot": ["warn", "Restarted"],
  "+role-change": ["idle", "Role changed"],
  "-role-change": ["idle", "Role changed"],
  "+sdown": ["bad", "Seen down"],
  "-sdown": ["good", "Answering again"],
  "+odown": ["bad", "Agreed to be down"],
  "-odown": ["good", "No longer agreed to be down"],
  "+tilt": ["bad", "This sentinel stalled"],
  "-tilt": ["good", "This sentinel recovered"],
  "+handover-requested": ["busy", "Master asks to be replaced"],
  "+new-epoch": ["busy", "New epoch"],
  "+try-failover": ["busy", "Standing for leader"],
  "+vote-for-leader": ["busy", "Voted"],
  "+elected-leader": ["busy", "Elected leader"],
  "+failover-state-select-slave": ["busy", "Choosing a replica"],
  "+selected-slave": ["busy", "Replica chosen"],
  "+failover-state-send-slaveof-noone": ["busy", "Promoting"],
  "+failover-state-handover": ["busy", "Handing over"],
  "+failover-state-wait-promotion": ["busy", "Waiting for the promotion"],
  "+promoted-slave": ["good", "Promoted"],
  "+config-update-from": ["idle", "News from another sentinel"],
  "+switch-master": ["good", "Master changed"],
  "+failover-state-reconf-slaves": ["busy", "Moving the replicas"],
  "+slave-reconf-sent": ["busy", "Told to follow"],
  "+slave-reconf-inprog": ["busy", "Syncing"],
  "+slave-reconf-done": ["busy", "Following"],
  "+failover-end": ["good", "Failover complete"],
  "+convert-to-slave": ["idle", "Made a replica"],
  "-failover-abort-not-elected": ["warn", "Not elected"],
  "-failover-abort-interrupted": ["warn", "Failover interrupted"],
  "-failover-abort-no-good-slave": ["bad", "No replica to promote"],
  "-failover-abort-slave-timeout": ["bad", "Promotion timed out"],
  "-failover-abort-handover": ["bad", "Handover failed"],
  "+ineligible": ["bad", "Cannot be promoted"],
  "+command-refused": ["bad", "Command refused"],
  "+missing-rights": ["bad", "Rights missing"],
  "+foreign": ["bad", "Belongs to another group"],
  "+stale-sentinel": ["warn", "Sentinel long gone"],
  "+majority-at-risk": ["bad", "Majority at risk"],
};

export function eventList(events, nameGroups) {
  return events.length ? el("ol", events.map((event) => eventRow(event, nameGroups))) : el("p.note", "None.");
}

function eventRow({ time, kind, group, role, address, detail }, nameGroups) {
  const [tone, title] = KINDS[kind] ?? ["idle"];
  const subject = role && `${role === "slave" ? "replica" : role} ${address}`;
  // In a payload, "#" starts the part that is for people, and an ID has 40 digits.
  const remark = detail?.replace(/(^| )#/, "$1").replace(/\b([0-9a-f]{8})[0-9a-f]{32}\b/g, "$1");
  return el("li", el(`i.dot.${tone}`), el("span", el("b", title ?? kind), " ", title && el("code", kind)),
    el("time.note", clock(time)), el("p.note", [nameGroups && group, subject, remark].filter(Boolean).join(" · ")));
}
