"use strict";
const data = JSON.parse(document.getElementById("content").textContent);
// Lists grow by this many entries at a time, so that the page stays quick at any size.
const PAGE = 200;
const GRID = 4000;
const [LINE, CHOSEN] = ["#0072B2", "#D55E00"];
const LEGEND_ENTRIES = 40;
const NAMED_MEMBERS = 5;
const byId = (id) => document.getElementById(id);

function add(parent, tag, text = "", onClick = null) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (onClick) element.addEventListener("click", onClick);
  return element;
}

// The last colour is that of label -1.
const colourOf = (label) => data.colours.at(label);

function swatchOf(colour) {
  const swatch = Object.assign(document.createElement("span"), { className: "swatch" });
  swatch.style.background = colour;
  return swatch;
}

const clusters = data.exemplars.map((exemplar, label) => ({ label, exemplar, members: [] }));
const leftOut = { label: -1, members: [] };
data.labels.forEach((label, item) => (clusters[label] ?? leftOut).members.push(item));
for (const cluster of clusters) {
  const badness = (item) => (data.values[item] === null ? -Infinity : data.values[item] * (data.largerIsWorse ? 1 : -1));
  cluster.members.sort((a, b) => badness(a) - badness(b));
  const values = cluster.members.slice(1).map((item) => data.values[item]);
  cluster.mean = values.length ? Number((values.reduce((a, b) => a + b) / values.length).toPrecision(4)) : null;
  cluster.worst = values.length ? values[values.length - 1] : null;
}

function showSummary() {
  document.title = data.title;
  for (const key of ["title", "input", "verdict", "terms", "methods", "command"]) {
    byId(key).textContent = data[key] || "";
  }
  byId("verdict").classList.toggle("proven", data.optimal === true);
  for (const [name, value] of Object.entries(data.facts)) {
    add(byId("facts"), "dt", name);
    add(byId("facts"), "dd", value);
  }
  for (const warning of data.warnings) add(byId("warnings"), "li", `Warning: ${warning}`);
  byId("axes").textContent = `Across: ${data.axes[0]}. Up: ${data.axes[1]}. Exemplars are ringed.`;
}

const canvas = document.querySelector("canvas");
let picked = null;
// The sample sheet's column that colours the map, if one does.
let column = null;

function colourBy(place) {
  column = data.sheet[place] ?? null;
  const entries = column?.legend ?? [];
  byId("legend").replaceChildren();
  for (const [words, colour] of entries.slice(0, LEGEND_ENTRIES)) add(byId("legend"), "span", words).prepend(swatchOf(colour));
  if (entries.length > LEGEND_ENTRIES) add(byId("legend"), "span", `and ${entries.length - LEGEND_ENTRIES} more`);
  drawMap();
}

function placeOf(item, width, height) {
  const margin = 14;
  return [
    margin + (data.places[0][item] / GRID) * (width - 2 * margin),
    height - margin - (data.places[1][item] / GRID) * (height - 2 * margin),
  ];
}

function drawMap() {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const size = Math.max(1, Math.min(6, 160 / Math.sqrt(data.ids.length)));
  const ring = (item, radius) => {
    pen.beginPath();
    pen.arc(...placeOf(item, width, height), radius, 0, 2 * Math.PI);
    pen.stroke();
  };
  for (const { label, members } of [leftOut, ...clusters]) {
    pen.fillStyle = colourOf(label);
    pen.globalAlpha = picked === null || label === data.labels[picked] ? 0.85 : 0.2;
    for (const item of members) {
      const [x, y] = placeOf(item, width, height);
      if (column) pen.fillStyle = column.colours[column.codes[item]];
      pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
  }
  pen.globalAlpha = 1;
  pen.lineWidth = clusters.length > 200 ? 0.4 : 1.5;
  for (const item of data.exemplars) ring(item, clusters.length > 200 ? 2 : 6);
  pen.font = "bold 13px system-ui, sans-serif";
  pen.fillStyle = "#222";
  for (const { label, exemplar } of clusters.length > 60 ? [] : clusters) {
    const [x, y] = placeOf(exemplar, width, height);
    pen.textAlign = x > width - 30 ? "right" : "left";
    pen.fillText(label + data.first, x > width - 30 ? x - 8 : x + 8, Math.max(y - 6, 12));
  }
  pen.strokeStyle = "#d00";
  pen.lineWidth = 2;
  if (picked !== null) ring(picked, 10);
}

function itemAt(event) {
  const { clientWidth: width, clientHeight: height } = canvas;
  let best = null;
  let least = 144;
  for (let item = 0; item < data.ids.length; item++) {
    const [x, y] = placeOf(item, width, height);
    const square = (x - event.offsetX) ** 2 + (y - event.offsetY) ** 2;
    if (square < least) [best, least] = [item, square];
  }
  return best;
}

function showTip(event) {
  const item = itemAt(event);
  const tip = byId("tip");
  tip.hidden = item === null;
  if (item === null) return;
  const label = data.labels[item];
  tip.textContent = `${data.ids[item]} (${label < 0 ? "no cluster" : `cluster ${label + data.first}`})`;
  if (column) tip.textContent += `: ${column.values[column.codes[item]] || "none"}`;
  tip.style.left = `${Math.max(0, Math.min(event.offsetX + 12, canvas.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${event.offsetY + 12}px`;
}

function explain(item) {
  const label = data.labels[item];
  const nextLabel = data.nextLabels[item];
  const nameOf = (label) => `${data.ids[data.exemplars[label]]} (cluster ${label + data.first})`;
  const here = label < 0
    ? `${data.ids[item]} has no cluster.`
    : item === data.exemplars[label]
    ? `${data.ids[item]} is the exemplar of cluster ${label + data.first}, of size ${clusters[label].members.length}.`
    : `${data.ids[item]} belongs to ${nameOf(label)}, at ${data.units} ${data.values[item]}.`;
  const next = nextLabel < 0 ? "" : ` The ${label < 0 ? "nearest" : "next"} exemplar is ${nameOf(nextLabel)}, at ${data.nextValues[item]}.`;
  const share = data.itemStability?.[item] ?? null;
  const stayed = share === null ? "" : ` It stayed with its cluster in ${Math.round(100 * share)}% of the resamples.`;
  const width = data.itemSilhouette?.[item] ?? null;
  const fits = width === null ? "" : ` Its silhouette width is ${width}.`;
  const cells = data.sheet.map(({ heading, values, codes }) => [heading, values[codes[item]]]);
  const known = cells.filter(([, value]) => value).map(([heading, value]) => ` ${heading}: ${value}.`);
  byId("answer").textContent = here + next + stayed + fits + known.join("");
  picked = item;
  drawMap();
}

function listItems(parent, items, from = 0) {
  for (const item of items.slice(from, from + PAGE)) {
    add(parent, "button", data.ids[item], () => {
      explain(item);
      byId("answer").scrollIntoView({ block: "center" });
    });
  }
  if (items.length <= from + PAGE) return;
  const more = add(parent, "button", `and ${items.length - from - PAGE} more`, () => {
    more.remove();
    listItems(parent, items, from + PAGE);
  });
}

const lowered = data.ids.map((id) => id.toLowerCase());

// Paths are shown by the part that differs, but may be pasted whole.
function shortened(path) {
  const [before, after = ""] = data.pattern.split("*");
  const fits = path.startsWith(before) && path.endsWith(after);
  return fits ? path.slice(before.length, path.length - after.length) : path;
}

function search() {
  const typed = shortened(byId("search").value.trim());
  const wanted = typed.toLowerCase();
  const found = typed ? [...lowered.keys()].filter((item) => lowered[item].includes(wanted)) : [];
  const exact = found.find((item) => data.ids[item] === typed) ?? (found.length === 1 ? found[0] : null);
  byId("matches").replaceChildren();
  if (exact !== null) return explain(exact);
  byId("answer").textContent = typed ? `${found.length} ids have that in them.` : "";
  listItems(byId("matches"), found.slice(0, 20));
  picked = null;
  drawMap();
}

const COLUMNS = {
  cluster: (cluster) => cluster.label + data.first,
  exemplar: (cluster) => data.ids[cluster.exemplar],
  size: (cluster) => cluster.members.length,
  [`mean ${data.units}`]: (cluster) => cluster.mean,
  [`worst ${data.units}`]: (cluster) => cluster.worst,
};
if (data.groups) COLUMNS.group = (cluster) => data.groups[cluster.label];
if (data.stability) COLUMNS.stability = (cluster) => data.stability[cluster.label];
if (data.silhouette) COLUMNS.silhouette = (cluster) => data.silhouette[cluster.label];
if (data.markers) COLUMNS.markers = (cluster) => data.markers[cluster.label].join(", ");
// The columns of words. A sheet's are what it says of the exemplar.
const wordy = new Set(["markers", "members"]);
for (const { heading, values, codes } of data.sheet) {
  // An object would put a heading that is a number first.
  const isTaken = heading in COLUMNS || wordy.has(heading) || /^\d+$/.test(heading);
  const name = isTaken ? `${heading} (sheet)` : heading;
  COLUMNS[name] = (cluster) => values[codes[cluster.exemplar]];
  wordy.add(name);
}
COLUMNS.members = ({ members }) => {
  const names = members.slice(1, 1 + NAMED_MEMBERS).map((item) => data.ids[item]);
  const rest = members.length - 1 - names.length;
  return names.join(", ") + (rest ? ` and ${rest} more` : "");
};
let ordered = [...clusters];
let shown = 0;

function showClusters(afresh) {
  if (afresh) byId("clusters").replaceChildren();
  const from = afresh ? 0 : shown;
  shown = from + PAGE;
  for (const cluster of ordered.slice(from, shown)) {
    const row = add(byId("clusters"), "tr");
    const cells = Object.values(COLUMNS).map((valueOf) => add(row, "td", valueOf(cluster) ?? ""));
    Object.keys(COLUMNS).forEach((name, place) => cells[place].classList.toggle("wordy", wordy.has(name)));
    cells[0].prepend(swatchOf(colourOf(cluster.label)));
    cells[1].textContent = "";
    add(cells[1], "button", data.ids[cluster.exemplar]).title = "Show the members";
    row.addEventListener("click", () => toggleMembers(row, cluster));
  }
  byId("more").hidden = shown >= ordered.length;
}

function toggleMembers(row, cluster) {
  if (row.nextSibling?.className === "ids") return row.nextSibling.remove();
  const opened = Object.assign(document.createElement("tr"), { className: "ids" });
  row.after(opened);
  listItems(Object.assign(add(opened, "td"), { colSpan: row.cells.length }), cluster.members);
}

function sortBy(heading, valueOf) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of byId("headings").children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  ordered = [...clusters].sort((a, b) => sign * compare(valueOf(a), valueOf(b)));
  showClusters(true);
}

function drawCurve() {
  const rows = (data.curve || []).filter((row) => row.silhouette !== null);
  if (rows.length < 2) return;
  byId("choice").hidden = false;
  const svg = byId("curve");
  const draw = (tag, attributes, text = "") => {
    const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  const scoreOf = (row) => row.silhouette + (row.modularity ?? 0);
  const widths = rows.map(scoreOf);
  const [low, high] = [Math.min(...widths), Math.max(...widths) + 0.001];
  const xOf = (row) => 50 + (415 * (row.K - rows[0].K)) / (rows.at(-1).K - rows[0].K);
  const yOf = (width) => 160 - (145 * (width - low)) / (high - low);
  const points = rows.map((row) => `${xOf(row)},${yOf(scoreOf(row))}`).join(" ");
  draw("polyline", { points, fill: "none", stroke: LINE });
  rows.forEach((row, place) => {
    const isChosen = row.K === clusters.length;
    const r = isChosen || data.levels.includes(row.K) ? 6 : 2.5;
    draw("circle", { cx: xOf(row), cy: yOf(scoreOf(row)), r, fill: isChosen ? CHOSEN : LINE });
    if (place % Math.ceil(rows.length / 15) === 0) draw("text", { x: xOf(row), y: 178 }, row.K);
  });
  for (const width of [low, high]) draw("text", { x: 20, y: yOf(width) + 4 }, width.toFixed(2));
  const score = "modularity" in rows[0] ? "silhouette + modularity" : "mean silhouette";
  draw("text", { x: 260, y: 197 }, `${score} at each K; large dots stand out`);
}

showSummary();
for (const [name, valueOf] of Object.entries(COLUMNS)) {
  const heading = add(byId("headings"), "th");
  if (wordy.has(name)) heading.className = "wordy";
  add(heading, "button", name, () => sortBy(heading, valueOf));
}
showClusters(true);
drawCurve();
drawMap();
data.sheet.forEach(({ heading }, place) => (add(byId("colour-by"), "option", heading).value = place));
byId("colouring").hidden = !data.sheet.length;
byId("colour-by").addEventListener("change", (event) => colourBy(Number(event.target.value)));
byId("more").addEventListener("click", () => showClusters(false));
byId("search").addEventListener("input", search);
canvas.addEventListener("mousemove", showTip);
canvas.addEventListener("mouseleave", () => (byId("tip").hidden = true));
canvas.addEventListener("click", (event) => itemAt(event) !== null && explain(itemAt(event)));
addEventListener("resize", drawMap);
