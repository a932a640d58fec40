// Searching and sorting. Users' text is only ever read and set as text, never as markup.
(() => {
  "use strict";
  const words = JSON.parse(document.body.dataset.words);
  const language = document.documentElement.lang;
  const collator = new Intl.Collator(language, { numeric: true, sensitivity: "base" });
  const FEWEST_TO_SEARCH = 6;
  const FEWEST_MATCHES_SHOWN = 50;

  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const filled = (template, fields) =>
    template.replace(/\{(\w+)\}/g, (_, name) => fields[name].toLocaleString(language));

  /** What a cell sorts by, or null where it is empty. */
  function sortKey(text, numeric) {
    if (text === "–" || text === "") return null;
    if (!numeric) return text.replace(/^(\d\d)\/(\d\d)\/(\d{4})/, "$3-$2-$1");
    const digits = language === "en" ? text.replace(/,/g, "") : text.replace(/\./g, "").replace(",", ".");
    return Number(digits.replace("inf", "Infinity"));
  }

  function enhance(box) {
    const table = box.querySelector("table");
    const body = table.tBodies[0];
    const opening = body.rows.length;
    const original = Array.from(table.querySelectorAll("tbody tr"));
    const search = element("input", { type: "search", placeholder: words.search, ariaLabel: words.search });
    const status = element("span", { role: "status" });
    const more = element("button", { type: "button" });
    const extent = element("p", { className: "extent" });
    let rows = original;
    let expanded = false;
    let texts;

    function matching(text) {
      const terms = folded(text).split(/\s+/);
      texts ??= new Map(original.map((row) => [row, Array.from(row.cells, (cell) => folded(cell.textContent))]));
      const found = rows.filter((row) => terms.every((term) => texts.get(row).some((cell) => cell.includes(term))));
      if (rows !== original) return found;
      // Bus 12 comes before bus 1200, and before an amount that has those digits.
      const isExact = (row) => texts.get(row).includes(terms.join(" "));
      return [...found.filter(isExact), ...found.filter((row) => !isExact(row))];
    }

    function show() {
      const text = search.value.trim();
      const found = text ? matching(text) : rows;
      const few = text ? Math.max(opening, FEWEST_MATCHES_SHOWN) : opening;
      const shown = expanded ? found : found.slice(0, few);
      body.replaceChildren(...shown);
      const template = !text ? words.shown : found.length ? words.found : words.none;
      status.textContent = filled(template, { shown: shown.length, count: found.length, text });
      more.textContent = expanded ? words.show_fewer : words.show_all;
      more.hidden = found.length <= few;
      extent.hidden = !text && more.hidden;
    }

    /** Each click moves on: ascending, descending, and the report's own order. */
    function sortBy(header) {
      const order = { ascending: "descending", descending: null, none: "ascending" }[header.getAttribute("aria-sort") ?? "none"];
      for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
      rows = original;
      if (order) {
        header.setAttribute("aria-sort", order);
        const numeric = header.classList.contains("n");
        const compare = numeric ? (a, b) => (a > b) - (a < b) : collator.compare;
        const sign = order === "ascending" ? 1 : -1;
        rows = original
          .map((row) => [sortKey(row.cells[header.cellIndex].textContent, numeric), row])
          .sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b)))
          .map(([, row]) => row);
      }
      show();
    }

    for (const header of table.tHead.rows[0].cells) {
      // Not a real button, or the browser would not repeat the header on each printed page.
      const button = element("span", { role: "button", tabIndex: 0 });
      button.addEventListener("keydown", (event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault();
        sortBy(header);
      });
      button.append(...header.childNodes);
      header.append(button);
      header.addEventListener("click", () => sortBy(header));
    }
    table.tBodies[1]?.remove();
    search.addEventListener("input", show);
    more.addEventListener("click", () => {
      expanded = !expanded;
      show();
    });
    if (original.length >= FEWEST_TO_SEARCH || original.length > opening) table.parentNode.before(search);
    extent.append(status, more);
    table.parentNode.after(extent);
    show();
  }

  document.querySelectorAll(".searchable").forEach(enhance);

  let unfolded = [];
  addEventListener("beforeprint", () => {
    unfolded = Array.from(document.querySelectorAll("details:not([open])"));
    for (const details of unfolded) details.open = true;
  });
  addEventListener("afterprint", () => {
    for (const details of unfolded) details.open = false;
  });
})();
