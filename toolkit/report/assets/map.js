// The interactive map. web_map.py writes the scene; every text in it is a user's, and stays text.

// In pixels, for the legs that the reader has picked out.
const SHORTEST_LEG_WITH_ARROW = 24;
const SHORTEST_LEG_WITH_LOAD = 44;
const MOST_NODES_IN_A_HOVER = 4;

function literal(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function outline(shapes, style) {
  const along = (axis) => shapes.flatMap((shape) => [...shape.map((point) => point[axis]), null]);
  return { x: along(0), y: along(1), mode: "lines", hoverinfo: "skip", ...style };
}

// A depot often stands on a customer's spot. The pointer then describes both, and a click takes the depot.
function spotsOf(nodes) {
  const spots = new Map();
  for (const role of ["site", "plant", "node", "carrier", "candidate"]) {
    nodes.forEach(({ role: own, point, label, facts }, node) => {
      if (own !== role) return;
      const hover = [`<b>${literal(label)}</b>`, ...facts.map(literal)].join("<br>");
      const spot = spots.get(String(point));
      if (!spot) spots.set(String(point), { node, hover, count: 1 });
      else if (spot.count++ < MOST_NODES_IN_A_HOVER) spot.hover += `<br>${hover}`;
    });
  }
  return spots;
}

// Scrolls the list as little as it can, so that a second click finds the entry still under the pointer.
function reveal(entry) {
  const [own, list] = [entry, entry.parentNode].map((element) => element.getBoundingClientRect());
  entry.parentNode.scrollTop += Math.min(own.top - list.top, 0) + Math.max(own.bottom - list.bottom, 0);
}

class NetworkMap {
  constructor(root) {
    this.scene = embedded(root);
    this.canvas = root.querySelector(".canvas");
    this.buttons = [...root.querySelectorAll(".groups button")];
    this.legs = root.querySelector(".legs");
    this.chosen = new Set();
    this.found = null;
    this.scale = 0;
    this.scene.groups.forEach((group, number) => {
      for (const stroke of group.strokes) Object.assign(stroke, { group, number });
    });
    this.strokes = this.scene.groups.flatMap((group) => group.strokes);
    this.spots = spotsOf(this.scene.nodes);
    this.backdrop = this.scene.backdrop.map(({ shapes, style }) => outline(shapes, style));
    this.buttons.forEach((button, number) => button.addEventListener("click", () => this.toggle(number)));
    root.querySelector("input").addEventListener("input", (event) => this.find(event.target.value));
    const config = { ...plotConfig(["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]), displayModeBar: true };
    this.config = { ...config, doubleClick: "reset" };
    this.draw().then(() => this.listen());
  }

  listen() {
    this.canvas.on("plotly_afterplot", () => this.rescale());
    this.canvas.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata?.node !== undefined) this.showNode(this.found === customdata.node ? null : customdata.node);
      else if (customdata) this.toggle(customdata.group);
    });
    this.rescale();
  }

  // Labels and arrows appear as zooming makes room for them.
  rescale() {
    const [low, high] = this.canvas.layout.xaxis.range;
    const scale = this.canvas.clientWidth / (high - low);
    if (Math.abs(scale - this.scale) <= 0.01 * scale) return;
    this.scale = scale;
    this.draw();
  }

  toggle(number) {
    const already = this.found === null && this.chosen.has(number);
    this.choose(already ? [] : this.scene.groups[number].strokes, null);
  }

  find(text) {
    const wanted = folded(text);
    const { nodes } = this.scene;
    const exact = nodes.findIndex((node) => [node.id, node.text].map(folded).includes(wanted));
    const number = exact >= 0 ? exact : nodes.findIndex((node) => folded(node.label).includes(wanted));
    this.showNode(wanted && number >= 0 ? number : null);
  }

  // A node shows the whole of each route that calls there, and its own spokes and line-haul.
  showNode(node) {
    const own = this.strokes.filter((stroke) => stroke.from === node || stroke.to === node);
    const whole = own.flatMap((stroke) => (stroke.group.kind === "route" ? stroke.group.strokes : [stroke]));
    this.choose([...new Set(whole)], node);
  }

  choose(strokes, node) {
    this.picked = strokes.length || node !== null ? strokes : undefined;
    this.found = node;
    this.chosen = new Set(strokes.map((stroke) => stroke.number));
    this.buttons.forEach((button, number) => button.setAttribute("aria-pressed", this.chosen.has(number)));
    this.listLegs(strokes);
    const first = this.buttons[strokes[0]?.number];
    if (first) reveal(first);
    this.draw();
  }

  listLegs(strokes) {
    const body = this.legs.querySelector("tbody");
    body.replaceChildren();
    this.legs.hidden = !strokes.length;
    for (const { from, to, distance, load } of strokes) {
      const row = body.insertRow();
      row.insertCell().textContent = `${this.scene.nodes[from].text} → ${this.scene.nodes[to].text}`;
      for (const textContent of this.scene.loaded ? [distance, load ?? "–"] : [distance]) {
        Object.assign(row.insertCell(), { textContent, className: "number" });
      }
    }
  }

  draw() {
    const { picked, strokes } = this;
    const traces = [
      ...this.backdrop,
      ...this.lines(strokes, (group) => (picked ? 0.15 : 1) * group.opacity),
      ...this.lines(picked ?? [], () => 1),
      this.arrows(picked ?? strokes),
      ...this.nodes(),
      this.loads(picked ?? []),
    ];
    return Plotly.react(this.canvas, traces, this.canvas.layout ?? this.scene.layout, this.config);
  }

  // One trace for each look, since Plotly is slow with many traces. Line-haul goes underneath.
  lines(strokes, opacityOf) {
    const looks = new Map();
    for (const { group, points, width, arrow } of strokes) {
      const linehaul = group.kind === "linehaul";
      const line = { color: group.colour, width, dash: linehaul && !arrow ? "6px,5px" : "solid", simplify: false };
      const style = { line, opacity: opacityOf(group) };
      const key = JSON.stringify(style);
      if (!looks.has(key)) looks.set(key, { style, linehaul, shapes: [] });
      looks.get(key).shapes.push(points);
    }
    return [...looks.values()].sort((a, b) => b.linehaul - a.linehaul).map((look) => outline(look.shapes, look.style));
  }

  way({ points }) {
    const [start, end] = [points[0], points.at(-1)];
    const [across, up] = [end[0] - start[0], (end[1] - start[1]) * this.scene.aspect];
    return { pixels: Math.hypot(across, up) * this.scale, degrees: (Math.atan2(across, up) * 180) / Math.PI };
  }

  middles(strokes) {
    const along = (axis) => strokes.map(({ points }) => points[(points.length - 1) / 2][axis]);
    return { x: along(0), y: along(1) };
  }

  // The middle of every leg answers to the pointer, whether or not it has room for an arrow.
  arrows(strokes) {
    const { nodes } = this.scene;
    const room = this.picked ? SHORTEST_LEG_WITH_ARROW : this.scene.arrow_room;
    const shown = (stroke) => stroke.arrow && this.way(stroke).pixels >= room;
    const hover = ({ group, from, to, distance, load, arrow }) =>
      `<b>${literal(group.label)}</b><br>${literal(nodes[from].label)} ${arrow ? "→" : "–"} ` +
      `${literal(nodes[to].label)}<br>Distance ${distance}${load === null ? "" : `<br>Load ${load}`}`;
    return {
      ...this.middles(strokes),
      name: "legs",
      mode: "markers",
      marker: {
        symbol: "triangle-up",
        angle: strokes.map((stroke) => this.way(stroke).degrees),
        size: strokes.map((stroke) => 6 + 1.3 * stroke.width),
        color: strokes.map((stroke) => stroke.group.colour),
        opacity: strokes.map((stroke) => (shown(stroke) ? (this.picked ? 1 : stroke.group.opacity) : 0)),
        line: { width: 0 },
      },
      hoverinfo: "text",
      hovertext: strokes.map(hover),
      customdata: strokes.map((stroke) => ({ group: stroke.number })),
    };
  }

  loads(strokes) {
    const loaded = strokes.filter((stroke) => stroke.load !== null && this.way(stroke).pixels >= SHORTEST_LEG_WITH_LOAD);
    const textfont = { size: 11, weight: 700, color: loaded.map((stroke) => stroke.group.colour), shadow: this.scene.halo };
    const steep = (stroke) => Math.abs(Math.abs(this.way(stroke).degrees) - 90) > 45;
    return {
      ...this.middles(loaded),
      // The hidden marker holds the number clear of the arrow.
      mode: "markers+text",
      marker: { size: 12, opacity: 0 },
      text: loaded.map((stroke) => stroke.load),
      textposition: loaded.map((stroke) => (steep(stroke) ? "middle right" : "top center")),
      textfont,
      hoverinfo: "skip",
    };
  }

  nodes() {
    const lit = new Set([this.found, ...(this.picked ?? []).flatMap((stroke) => [stroke.from, stroke.to])]);
    const all = this.scene.nodes.map((node, number) => ({ ...node, number, lit: !this.picked || lit.has(number) }));
    // With the other labels gone, those of a chosen route have room much sooner.
    const room = this.scale * (this.picked ? this.scene.crowding : 1);
    const named = (node) => node.number === this.found || (node.lit && (node.scale ?? Infinity) <= room);
    return Object.entries(this.scene.markers).map(([role, { marker, font }]) => {
      const nodes = all.filter((node) => node.role === role);
      return {
        name: role,
        x: nodes.map((node) => node.point[0]),
        y: nodes.map((node) => node.point[1]),
        mode: "markers+text",
        marker: {
          color: nodes.map((node) => node.colour),
          ...marker,
          size: nodes.map((node) => marker.size + (node.number === this.found ? 7 : 0)),
          opacity: nodes.map((node) => (node.lit ? 1 : 0.25)),
        },
        // A space, because Plotly misses the redraw in which an empty label gets its text.
        text: nodes.map((node) => (named(node) ? literal(node.text) : " ")),
        textposition: nodes.map((node) => (node.above ? "top center" : "bottom center")),
        textfont: { ...font, shadow: this.scene.halo },
        hoverinfo: "text",
        hovertext: nodes.map((node) => this.spots.get(String(node.point)).hover),
        customdata: nodes.map((node) => ({ node: this.spots.get(String(node.point)).node })),
      };
    });
  }
}

for (const root of document.querySelectorAll(".map")) new NetworkMap(root);

// Each scenario's map waits in a template. The next one opens on the view that the reader has zoomed to.
for (const root of document.querySelectorAll(".scenarios")) {
  const [select, shown] = [root.querySelector("select"), root.querySelector(".shown")];
  const maps = root.querySelectorAll("template");
  const show = (index) => {
    if (!maps[index]) return;
    select.selectedIndex = index;
    const before = shown.querySelector(".canvas");
    const view = before?.layout;
    if (before) Plotly.purge(before);
    shown.replaceChildren(maps[index].content.cloneNode(true));
    const { canvas } = new NetworkMap(shown.querySelector(".map"));
    if (view) Plotly.relayout(canvas, { "xaxis.range": view.xaxis.range, "yaxis.range": view.yaxis.range });
  };
  const [previous, next] = root.querySelectorAll(":scope > p button");
  previous.addEventListener("click", () => show(select.selectedIndex - 1));
  next.addEventListener("click", () => show(select.selectedIndex + 1));
  select.addEventListener("change", () => show(select.selectedIndex));
  root.parentNode.querySelector(".chart > div").on("plotly_click", ({ points: [{ pointIndex }] }) => {
    show([...select.options].findIndex((option) => Number(option.value) === pointIndex));
  });
  show(select.selectedIndex);
}
