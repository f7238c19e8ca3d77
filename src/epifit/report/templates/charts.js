// Draws a chart as report/charts.py describes it.
const DAY = 86400000;
const WIDE_BAND = 5;
const numbers = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const exact = new Intl.NumberFormat("en", { maximumSignificantDigits: 9 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const dateAs = (options) => {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
  return (day) => format.format(day * DAY);
};
const fullDate = dateAs({ day: "numeric", month: "short", year: "numeric" });

function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function valueAxis({ layers, log, rule, levels }) {
  const known = (values) => values.filter((value) => value > 0);
  const values = known(layers.flatMap((layer) => layer.y));
  const highest = Math.max(...values, rule ?? 0, ...levels.map(([, value]) => 1.1 * value)) || 1;
  const top = 1.05 * Math.max(highest, ...known(layers.flatMap((layer) => layer.bands[0]?.[1] ?? [])));
  // No band is cut off. One that would flatten the curves gets a log scale.
  log ||= top > WIDE_BAND * highest;
  if (log) {
    const low = Math.floor(Math.log10(Math.max(Math.min(...values, top), top / 1e5)));
    const span = Math.log10(top) - low;
    const steps = span < 2 ? [1, 2, 5] : [1];
    const ticks = [0, 1, 2, 3, 4, 5, 6].flatMap((n) => steps.map((step) => step * 10 ** (low + n)));
    return [(value) => (value > 0 ? (Math.log10(value) - low) / span : 0), ticks.filter((t) => t <= top), true];
  }
  const unit = 10 ** Math.floor(Math.log10(top / 4));
  const step = [1, 2, 5, 10].map((n) => n * unit).find((size) => top / size <= 6);
  return [(value) => value / top, Array.from({ length: top / step + 1 }, (_, n) => n * step)];
}

function drawChart(parent, chart) {
  const figure = add(parent, "figure");
  add(add(figure, "figcaption", {}, chart.title), "span", { class: "soft" }, ` ${chart.unit}`);
  const legend = add(figure, "div", { class: "legend" });
  const [width, height, left, bottom] = [Math.max(figure.clientWidth, 260), 230, 44, 208];
  const label = `${chart.title}. The arrow keys read its values.`;
  const svg = add(figure, "svg", { viewBox: `0 0 ${width} ${height}`, tabindex: 0, role: "img", "aria-label": label });
  const readout = add(figure, "div", { class: "readout", "aria-live": "polite" });
  const days = [...new Set(chart.layers.flatMap((layer) => layer.x))].sort((a, b) => a - b);
  const span = Math.max(days.at(-1) - days[0], 1);
  const [share, ticks, log] = valueAxis(chart);
  if (log) figure.firstChild.lastChild.append(", log scale");
  if (chart.note) add(figure, "div", { class: "soft note" }, chart.note);
  const X = (day) => +(left + 6 + ((width - left - 14) * (day - days[0])) / span).toFixed(1);
  const Y = (value) => +(bottom - (bottom - 8) * Math.min(Math.max(share(value), 0), 1)).toFixed(1);
  const across = (value, look) => add(svg, "path", { d: `M${left} ${Y(value)}H${width}`, class: look });

  for (const tick of ticks) {
    across(tick, "grid");
    add(svg, "text", { x: left - 4, y: Y(tick) + 4, "text-anchor": "end" }, compact.format(tick));
  }
  const short = span > 300 && !chart.levels.length ? dateAs({ month: "short", year: "numeric" }) : dateAs({ day: "numeric", month: "short" });
  const marks = Math.min(Math.floor(width / 110), span);
  for (let n = 0; n < marks; n++) {
    const day = Math.round(days[0] + (span * (n + 0.5)) / marks);
    add(svg, "path", { d: `M${X(day)} ${bottom}v4`, class: "rule" });
    add(svg, "text", { x: X(day), y: height - 5, "text-anchor": "middle" }, short(day));
  }
  for (const [label, value] of chart.levels) {
    add(svg, "path", { d: `M${left} ${Y(value)}H${width}V8H${left}Z`, class: "level" });
    add(svg, "text", { x: width - 4, y: Y(value) - 3, "text-anchor": "end" }, label);
  }
  if (chart.rule) across(chart.rule, "rule");

  for (const layer of chart.layers) {
    if (!layer.named) add(legend, "span", { class: layer.tone }, layer.label);
    const group = add(svg, "g", { class: layer.tone });
    if (layer.named) {
      const top = layer.y.indexOf(Math.max(...layer.y));
      if (top >= 0) add(group, "text", { x: X(layer.x[top]), y: Y(layer.y[top]) - 2, "text-anchor": "middle", class: "name" }, layer.label);
    }
    const runs = [[]];
    layer.y.forEach((value, n) => (value === null ? runs.push([]) : runs.at(-1).push(n)));
    const join = (run, values) => run.map((n) => `${X(layer.x[n])} ${Y(values[n])}`).join("L");
    for (const run of runs.filter((run) => run.length)) {
      for (const [lower, upper] of layer.bands) {
        add(group, "path", { d: `M${join(run, upper)}L${join([...run].reverse(), lower)}Z`, class: "band" });
      }
      const each = (to) => run.map((n) => `M${X(layer.x[n])} ${Y(layer.y[n])}${to}`).join("");
      const d = { dots: each("h0"), bars: each(`V${bottom}`) }[layer.look] ?? `M${join(run, layer.y)}h0`;
      const path = add(group, "path", { d, class: layer.look });
      if (layer.look === "bars") path.style.strokeWidth = Math.min(Math.max((0.7 * (width - left)) / days.length, 1), 12);
    }
  }

  const cursor = add(svg, "path", { class: "cursor" });
  let at = days.indexOf(chart.edge ?? days.at(-1));
  function read(position) {
    at = Math.min(Math.max(position, 0), days.length - 1);
    const parts = chart.layers.flatMap(({ x, y, label, bands, named }) => {
      const n = x.indexOf(days[at]);
      if (named || n < 0 || y[n] === null) return [];
      const range = bands.length ? ` (${bands[0].map((edge) => numbers.format(edge[n])).join(" to ")})` : "";
      return [`${label} ${(label.startsWith("reported") ? exact : numbers).format(y[n])}${range}`];
    });
    cursor.setAttribute("d", `M${X(days[at])} 8V${bottom}`);
    readout.textContent = `${fullDate(days[at])}: ${parts.join(", ") || "no value"}`;
  }
  function point(event) {
    const box = svg.getBoundingClientRect();
    const gaps = days.map((day) => Math.abs(X(day) - ((event.clientX - box.left) * width) / box.width));
    read(gaps.indexOf(Math.min(...gaps)));
  }
  svg.addEventListener("pointermove", point);
  svg.addEventListener("pointerdown", point);
  svg.addEventListener("keydown", (event) => {
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: days.length }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    read(to);
  });
  read(at);
}
