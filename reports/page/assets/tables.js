// Tables that sort, filter and download.
"use strict";

const PAGE_ROWS = 25;
const collator = new Intl.Collator("en", { numeric: true });

// Clicking a header calls `sort` with its column and a comparison that puts missing values last.
function sortByHeader(headers, sort) {
  headers.forEach((header, column) =>
    header.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      sort(column, (a, b) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
      });
    }),
  );
}

function makeSortable(table) {
  const order = (cell) => {
    if (!cell.classList.contains("number")) return cell.textContent;
    return Number.isNaN(Number(cell.dataset.order)) ? null : Number(cell.dataset.order);
  };
  sortByHeader([...table.tHead.rows[0].cells], (column, compare) => {
    const rows = [...table.tBodies[0].rows];
    table.tBodies[0].append(...rows.sort((a, b) => compare(order(a.cells[column]), order(b.cells[column]))));
  });
}

// One of the tables that a widget carries. A cell that is a number comes with its style.
function tableOf({ headers, rows }) {
  const isNumber = (column) => rows.some((row) => Array.isArray(row[column]));
  const header = (text, column) => element("th", { scope: "col", className: isNumber(column) ? "number" : "" }, text);
  const cell = (value) => (Array.isArray(value) ? element("td", { className: `number ${value[1]}` }, value[0]) : element("td", {}, value));
  const head = element("thead", {}, element("tr", {}, ...headers.map(header)));
  const body = element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row.map(cell))));
  return element("div", { className: "scroll", tabIndex: 0 }, element("table", {}, head, body));
}

// Two settings side by side, in the order of the menus. The examples are stored for one order only.
widgets.pair = (parent, { settings, views, reads, chosen }) => {
  const controls = parent.appendChild(element("div", { className: "controls" }));
  const menus = ["From", "To"].map((label, i) => menu(controls, label, settings, show, chosen[i]));
  const area = parent.appendChild(element("div"));
  function show() {
    const [first, second] = menus.map((one) => one.selectedIndex);
    const view = views[`${first} ${second}`];
    if (!view) return area.replaceChildren(element("p", {}, "Choose two different settings."));
    area.replaceChildren(element("p", { className: "lead" }, view.verdict), tableOf(view.measures), element("p", {}, view.text));
    const examples = reads[first < second ? `${first} ${second}` : `${second} ${first}`];
    const turned = (row) => (first < second ? row : [...row.slice(0, -2), row.at(-1), row.at(-2)]);
    if (examples) area.append(tableOf({ headers: turned(examples.headers), rows: examples.rows.map(turned) }));
  }
  show();
};

// A table of any length, with some `fixed` columns and a menu of `groups` of further ones.
widgets.pages = (parent, { fixed, groups, name }) => {
  const controls = parent.appendChild(element("div", { className: "controls" }));
  const area = parent.appendChild(element("div"));
  const filter = element("input", { type: "search", placeholder: "Words or numbers" });
  const order = fixed[0].values.map((_, row) => row);
  const show = () => pagedTable(area, [...fixed, ...groups[select.selectedIndex]], filter, order, name);
  const select = menu(controls, "Columns", groups.map((group) => group.map((column) => column.label).join(", ")), show);
  show();
};

// The filter under a column's heading. It keeps what was typed when other columns are shown.
function filterOf(column) {
  const choices = () => ["all", ...column.names].map((text, i) => new Option(text, i ? text : ""));
  const hint = column.names ? "" : { share: ">99", time: "<50 µs" }[column.kind] ?? "=, < or >";
  column.filter ??= column.menu ? element("select", {}, ...choices()) : element("input", { type: "search", placeholder: hint, size: 4 });
  column.filter.ariaLabel = `Filter by ${column.label}`;
  return column.filter;
}

// Conditions such as 12, >99.5 or >=1 <5, in the unit shown. A number alone matches as far as it is typed.
function numberTest(typed, kind) {
  const scale = { share: 100, time: 1e6 }[kind] ?? 1;
  const plain = typed.replaceAll("−", "-").replaceAll("≤", "<=").replaceAll("≥", ">=").replaceAll(",", "");
  const conditions = [...plain.matchAll(/([<>]?=?)\s*(-?\d*\.?\d+(?:e-?\d+)?)/g)];
  const holds = (value, [, sign, digits]) => {
    const [shown, bound] = [Number((value * scale).toPrecision(12)), Number(digits)];
    const rounded = kind === "text" ? shown : Number(shown.toFixed(digits.split(".")[1]?.length ?? 0));
    return { "<": shown < bound, "<=": shown <= bound, ">": shown > bound, ">=": shown >= bound }[sign] ?? rounded === bound;
  };
  return (value) => value !== null && conditions.length > 0 && conditions.every((one) => holds(value, one));
}

// As the Python side writes it: no text may pass for a spreadsheet's formula.
function csvOf(rows) {
  const inert = (text) => (/^\s*[=+\-@]|^[\t\r]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text);
  const field = (value) => (typeof value === "string" ? `"${inert(value).replaceAll('"', '""')}"` : (value ?? ""));
  return new Blob(["\ufeff", ...rows.map((row) => row.map(field).join(",") + "\r\n")], { type: "text/csv" });
}

// It shows a page at a time. A column with `names` holds indices into them.
function pagedTable(parent, columns, filter, order, name) {
  const value = (column, row) => (column.names ? (column.names[column.values[row]] ?? null) : column.values[row]);
  const text = (column, row) => written(column.kind, value(column, row));
  const style = (column) => (column.names ? "" : "number");
  let [page, rows] = [0, order];

  const [back, next, saving] = ["Previous", "Next", "Download these rows"].map((label) => element("button", { type: "button" }, label));
  const position = element("span", { className: "note", role: "status" });
  const headers = columns.map((column) =>
    element("th", { scope: "col", className: style(column) }, element("button", { type: "button" }, column.label)),
  );
  const filters = element("tr", { className: "filters" }, ...columns.map((column) => element("td", {}, filterOf(column))));
  const body = element("tbody");
  const table = element("table", { className: "cells" }, element("thead", {}, element("tr", {}, ...headers), filters), body);
  parent.replaceChildren(
    element("div", { className: "controls" }, element("label", {}, "Filter", filter), back, next, saving, position),
    element("div", { className: "scroll", tabIndex: 0, style: "max-height: none" }, table),
  );

  function testOf(column, typed) {
    if (column.names) return (row) => (column.menu ? text(column, row) === typed : text(column, row).toLowerCase().includes(typed.toLowerCase()));
    const holds = numberTest(typed, column.kind);
    return (row) => holds(value(column, row));
  }

  function anywhere(word) {
    const isNumber = /^[-−]?[\d.,]+%?$/.test(word);
    const inText = (column) => (row) => {
      const own = text(column, row).toLowerCase();
      return isNumber ? own.split(/[\s=:,]+/).includes(word) : own.includes(word);
    };
    const tests = columns.filter((column) => column.names || isNumber).map((column) => (column.names ? inText(column) : testOf(column, word)));
    return (row) => tests.some((holds) => holds(row));
  }

  function select() {
    const tests = filter.value.toLowerCase().split(/\s+/).filter(Boolean).map(anywhere);
    for (const column of columns.filter((one) => one.filter.value.trim())) tests.push(testOf(column, column.filter.value.trim()));
    rows = order.filter((row) => tests.every((holds) => holds(row)));
    show(0);
  }

  function show(wanted) {
    page = wanted;
    const shown = rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    const cell = (column, row) => element("td", { className: style(column) }, text(column, row));
    body.replaceChildren(...shown.map((row) => element("tr", {}, ...columns.map((column) => cell(column, row)))));
    const last = page * PAGE_ROWS + shown.length;
    position.textContent = rows.length ? `${page * PAGE_ROWS + 1} to ${last} of ${rows.length}` : "No match";
    back.disabled = page === 0;
    next.disabled = last === rows.length;
  }
  sortByHeader(headers, (column, compare) => {
    order.sort((a, b) => compare(value(columns[column], a), value(columns[column], b)));
    select();
  });
  for (const input of [filter, ...columns.map((column) => column.filter)]) input.oninput = input.onchange = select;
  back.addEventListener("click", () => show(page - 1));
  next.addEventListener("click", () => show(page + 1));
  saving.addEventListener("click", () =>
    save(name, csvOf([columns.map((column) => column.label), ...rows.map((row) => columns.map((column) => value(column, row)))])),
  );
  select();
}
