// Plotly, in the page's style. A chart is drawn only once it comes near the screen.
// Plotly reads markup in its strings, so it gets only numbers, addresses and our own words.

const undrawn = new Map();

const nearScreen = new IntersectionObserver(
  (entries) =>
    entries.filter((entry) => entry.isIntersecting).forEach(({ target }) => draw(target)),
  { rootMargin: "200px" },
);

// Plotly's own way follows only the window, and so misses a chart that was hidden meanwhile.
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const drawn = target.querySelector("svg").getBoundingClientRect();
    if (target.clientWidth && Math.abs(target.clientWidth - drawn.width) > 1)
      Plotly.Plots.resize(target);
  }
});

/** `figure` gives traces, a layout, and perhaps what to do with a clicked point. */
function chart(id, figure) {
  const node = byId(id);
  undrawn.set(node, figure);
  nearScreen.unobserve(node);
  if (window.Plotly) nearScreen.observe(node);
}

/** Plotly comes last in the file, so that the text need not wait for it. */
function beginDrawing() {
  for (const node of undrawn.keys()) nearScreen.observe(node);
}

function draw(node) {
  if (!undrawn.has(node)) return;
  const { traces, layout, onClick } = undrawn.get(node)();
  undrawn.delete(node);
  nearScreen.unobserve(node);
  const config = { displayModeBar: false, showTips: false };
  Plotly.react(node, traces, { ...usualLayout(), ...layout }, config);
  resizing.observe(node);
  node.removeAllListeners("plotly_click");
  if (onClick) node.on("plotly_click", ({ points }) => onClick(points[0]));
}

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function usualLayout() {
  return {
    autosize: true,
    font: { family: "system-ui, sans-serif", size: 11, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("line"),
      font: { color: colour("ink") },
    },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must scroll
  };
}

function axis(title, more) {
  const line = colour("line");
  return {
    title: { text: title, standoff: 8, font: { size: 11 } },
    gridcolor: line,
    linecolor: line,
    zeroline: false,
    automargin: true,
    ...more,
  };
}

/** For a range of powers of ten. Plotly's own ticks would label 2,000 as "2". */
function logTicks(from, to) {
  const multiples = to - from > 2.5 ? [1] : [1, 2, 5];
  const tickvals = [];
  for (let power = Math.floor(from); power <= to; power++) {
    tickvals.push(...multiples.map((multiple) => multiple * 10 ** power));
  }
  return { tickvals, ticktext: tickvals.map(threeDigits) };
}

/** It sets no range, which would undo the reader's zoom whenever a live page moves on. */
function timeAxis(length) {
  return axis(`Time (${view.zone})`, {
    type: "date",
    showgrid: false,
    ticks: "outside",
    tickcolor: colour("line"),
    tickformatstops: [
      { dtickrange: [null, MINUTE - 1], value: "%H:%M:%S" },
      { dtickrange: [MINUTE, DAY - 1], value: length > DAY ? "%H:%M\n%b %-d" : "%H:%M" },
    ],
    hoverformat: "%Y-%m-%d %H:%M:%S",
  });
}

/** The unit that suits a chart whose largest count per bin is this, and a way into it. */
function unitFor(count, metric) {
  const { size, prefix } = withPrefix(isCounted(metric) ? 1 : perSecond(count, metric));
  return {
    name: prefix + unitOf(metric),
    of: (value) => (value === null ? null : perSecond(value, metric) / size),
  };
}

function largest(values) {
  return values.reduce((most, value) => Math.max(most, value), 0);
}

/** Counts at even steps of time, as a line whose hover gives each rate in words. */
function overTime(name, counts, { start, step, unit, spell = rate }, style) {
  return {
    name,
    mode: "lines",
    x: counts.map((_, index) => wallClock(start + index * step)),
    y: counts.map(unit.of),
    text: counts.map((count) => (count === null ? "" : spell(count))),
    hovertemplate: "%{text}",
    ...style,
  };
}

function shading(start, end) {
  return {
    type: "rect",
    yref: "paper",
    x0: wallClock(start),
    x1: wallClock(end),
    y0: 0,
    y1: 1,
    fillcolor: colour("alert-wash"),
    line: { width: 0 },
    layer: "below",
  };
}
