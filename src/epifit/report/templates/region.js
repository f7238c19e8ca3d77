const view = document.querySelector("#region-view");
if (view) {
  const read = (id) => JSON.parse(document.getElementById(id).textContent);
  const { catalogue: texts, regions } = read("region-answers");
  const { catalogue: parts, regions: chartsOf } = read("region-charts");
  const logScale = view.querySelector("#log-scale");
  const heading = view.querySelector("h2");
  let shownCharts;

  function unpack([title, unit, note, layers, log, rule, edge, levels]) {
    const look = (numbers) => numbers.map((number) => parts[number]);
    return {
      title: parts[title], unit: parts[unit], note: parts[note], log: log || logScale.checked, rule, edge, levels,
      layers: layers.map((layer) => {
        const [label, shape, tone, x, y] = look(layer.slice(0, 5));
        return { label, look: shape, tone, x, y, bands: layer[5].map(look), named: layer[6] };
      }),
    };
  }

  function draw() {
    const charts = view.querySelector(".charts");
    charts.replaceChildren();
    for (const chart of shownCharts) drawChart(charts, unpack(chart));
  }

  function addCoded(parent, text) {
    text.split("`").forEach((part, n) => (n % 2 ? add(parent, "code", {}, part) : parent.append(part)));
  }

  function showTables(tables) {
    const holder = view.querySelector(".tables");
    holder.replaceChildren();
    for (const [title, headers, rows, notes] of tables) {
      add(holder, "h3", {}, texts[title]);
      const grid = add(add(holder, "div", { class: "scroll" }), "table");
      for (const cells of [headers, ...rows]) {
        const row = add(grid, "tr");
        for (const cell of cells) add(row, cells === headers ? "th" : "td", {}, texts[cell]);
      }
      for (const note of notes) addCoded(add(holder, "p", { class: "soft note" }), texts[note]);
    }
  }

  function open(anchor, asked) {
    const shown = regions[`r-${anchor}`];
    shownCharts = chartsOf[`r-${anchor}`];
    view.hidden = false;
    heading.textContent = asked ? shown.verdict : `${shown.name} in charts and tables`;
    view.querySelector("#region-link").href = `#region-${anchor}`;
    const list = view.querySelector("dl");
    list.replaceChildren();
    // Unasked, it is the region that the top of the page describes already.
    for (const [label, text] of asked ? shown.findings : []) {
      add(list, "dt", {}, texts[label]);
      addCoded(add(list, "dd"), texts[text]);
    }
    showTables(shown.tables);
    for (const plots of view.querySelectorAll(".plots")) plots.hidden = plots.id !== `plots-${anchor}`;
    draw();
    if (!asked) return;
    heading.focus();
    view.scrollIntoView();
  }

  function follow(hash) {
    const anchor = hash.replace(/^#region-/, "");
    if (`r-${anchor}` in regions) open(anchor, true);
  }

  open(Object.keys(regions)[0].slice(2), false);
  follow(location.hash);
  addEventListener("hashchange", () => follow(location.hash));
  logScale.addEventListener("change", draw);
  let width = innerWidth;
  addEventListener("resize", () => width !== (width = innerWidth) && draw());
  table.tBodies[0].addEventListener("click", (event) => {
    const { hash } = event.target.closest("tr").querySelector("a");
    event.preventDefault();
    history.pushState(null, "", hash);
    follow(hash);
  });
  view.querySelector("#to-table").addEventListener("click", (event) => {
    event.preventDefault();
    document.querySelector("#search").focus();
  });
}
