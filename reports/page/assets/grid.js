// Maps over a sweep's grid of points: the winner map, heatmaps and difference maps.
"use strict";

const DIVERGING = [[0, "#b35806"], [0.25, "#f1b366"], [0.5, "#f7f7f7"], [0.75, "#7db8da"], [1, "#08519c"]];

// The first two axes span a map. Menus choose a value of each further one.
class Grid {
  constructor(axes, controls, onChange) {
    [this.x, this.y, ...this.others] = axes;
    this.axes = axes;
    this.menus = this.others.map((axis) => menu(controls, axis.label, axis.values, onChange));
  }

  // Rows of points, with null where the grid has none.
  points() {
    const rows = (this.y?.values ?? [""]).map(() => this.x.values.map(() => null));
    this.x.codes.forEach((column, point) => {
      const chosen = this.others.every((axis, i) => axis.codes[point] === this.menus[i].selectedIndex);
      if (chosen) rows[this.y?.codes[point] ?? 0][column] = point;
    });
    return rows;
  }

  describe(point) {
    return this.axes.map((axis) => `${axis.label}: ${axis.values[axis.codes[point]]}`).join("\n");
  }

  layout(width) {
    const ticks = (axis, most) => {
      const step = Math.ceil(axis.values.length / most);
      const tickvals = axis.values.map((_, i) => i).filter((i) => i % step === 0);
      const ticktext = tickvals.map((i) => wrap(axis.values[i], 20));
      return { title: axis.label, tickvals, ticktext, showgrid: false, fixedrange: true };
    };
    const across = this.x.numeric ? Math.max(6, width / 42) : 40;
    const layout = { xaxis: ticks(this.x, across), yaxis: this.y ? ticks(this.y, 16) : {} };
    if (this.y) layout.height = Math.min(width < NARROW_PIXELS ? 330 : 420, 130 + 45 * this.y.values.length);
    return layout;
  }

  // A heatmap trace from a function of a point and a row that gives {z, text, hover} or null.
  trace(points, describe, width) {
    const cells = points.map((row, y) => row.map((point) => (point === null ? null : describe(point, y))));
    const field = (name, none) => cells.map((row) => row.map((cell) => cell?.[name] ?? none));
    return {
      type: "heatmap",
      z: field("z", null),
      text: field("text", ""),
      hovertext: field("hover", ""),
      texttemplate: "%{text}",
      textfont: { size: width / points[0].length < 26 ? 8 : 11 },
      xgap: 1,
      ygap: 1,
    };
  }
}

widgets.winners = (parent, { axes, settings, colours, objective, words, best, verdicts, leads, seconds }) => {
  const controls = parent.appendChild(element("div", { className: "controls" }));
  const modes = ["best, where that is settled", "leader, settled or not", "fastest of those as good"];
  const mode = menu(controls, "Colour by", modes, show);
  const grid = new Grid(axes, controls, show);
  const plot = new Plot(parent, show);
  const having = (point, word) => settings.map((_, s) => s).filter((s) => words[verdicts[point][s]] === word);
  const isOpen = (point) => having(point, "undecided").length > 0;

  function chosen(point) {
    if (mode.selectedIndex === 0 && isOpen(point)) return -1;
    if (mode.selectedIndex < 2) return best[point];
    const timed = [best[point], ...having(point, "as good")].filter((setting) => seconds[setting][point] !== null);
    return timed.sort((a, b) => seconds[a][point] - seconds[b][point])[0] ?? best[point];
  }

  function hover(point) {
    const gap = (s) => (leads[point][s] === null ? "" : ` (${signed(100 * leads[point][s])})`);
    const lines = ["undecided", "as good", "worse"].flatMap((word) => {
      const own = having(point, word);
      const named = own.slice(0, 4).map((s) => `${word}: ${settings[s]}${gap(s)}`);
      return own.length > 4 ? [...named, `${word}: ${own.length - 4} more`] : named;
    });
    const lead = isOpen(point) ? `Undecided: ${settings[best[point]]} leads` : `Best: ${settings[best[point]]}`;
    return [grid.describe(point), lead, ...lines, `In brackets: points of ${objective}`].join("\n");
  }

  function show() {
    const points = grid.points();
    const present = points.flat().filter((point) => point !== null && best[point] >= 0);
    const shown = [...new Set(present.map(chosen))].sort((a, b) => a - b);
    const colour = (setting) => (setting < 0 ? themed("open") : visible(colours[setting]));
    const cell = (point) => {
      const text = isOpen(point) ? "?" : `${having(point, "as good").length || ""}`;
      return best[point] < 0 ? null : { z: shown.indexOf(chosen(point)), text, hover: hover(point) };
    };
    const bands = shown.flatMap((setting, i) => [i, i + 1].map((edge) => [edge / shown.length, colour(setting)]));
    const scale = { colorscale: bands, zmin: -0.5, zmax: shown.length - 0.5, showscale: false };
    const layout = grid.layout(parent.clientWidth);
    if (!grid.y) Object.assign(layout, { height: 120, yaxis: { visible: false, fixedrange: true } });
    plot.show({
      traces: [{ ...grid.trace(points, cell, parent.clientWidth), ...scale }],
      layout,
      legend: shown.map((s) => ({ glyph: "■", colour: colour(s), name: s < 0 ? "undecided (?)" : settings[s] })),
    });
  }
  show();
};

function signed(value) {
  return (value > 0 ? "+" : value < 0 ? "−" : "") + Math.abs(value).toFixed(Math.abs(value) < 0.1 && value ? 2 : 1);
}

// What is coloured by its logarithm needs ticks of its own on the colour bar.
function logTicks(low, high, write) {
  const values = logTickValues(10 ** low, 10 ** high);
  return { tickvals: values.map(Math.log10), ticktext: values.map(write) };
}

widgets.heatmaps = (parent, { axes, settings, views, measures, first, second, limits, least: leastOf, rough, states }) => {
  const controls = parent.appendChild(element("div", { className: "controls" }));
  const oneAxis = axes.length === 1; // then every setting is a row of one map
  const measureMenu = menu(controls, "Measure", measures.map((measure) => measure.label), show);
  const settingMenu = oneAxis ? null : menu(controls, "Setting", settings, show, first);
  const grid = new Grid(axes, controls, show);
  const readsMenu = menu(controls, "Reads", views, show);
  const plot = new Plot(parent, show);
  const valuesOf = (measure) => measure.values[readsMenu.selectedIndex];
  const versus = parent.appendChild(element("div", {}, element("h4", {}, "Difference")));
  const versusControls = versus.appendChild(element("div", { className: "controls" }));
  const rivalMenu = menu(versusControls, "Compared with", settings, show, oneAxis ? first : second);
  const caption = versus.appendChild(element("p", { className: "note" }));
  const differencePlot = new Plot(versus, show);

  function verdictOn(measure, point, setting, rival) {
    measure.bits ??= { worse: bytesOf(measure.worse), as_good: bytesOf(measure.as_good) };
    const holds = (name, a, b) => {
      const bit = (point * settings.length + a) * settings.length + b;
      return measure.bits[name][bit >> 3] & (128 >> (bit & 7));
    };
    if (holds("worse", rival, setting)) return "better";
    return holds("worse", setting, rival) ? "worse" : holds("as_good", setting, rival) ? "as good" : "undecided";
  }

  function reading(measure, setting, point) {
    const value = valuesOf(measure)[setting][point];
    const isShort = limits[setting] && !readsMenu.selectedIndex;
    if (value === null) return states[setting][point] || (isShort ? "it has only the first reads" : "not measured");
    let text = written(measure.kind, value);
    if (measure.low && !readsMenu.selectedIndex) {
      text += ` (95% interval ${percent(measure.low[setting][point])} to ${percent(measure.high[setting][point])})`;
    }
    return measure.kind === "time" && rough[setting][point] ? `${text} (too short to time)` : text;
  }

  function draw(target, cell, scale) {
    const points = oneAxis ? settings.map(() => grid.points()[0]) : grid.points();
    const settingOf = (row) => (oneAxis ? row : settingMenu.selectedIndex);
    const trace = grid.trace(points, (point, row) => cell(settingOf(row), point), parent.clientWidth);
    const traces = [{ ...trace, ...scale(trace.z.flat()) }];
    target.show({ traces, layout: grid.layout(parent.clientWidth), rows: oneAxis ? settings : [] });
  }

  const roomy = () => (parent.clientWidth - (oneAxis ? 150 : 60)) / grid.x.values.length >= 38;

  function showValues(measure) {
    const timed = measure.kind === "time";
    const least = leastOf[readsMenu.selectedIndex];
    const none = least / 3; // where 0 stands on a log scale
    const colour = (value) => {
      if (value === null || (timed && value <= 0)) return null;
      return timed || measure.logarithmic ? Math.log10(value || none) : value * measure.scale;
    };
    let [zmin, zmax] = extent(valuesOf(measure).flat().map(colour)); // one scale for every setting
    if (measure.logarithmic) [zmin, zmax] = [Math.log10(none), Math.max(zmax, Math.log10(Math.min(1, 10 * least)))];
    if (zmin === zmax) [zmin, zmax] = zmin > 0 || timed ? [zmin - 1, zmax] : [0, 1];
    const cell = (setting, point) => {
      const value = valuesOf(measure)[setting][point];
      const mark = timed && rough[setting][point] ? "*" : "";
      const digits = () => {
        if (measure.logarithmic) return number(Number((100 * value).toPrecision(2)));
        return measure.kind === "share" ? brief(value) : number(value * measure.scale);
      };
      return {
        z: colour(value),
        text: value === null ? "×" : (roomy() ? digits() : "") + mark,
        hover: `${settings[setting]}\n${grid.describe(point)}\n${measure.label}: ${reading(measure, setting, point)}`,
      };
    };
    const colorbar = { title: measure.axis_label, ...(timed ? logTicks(zmin, zmax, (v) => number(v * 1e6)) : {}) };
    if (measure.logarithmic) {
      const { tickvals, ticktext } = logTicks(Math.log10(least), zmax, (v) => number(100 * v));
      Object.assign(colorbar, { tickvals: [zmin, ...tickvals], ticktext: ["none", ...ticktext] });
    }
    draw(plot, cell, () => ({ colorscale: "Viridis", reversescale: measure.direction < 0, zmin, zmax, colorbar }));
  }

  // One decimal, rounded so that nothing short of all shows as 100 and nothing above none as 0.
  function brief(share) {
    const clamped = share > 0 && share < 1 ? Math.min(Math.max(share, 0.001), 0.999) : share;
    return share === 1 ? "100" : (100 * clamped).toFixed(1);
  }

  function showDifference(measure) {
    const rival = rivalMenu.selectedIndex;
    const timed = measure.kind === "time";
    const inPoints = measure.kind === "share";
    const tested = Boolean(measure.worse);
    const cell = (setting, point) => {
      const [a, b] = [setting, rival].map((side) => valuesOf(measure)[side][point]);
      const lines = [setting, rival].map((side) => `${settings[side]}: ${reading(measure, side, point)}`);
      if (a === null || b === null || (timed && !(a > 0 && b > 0))) {
        return { text: "×", hover: [grid.describe(point), ...lines].join("\n") };
      }
      const z = timed ? Math.log10(a / b) : (a - b) * measure.scale;
      const verdict = tested && setting !== rival ? verdictOn(measure, point, setting, rival) : "";
      const size = timed ? `${number(Number((a / b).toPrecision(2)))}×` : signed(z);
      const summary = timed ? `Ratio: ${size}` : `Difference: ${size}${inPoints ? " points" : ""}${verdict && `, ${verdict}`}`;
      const mark = { worse: "•", better: "•", undecided: "?" }[verdict] ?? "";
      return { z, text: (roomy() ? size : "") + mark, hover: [grid.describe(point), ...lines, summary].join("\n") };
    };
    draw(differencePlot, cell, (values) => {
      const reach = Math.max(extent(values.map(Math.abs))[1], timed || measure.logarithmic ? 0.1 : 1);
      const ticks = timed ? logTicks(-reach, reach, (ratio) => `${number(ratio)}×`) : {};
      const colorbar = { title: timed ? "Ratio of times" : `Difference${inPoints ? " (points)" : ""}`, ...ticks };
      return { colorscale: DIVERGING, reversescale: measure.direction < 0, zmin: -reach, zmax: reach, colorbar };
    });
    const subject = oneAxis ? "a setting" : settings[settingMenu.selectedIndex];
    caption.textContent =
      `Blue where ${subject} does better than ${settings[rival]}, orange where it does worse. ` +
      (tested ? "A dot marks worse or better, a question mark undecided, and no mark as good, on all the reads that the two share." : "These differences are not tested.");
  }

  function show(event) {
    const isShort = [settingMenu, rivalMenu].some((one) => one && event?.target === one && limits[one.selectedIndex]);
    if (isShort) readsMenu.selectedIndex = views.length - 1;
    const measure = measures[measureMenu.selectedIndex];
    showValues(measure);
    versus.hidden = settings.length < 2 || measure.direction === 0;
    if (!versus.hidden) showDifference(measure);
  }
  show();
};
