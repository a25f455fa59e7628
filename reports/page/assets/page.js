// What every page shares: numbers in words, and starting the widgets.
"use strict";

// For each kind of widget, a function of its element and its data. Other scripts add to it.
const widgets = {};
const MISSING = "–";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function menu(parent, label, options, onChange, chosen = 0) {
  const select = element("select", {}, ...options.map((option) => new Option(option)));
  select.selectedIndex = chosen;
  select.addEventListener("change", onChange);
  if (options.length > 1) parent.append(element("label", {}, label, select));
  return select;
}

// Numbers, written as the Python side writes them.

function percent(share) {
  let digits = 2;
  const rounded = () => (100 * share).toFixed(digits);
  while (share > 0 && share < 1 && [0, 100].includes(Number(rounded())) && digits < 7) digits++;
  return rounded() + "%";
}

function number(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

function duration(seconds) {
  if (seconds >= 0.9995) return number(seconds) + " s";
  return seconds >= 0.9995e-3 ? number(seconds * 1e3) + " ms" : number(seconds * 1e6) + " µs";
}

function written(kind, value) {
  if (value === null) return MISSING;
  return { share: percent, time: duration, count: number, text: String }[kind](value);
}

function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

async function download({ name, packed }) {
  const stream = new Blob([bytesOf(packed)]).stream().pipeThrough(new DecompressionStream("gzip"));
  save(name, await new Response(stream).blob());
}

function save(name, blob) {
  element("a", { href: URL.createObjectURL(blob), download: name }).click();
}

document.addEventListener("DOMContentLoaded", async () => {
  document.querySelectorAll("table.sortable").forEach(makeSortable);
  for (const button of document.querySelectorAll(".download")) {
    button.addEventListener("click", () => download(button.dataset));
  }
  for (const parent of document.querySelectorAll(".widget")) {
    await new Promise((resume) => setTimeout(resume)); // the page stays usable while it fills
    widgets[parent.dataset.kind](parent, JSON.parse(parent.firstElementChild.textContent));
    parent.classList.add("drawn");
  }
  document.body.classList.add("ready");
});
