// Charts with menus and legends. They follow the window's size and theme, and the arrow keys.
"use strict";

const NARROW_PIXELS = 560;
const ROW_PIXELS = 30;
const darkTheme = matchMedia("(prefers-color-scheme: dark)");

function wrap(text, width) {
  const lines = text.split("\n").flatMap((line) => {
    const pieces = line.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{1,${width}}`, "gu"));
    return pieces ?? [""];
  });
  return lines.join("\n");
}

function themed(name) {
  return getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
}

// On a dark page, a colour that is nearly black is mixed with white.
function visible(colour) {
  const parts = /^#(..)(..)(..)$/.exec(colour)?.slice(1).map((part) => parseInt(part, 16));
  if (!darkTheme.matches || !parts || 0.3 * parts[0] + 0.59 * parts[1] + 0.11 * parts[2] > 90) return colour;
  const share = Math.max(...parts) < 60 ? 0.85 : 0.4;
  return `rgb(${parts.map((part) => Math.round(part + share * (255 - part)))})`;
}

// A copy in which every label is plain text, since Plotly would read tags in it, and every colour is visible.
function asText(value, width, key) {
  if (Array.isArray(value)) return value.map((member) => asText(member, width, key));
  if (value !== null && typeof value === "object") {
    return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, asText(v, width, k)]));
  }
  if (key === "color") return visible(value);
  if (typeof value !== "string" || !["text", "hovertext", "ticktext", "name"].includes(key)) return value;
  return (key === "hovertext" || key === "text" ? wrap(value, width) : value)
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replaceAll("\n", "<br>");
}

// Round values between two numbers, as many as fit `most`, for a log scale.
function logTickValues(low, high, most = 9) {
  const decades = Array.from({ length: 24 }, (_, i) => Number(`1e${i - 12}`));
  const fine = Array.from({ length: 90 }, (_, i) => 1 + i / 10);
  const choices = [[1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7], [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9], fine].map((steps) =>
    decades.flatMap((decade) => steps.map((step) => step * decade)).filter((value) => low <= value && value <= high),
  );
  return choices.findLast((values) => values.length <= most) ?? choices[0];
}

function extent(values) {
  const finite = values.filter(Number.isFinite);
  return [finite.reduce((a, b) => Math.min(a, b), Infinity), finite.reduce((a, b) => Math.max(a, b), -Infinity)];
}

function axisLayout(axis = {}, values) {
  const title = { text: axis.title ?? "", standoff: 8 };
  const common = { automargin: true, gridcolor: themed("rule"), zerolinecolor: themed("faint"), zeroline: false, exponentformat: "none" };
  const ticks = {};
  if (axis.type === "log" && !axis.tickvals) {
    const [low, high] = extent(values.filter((value) => value > 0));
    const room = Math.max(1.1, (high / low) ** 0.06);
    ticks.tickvals = logTickValues(low / room, high * room);
    ticks.ticktext = ticks.tickvals.map(number);
    if (low <= high) ticks.range = [Math.log10(low / room), Math.log10(high * room)];
  }
  return { ...common, ...ticks, ...axis, title };
}

// A place for one chart and its legend. `show` takes a view: {traces, layout, rows, legend}.
// `remake` is for a view that depends on the width or the theme.
class Plot {
  constructor(parent, remake = () => this.show(this.view, this.hidden)) {
    this.area = element("div", { className: "plot", tabIndex: 0, role: "group" });
    this.area.ariaLabel = "Chart. The arrow keys read out its values.";
    this.readout = element("p", { className: "readout", role: "status" });
    this.legend = element("div", { className: "legend" });
    parent.append(this.area, this.readout, this.legend);
    new ResizeObserver(() => {
      if (this.view && this.area.clientWidth !== this.width) requestAnimationFrame(remake);
    }).observe(this.area);
    darkTheme.addEventListener("change", () => this.view && remake());
    this.area.addEventListener("focus", () => this.area.matches(":focus-visible") && this.step(0, 0));
    this.area.addEventListener("blur", () => {
      this.readout.textContent = "";
      Plotly.Fx.unhover(this.area);
    });
    this.area.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] }[event.key];
      if (!move) return;
      event.preventDefault();
      this.step(...move);
    });
  }

  // What can be pointed at: a line for each trace, or for each row of a heatmap from the top.
  lines() {
    const lines = this.traces.flatMap((trace, curveNumber) => {
      if (trace.type !== "heatmap") {
        return [(trace.hovertext ?? []).map((text, pointNumber) => ({ text, at: [{ curveNumber, pointNumber }] }))];
      }
      const rows = trace.hovertext.map((row, yval) => row.map((text, xval) => ({ text, at: { xval, yval } })));
      return this.view.rows?.length ? rows : rows.reverse();
    });
    return lines.map((line) => line.filter((item) => item.text)).filter((line) => line.length);
  }

  step(down, right) {
    const lines = this.lines();
    if (!lines.length) return this.readout.replaceChildren("The chart has no values.");
    const within = (index, list) => Math.max(0, Math.min(index, list.length - 1));
    const row = within(this.cursor[0] + down + (lines[within(this.cursor[0], lines)].length > 1 ? 0 : right), lines);
    this.cursor = [row, within(this.cursor[1] + right, lines[row])];
    const item = lines[row][this.cursor[1]];
    this.readout.textContent = item.text.replaceAll("\n", " · ");
    Plotly.Fx.hover(this.area, item.at);
  }

  show(view, hidden = new Set()) {
    this.view = view;
    this.hidden = hidden;
    this.cursor = [0, 0];
    const keys = view.traces.filter((trace) => trace.meta).map((trace) => this.switchFor(trace));
    const fixed = (view.legend ?? []).map((entry) => element("span", {}, ...this.key(entry, entry.name)));
    this.legend.replaceChildren(...keys, ...fixed);
    this.draw();
  }

  key({ glyph, colour }, name) {
    return [element("i", { style: `color: ${visible(colour)}` }, glyph), name];
  }

  switchFor(trace) {
    const button = element("button", { type: "button", title: "Show or hide" }, ...this.key(trace.meta, trace.name));
    button.setAttribute("aria-pressed", !this.hidden.has(trace.name));
    button.addEventListener("click", () => {
      if (!this.hidden.delete(trace.name)) this.hidden.add(trace.name);
      button.setAttribute("aria-pressed", !this.hidden.has(trace.name));
      this.draw();
    });
    return button;
  }

  draw() {
    this.width = this.area.clientWidth;
    this.traces = [];
    if (!this.width) return;
    const narrow = this.width < NARROW_PIXELS;
    const layout = {
      width: this.width,
      height: narrow ? 340 : 400,
      margin: { l: 10, r: 14, t: 14, b: 10 },
      font: { family: getComputedStyle(document.body).fontFamily, size: narrow ? 11 : 12.5, color: themed("ink") },
      hoverlabel: { align: "left", bgcolor: themed("paper"), bordercolor: themed("edge"), font: { color: themed("ink") } },
      paper_bgcolor: themed("paper"),
      plot_bgcolor: themed("paper"),
      hovermode: "closest",
      dragmode: narrow ? false : "zoom", // a finger on a chart should scroll the page
      showlegend: false,
      ...this.view.layout,
      xaxis: axisLayout(this.view.layout.xaxis, this.view.traces.flatMap((trace) => trace.x ?? [])),
      yaxis: axisLayout(this.view.layout.yaxis, this.view.traces.flatMap((trace) => trace.y ?? [])),
    };
    if (this.view.rows?.length) this.labelRows(layout, narrow);
    const traces = this.view.traces
      .filter((trace) => !this.hidden.has(trace.name))
      .map((trace) => ({ hoverinfo: trace.hovertext ? "text" : "skip", ...trace, meta: undefined }));
    for (const trace of traces.filter((trace) => trace.colorbar)) {
      const above = { orientation: "h", y: 1.01, yanchor: "bottom", x: 1, xanchor: "right" };
      const title = { text: trace.colorbar.title, side: narrow ? "top" : "right" };
      trace.colorbar = { thickness: 12, outlinewidth: 0, ...trace.colorbar, ...(narrow ? above : {}), title };
      if (narrow) layout.height += 60;
    }
    this.traces = traces;
    const width = narrow ? 38 : 70;
    Plotly.react(this.area, asText(traces, width), asText(layout, width), { displayModeBar: false });
  }

  labelRows(layout, narrow) {
    const labels = this.view.rows.map((row) => wrap(row, narrow ? 19 : 44));
    const lines = Math.max(...labels.map((label) => label.split("\n").length));
    layout.height = Math.max(170, 75 + labels.length * Math.max(ROW_PIXELS, 15 * lines + 4));
    Object.assign(layout.yaxis, {
      tickvals: labels.map((_, row) => row),
      ticktext: labels,
      ticklabelstandoff: 5,
      range: [labels.length - 0.5, -0.5],
      showgrid: layout.yaxis.showgrid ?? false,
      fixedrange: true,
    });
  }
}

widgets.chart = (parent, { choice, views }) => {
  const controls = parent.appendChild(element("div", { className: "controls" }));
  const plot = new Plot(parent);
  const show = () => plot.show(views[select.selectedIndex]);
  const select = menu(controls, choice, views.map((view) => view.label), show);
  show();
};
