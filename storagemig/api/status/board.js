// The overview as elements: one function for each part of the page.

import { h } from "./dom.js";
import { GIB, ago, count, duration, size, words } from "./format.js";

const TONES = {
  good: ["up", "active", "in_sync", "succeeded", "attached", "healthy", "ready"],
  busy: ["running", "copying", "migrating", "cutting_over", "attaching", "detaching", "starting"],
  warn: ["disabled", "paused", "out_of_sync", "degraded", "cancelling", "replication_change"],
  bad: ["down", "error", "failed", "faulted", "halted"],
};
const PG_STATES = ["migrated", "migrating", "migration_wait", "pending"];
const NEARLY_FULL = 0.9;

export function board(overview) {
  return [
    section("backends", "Back ends", overview.backends, "No back end has reported yet.", (all) =>
      h("div.tiles", {}, all.map(backend))),
    section("jobs", "Running jobs", overview.jobs, "Nothing is running.", (all) =>
      h("div.stack", {}, all.map(job))),
    h("div.columns", {},
      section("replicas", "Replicas", overview.replicas, "No share has a replica.", (all) =>
        table(["Share", "Replica on", "State", "Lag", "Synced"], all.map(replica))),
      section("volumes", "Volumes", overview.volumes, "There are no volumes.", (all) =>
        table(["Volume", "State", "Engines", "Replicas"], all.map(volume)))),
    section("history", "Recently finished", overview.history, "Nothing has run yet.", (all) =>
      table(["Job", "Resource", "Outcome", "Took", "When", ""], all.map(finished))),
  ];
}

function section(id, title, { items, total }, whenEmpty, render) {
  const cut = total > items.length && `the first ${items.length} of ${count(total)}`;
  return h("section", { id },
    h("h2", {}, title, cut && h("span.muted", {}, cut)),
    items.length ? render(items) : h("p.card.muted", {}, whenEmpty));
}

function table(headings, rows) {
  return h("div.card.scroll", {}, h("table", {},
    h("thead", {}, h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", {}, rows)));
}

const row = (key, ...cells) => h("tr", { "data-key": key }, cells.map((cell) => h("td", {}, cell)));
const name = (text) => h("bdi.name", {}, text);

function badge(state, label = words(state)) {
  const tone = Object.keys(TONES).find((candidate) => TONES[candidate].includes(state));
  return h(`span.badge.${tone ?? "plain"}`, {}, label);
}

function backend(it) {
  const used = it.total_gb ? 1 - it.free_gb / it.total_gb : 0;
  return h("article.card.backend", { "data-key": it.host },
    h("div.line", {}, name(it.host), badge(it.state)),
    h("p.muted", {}, [it.zone, it.driver].filter(Boolean).join(" · ")),
    h(used > NEARLY_FULL ? "progress.full" : "progress", { value: used, "aria-label": "used" }),
    h("p", {}, `${size(it.free_gb * GIB)} free `,
      h("span.muted", {}, `of ${size(it.total_gb * GIB)}`)),
    it.promised_gb > 0 && h("p.muted", {}, `${size(it.promised_gb * GIB)} promised`),
    it.disabled_reason && h("p.muted", {}, it.disabled_reason));
}

function job(it) {
  const percent = it.progress.percent ?? null;
  return h("article.card.job", { "data-key": it.id },
    h("div.line", {},
      h("div.heading", {}, name(it.name), badge(it.state),
        h("span.muted", {}, words(it.kind), it.route && ` · ${it.route}`)),
      h("div.actions", {}, it.actions.map(button))),
    h("div.line", {},
      h("progress", { value: percent, max: 100, "aria-label": "progress" }),
      percent !== null && h("span.percent", {}, `${percent}%`)),
    h("p.facts", {}, facts(it).map((fact) => h("span", {}, fact))),
    it.progress.pgs?.length && placementGroups(it.progress.pgs),
    it.waiting_for &&
      h("p.muted", {}, `Waiting for ${it.waiting_for} (since ${ago(it.waiting_seconds)}).`),
    it.problem && h("p.problem", {}, it.problem));
}

function facts({ progress: p, controls: c }) {
  return [
    p.bytes_total && `${size(p.bytes_done)} of ${size(p.bytes_total)}`,
    ...["files", "objects", "moves"].map((unit) =>
      p[`${unit}_total`] && `${count(p[`${unit}_done`])} of ${count(p[`${unit}_total`])} ${unit}`),
    p.bytes_per_second && `${size(p.bytes_per_second)}/s`,
    p.seconds_left && `${duration(p.seconds_left)} left`,
    p.changes_pending && `${count(p.changes_pending)} changes pending`,
    p.expected_outage && `expected outage ${duration(p.expected_outage)}`,
    p.verification && "checksums match",
    c.bandwidth_limit && `limited to ${size(c.bandwidth_limit)}/s`,
    c.objects_per_second && `limited to ${count(c.objects_per_second)} a second`,
    c.cutover_window && `window ${c.cutover_window} UTC`,
  ].filter(Boolean);
}

function button(action) {
  const attributes = { type: "button", "data-key": action.name, "data-action": JSON.stringify(action) };
  return h(action.label === "Complete" ? "button.primary" : "button", attributes, action.label);
}

function placementGroups(pgs) {
  const legend = PG_STATES.map((state) => h("span", {},
    h(`i.pg.${state}`, {}), `${pgs.filter((pg) => pg.state === state).length} ${words(state)}`));
  return h("div.placement", {},
    h(pgs.length > 256 ? "div.pgs.dense" : "div.pgs", {}, pgs.map(placementGroup)),
    h("p.facts.legend", {}, legend));
}

function placementGroup({ id, state, watermark, fraction }) {
  const mark = state === "migrating" && (watermark ?? 0).toString(16).padStart(8, "0");
  const title = `PG ${id.toString(16)}: ${words(state)}${mark ? `, watermark ${mark}` : ""}`;
  return h(`div.pg.${state}`, { title },
    mark && h("progress", { value: fraction ?? 0, "aria-label": title }),
    h("span", {}, id.toString(16)),
    mark && h("small", {}, mark));
}

function replica(it) {
  const synced = it.lag_seconds !== null;
  return row(it.id, name(it.share), [it.host, " ", h("span.muted", {}, it.zone)], badge(it.state),
    synced && duration(it.lag_seconds), synced ? ago(it.synced_seconds_ago) : "not yet");
}

function volume(it) {
  const engines = it.engines.map(({ node_id, state, active }) => {
    const shown = active && state === "running" ? "active" : state;
    return badge(shown, `${node_id} ${shown}`);
  });
  return row(it.id, name(it.name), badge(it.state), engines, badge(it.robustness));
}

function finished(it) {
  const note = it.error ?? (it.outage === null ? "" : `outage ${duration(it.outage)}`);
  return row(it.id, words(it.kind), name(it.name), badge(it.state), duration(it.seconds),
    ago(it.seconds_ago), h(it.error ? "span.problem" : "span", {}, note));
}
