// Draws the figure blocks of present/blocks.py with Plotly, one plot for each panel.
"use strict";
(() => {
  const { figures, colours } = JSON.parse(document.getElementById("data").textContent, (_, value) =>
    value && value.floats !== undefined ? decode(value.floats) : value,
  );
  const timePlots = [];
  let timeRange = null;

  function decode(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return Array.from(new Float32Array(bytes.buffer), (value) =>
      Number.isInteger(value) ? value : Number.isFinite(value) ? +value.toPrecision(7) : null,
    );
  }

  // Plotly reads tags and entities in any text. No name goes into a template, which reads more.
  function plain(text) {
    const safe = text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
    return safe.replaceAll("\n", "<br>");
  }

  // One closed shape for each stretch without a gap.
  function band(mark) {
    const [low, high] = mark.band;
    const x = [], y = [];
    let stretch = [];
    for (let i = 0; i <= low.length; i++) {
      if (i < low.length && low[i] !== null && high[i] !== null) {
        stretch.push(i);
      } else if (stretch.length) {
        for (const j of stretch) x.push(mark.x[j]), y.push(low[j]);
        for (const j of stretch.reverse()) x.push(mark.x[j]), y.push(high[j]);
        x.push(null), y.push(null);
        stretch = [];
      }
    }
    return { x, y, mode: "none", fill: "toself", fillcolor: `${mark.colour}2e`, hoverinfo: "skip" };
  }

  const TRACES = {
    Line(mark, figure) {
      const line = {
        x: mark.x,
        y: mark.y,
        mode: mark.markers ? "lines+markers" : "lines",
        line: { color: mark.colour, width: mark.width, dash: mark.dash },
        hoverinfo: figure.kind === "map" ? "skip" : "x+y+name",
      };
      if (!mark.band) return [line];
      if (!mark.markers) return [band(mark), line];
      const [arrayminus, array] = mark.band.map((side) =>
        side.map((end, i) => (end === null ? null : Math.abs(end - mark.y[i]))),
      );
      return [{ ...line, error_y: { array, arrayminus, color: mark.colour, thickness: 1.2 } }];
    },
    Points(mark) {
      const unseen = mark.symbol === "none";
      return [{
        x: mark.x,
        y: mark.y,
        mode: mark.names.length ? "markers+text" : "markers",
        marker: {
          color: mark.colour,
          size: mark.size,
          symbol: unseen ? "circle" : mark.symbol,
          opacity: unseen ? 0 : 1,
          line: { color: colours.ink, width: 0.8 },
        },
        text: mark.names.map(plain),
        textposition: "top center",
        textfont: { size: 11, shadow: "auto" },
        hovertext: mark.details.map(plain),
        hoverinfo: mark.details.length ? "text" : "x+y+name",
      }];
    },
    Bars(mark) {
      const y = mark.values.map((_, i) => i);
      const marker = { color: mark.colour };
      return [{ type: "bar", orientation: "h", x: mark.values, y, marker, hoverinfo: "x+name" }];
    },
    Heat(mark) {
      const width = mark.x.length;
      return [{
        type: "heatmap",
        x: mark.x,
        y: mark.y,
        z: mark.y.map((_, row) => mark.values.slice(row * width, (row + 1) * width)),
        zmin: mark.limits[0],
        zmax: mark.limits[1],
        colorscale: colours.heat.map((colour, i) => [i / (colours.heat.length - 1), colour]),
        colorbar: { title: { text: plain(mark.quantity), side: "right" }, thickness: 10, outlinewidth: 0 },
        hoverinfo: "x+y+z",
        hoverongaps: false,
      }];
    },
  };

  function ruler(axis, names) {
    const made = {
      type: "linear",
      title: { text: plain(axis.label), standoff: 8 },
      gridcolor: "#e9edf1",
      zeroline: false,
      automargin: true,
      exponentformat: "SI",
      hoverformat: ",.7~g",
    };
    if (axis.limits) made.range = [...axis.limits];
    if (axis.log) {
      const range = axis.limits.map(Math.log10);
      const powers = [];
      for (let power = Math.ceil(range[0]); power < range[1]; power++) powers.push(power);
      const ticktext = powers.map((power, i) => (i ? (power ? `1e${power}` : "1") : "none"));
      Object.assign(made, { type: "log", range, tickvals: powers.map((power) => 10 ** power), ticktext, hoverformat: ".3~g" });
    }
    if (axis.percent) Object.assign(made, { tickformat: ".4~%", hoverformat: ".4~%" });
    if (axis.whole && axis.limits && axis.limits[1] - axis.limits[0] < 12) made.dtick = 1;
    if (names.length) Object.assign(made, { tickvals: names.map((_, i) => i), ticktext: names.map(plain) });
    return made;
  }

  function layout(figure, panel) {
    const made = {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colours.ink },
      margin: { l: 50, r: 12, t: 24, b: 40 },
      showlegend: false,
      barmode: "stack",
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      modebar: { bgcolor: "#ffffff00", color: "#9aa5b1", activecolor: colours.ink },
      xaxis: ruler(figure.x, figure.x.ticks),
      yaxis: ruler(figure.y, panel.categories.length ? panel.categories : figure.y.ticks),
      shapes: panel.spans.map(([x0, x1]) => ({
        type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1,
        layer: "below", fillcolor: colours.outage, opacity: 0.7, line: { width: 0 },
      })),
    };
    // On a touch screen a drag must scroll the page, until the reader picks a tool.
    if (matchMedia("(pointer: coarse)").matches) made.dragmode = false;
    if (panel.categories.length) {
      Object.assign(made.yaxis, { range: [panel.categories.length - 0.5, -0.5], showgrid: false, ticklabelstandoff: 5 });
    }
    if (figure.kind === "map") {
      made.margin = { l: 0, r: 0, t: 0, b: 0 };
      made.xaxis.visible = made.yaxis.visible = false;
      made.yaxis.scaleanchor = "x";
    }
    return made;
  }

  function followTime(plot) {
    if (timeRange && String(plot.layout.xaxis.range) !== String(timeRange)) {
      Plotly.relayout(plot, { "xaxis.range": [...timeRange] });
    }
  }

  // A plot follows a zoom when it is in sight, so that a long page stays quick.
  const inSight = new Set();
  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) inSight.add(target), followTime(target);
      else inSight.delete(target);
    }
  }, { rootMargin: "300px" });

  function linkInTime(plot) {
    timePlots.push(plot);
    watcher.observe(plot);
    plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
      timeRange = [...plot.layout.xaxis.range];
      inSight.forEach(followTime);
    });
  }

  async function draw(plot, figure, panel) {
    const traces = panel.marks.flatMap((mark) =>
      TRACES[mark.type](mark, figure).map((trace) => (
        { ...trace, name: plain(mark.label ?? ""), legendgroup: mark.label }
      )),
    );
    await Plotly.newPlot(plot, traces, layout(figure, panel), {
      responsive: true,
      displaylogo: false,
      typesetMath: false,
      showTips: false,
      doubleClick: "reset",
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    });
    if (figure.kind === "time") linkInTime(plot);
  }

  function toggle(button, card) {
    const visible = button.getAttribute("aria-pressed") !== "true";
    button.setAttribute("aria-pressed", visible);
    for (const plot of card.querySelectorAll(".js-plotly-plot")) {
      const chosen = plot.data.flatMap((trace, i) => (trace.legendgroup === button.value ? [i] : []));
      if (chosen.length) Plotly.restyle(plot, { visible }, chosen);
    }
  }

  function shapeMap(plot, { x, y }) {
    const aspect = (y.limits[1] - y.limits[0]) / (x.limits[1] - x.limits[0]);
    plot.style.height = `${Math.min(Math.max(plot.clientWidth * aspect + 20, 160), 560)}px`;
  }

  // A figure is drawn when its section is first open, as only then does it have a width.
  async function drawOpen() {
    for (const card of document.querySelectorAll("[data-figure]")) {
      if (card.closest("details:not([open])")) continue;
      const figure = figures[card.dataset.figure];
      for (const [index, plot] of card.querySelectorAll(".plot").entries()) {
        if (plot.data) {
          if (Math.abs(plot.querySelector(".main-svg").clientWidth - plot.clientWidth) > 1) Plotly.Plots.resize(plot);
          continue;
        }
        if (figure.kind === "map") shapeMap(plot, figure);
        await draw(plot, figure, figure.panels[index]);
        await new Promise((resume) => setTimeout(resume));
      }
    }
  }

  let drawing = Promise.resolve();
  function drawSoon() {
    delete document.body.dataset.drawn;
    const mine = (drawing = drawing.then(drawOpen).then(() => {
      if (drawing === mine) document.body.dataset.drawn = "true";
    }));
  }

  function unfold(anchor) {
    const place = document.getElementById(anchor.slice(1));
    const fold = place?.closest("section")?.querySelector(".fold");
    if (fold) fold.open = true;
  }

  for (const button of document.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => toggle(button, button.closest("[data-figure]")));
  }
  for (const link of document.querySelectorAll("nav a")) link.addEventListener("click", () => unfold(link.hash));
  for (const fold of document.querySelectorAll(".fold")) fold.addEventListener("toggle", drawSoon);
  addEventListener("hashchange", () => unfold(location.hash));
  addEventListener("beforeprint", () => timePlots.forEach(followTime));
  unfold(location.hash);
  drawSoon();
})();
