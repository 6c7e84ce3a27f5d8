// The side panel and the cards. Users' text only ever reaches the page through textContent.
"use strict";

const FIRST_PAGE = 8;
const NEXT_PAGE = 100;

const labelCounts = data.labels.reduce((counts, label) => counts.set(label, (counts.get(label) ?? 0) + 1), new Map());

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function counted(count, one, many) {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}

function entry(tag, text, color, { width = 12, height = width, room = width } = {}) {
  const mark = element("span", "", "mark");
  const margin = `0 ${(room - width) / 2}px`;
  Object.assign(mark.style, { width: `${width}px`, height: `${height}px`, margin, background: color });
  const row = element(tag, "", "entry");
  row.append(mark, element("span", text, "text"));
  return row;
}

function vertexLink(vertex, onPick) {
  const link = entry("button", data.labels[vertex], themed(data.colors[vertex]));
  if (labelCounts.get(data.labels[vertex]) > 1) link.lastChild.append(" ", element("span", data.ids[vertex], "id"));
  link.addEventListener("click", () => onPick(vertex));
  return link;
}

// A link for each item, a page at a time.
function paged(items, linkOf, start = 0) {
  const end = start + (start ? NEXT_PAGE : FIRST_PAGE);
  const links = items.slice(start, end).map(linkOf);
  if (end >= items.length) return links;
  const more = element("button", `Show more (${(items.length - end).toLocaleString("en")} left)`, "more");
  more.addEventListener("click", () => {
    const next = paged(items, linkOf, end);
    more.replaceWith(...next);
    next[0].focus();
  });
  return [...links, more];
}

function card(heading, facts) {
  const list = element("dl");
  for (const [name, value] of facts) {
    if (value !== null) list.append(element("dt", name), element("dd", value));
  }
  return [element("h2", heading), list];
}

function leftOut(count) {
  return count ? [["…", counted(count, "more attribute", "more attributes")]] : [];
}

function vertexCard(vertex) {
  const [group] = data.colorLegend.slice(0, data.renamedGroups).find(([, color]) => color === data.colors[vertex]) ?? [];
  const facts = data.details.map(([name, values]) => {
    const isRenamed = name === data.colorName && group !== undefined && group !== values[vertex];
    return [name, isRenamed ? `${values[vertex]} (the group of ${group})` : values[vertex]];
  });
  return card(data.labels[vertex], [["id", data.ids[vertex]], ...facts, ...leftOut(data.detailsLeftOut)]);
}

function edgeCard(edge) {
  const name = (vertex) => data.labels[vertex] + (labelCounts.get(data.labels[vertex]) > 1 ? ` (${data.ids[vertex]})` : "");
  const facts = data.edgeDetails.map(([attribute, values]) => [attribute, values[edge]]);
  const label = data.edgeLabels?.[edge] ?? null;
  if (!facts.some(([, value]) => value === label)) facts.unshift(["label", label]);
  return card(data.edges[edge].map(name).join(data.directed ? " → " : " – "), [...facts, ...leftOut(data.edgeDetailsLeftOut)]);
}

// A row for each edge of the vertex, with the edge's label or weight beside the other end.
function neighbourLists(vertex, onPick) {
  const lists = data.directed ? { "Edges out": graph.outEdges(vertex), "Edges in": graph.inEdges(vertex) } : { Neighbours: graph.edges(vertex) };
  const [valueName, values] = data.edgeLabels ? ["", data.edgeLabels] : data.hasWeights ? data.edgeDetails[0] : ["", []];
  const otherEnd = (edge) => data.edges[edge].find((end) => end !== vertex) ?? vertex;
  const linkOf = (edge) => {
    const link = vertexLink(otherEnd(edge), onPick);
    if (values[edge]) link.append(element("span", values[edge], negativeEdges.has(edge) ? "value negative" : "value"));
    return link;
  };
  return Object.entries(lists).map(([name, keys]) => {
    const edges = keys.map(Number).sort((a, b) => otherEnd(a) - otherEnd(b) || a - b); // Vertices are numbered by rank.
    const heading = element("h3", `${name} (${edges.length.toLocaleString("en")})`);
    if (edges.length) heading.append(element("span", valueName));
    const list = Object.assign(element("nav"), { ariaLabel: name });
    list.append(heading, ...paged(edges, linkOf));
    return list;
  });
}

function legendSections(onPickGroup) {
  const section = (name, rows) => {
    const group = element("div");
    group.append(element("h2", name), ...rows);
    return rows.length ? [group] : [];
  };
  const room = 2 * view.scale * Math.max(...data.sizeLegend.map(([, radius]) => radius));
  const sizes = data.sizeLegend.map(([text, radius]) =>
    entry("div", text, "var(--muted)", { width: 2 * radius * view.scale, room }),
  );
  const widths = data.widthLegend.map(([text, width, isNegative]) => {
    const color = `rgb(${isNegative ? view.theme.negative : view.theme.edge})`;
    const row = entry("div", text, color, { width: 26, height: Math.max(width * Math.max(view.scale, 0.7), 1) });
    row.firstChild.style.borderRadius = 0;
    return row;
  });
  const colors = data.colorLegend.map(([text, color]) => {
    const row = entry(data.colorsAreGroups ? "button" : "div", text, themed(color));
    if (data.colorsAreGroups) {
      row.dataset.group = color;
      row.addEventListener("click", () => onPickGroup(color));
    }
    return row;
  });
  return [...section(data.colorHeading, colors), ...section(data.sizeName, sizes), ...section(data.widthName, widths)];
}

function markGroup() {
  for (const button of byId("legend").querySelectorAll("button")) button.ariaPressed = String(button.dataset.group === view.group);
}
