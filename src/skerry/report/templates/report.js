"use strict";
// Sorting and searching. Only the rows on show are in the document, so long tables stay quick.
const collator = new Intl.Collator(undefined, { numeric: true });
const folded = (text) => text.normalize("NFD").replace(/\p{Diacritic}/gu, "").toLowerCase();
const counted = (count) => `${count.toLocaleString("en")} ${count === 1 ? "row" : "rows"}`;

function comparison({ cells, ranks }, sign) {
  if (!ranks) return (a, b) => sign * collator.compare(cells[a], cells[b]);
  return (a, b) => (ranks[a] < 0) - (ranks[b] < 0) || sign * (ranks[a] - ranks[b]); // n/a comes last either way
}

function enliven(listing) {
  const part = (selector) => listing.querySelector(selector);
  const columns = JSON.parse(part("script").textContent);
  const headers = [...listing.querySelectorAll("th")];
  const [body, search, more] = [part("tbody"), part("input"), part(".more")];
  const order = columns[0].cells.map((_, row) => row);
  const firstRows = body.rows.length;
  let limit = firstRows;
  let searchable;

  function matching() {
    const wanted = folded(search?.value.trim() ?? "");
    if (!wanted) return order;
    // Numbers are left out, or a search for patch 12 would find every row that has those digits.
    const named = columns.filter((column, at) => at === 0 || !column.ranks);
    searchable ??= columns[0].cells.map((_, row) => folded(named.map(({ cells }) => cells[row]).join("\n")));
    return order.filter((row) => searchable[row].includes(wanted));
  }

  function show() {
    const rows = matching();
    body.replaceChildren();
    for (const row of rows.slice(0, limit)) {
      const line = body.appendChild(document.createElement("tr"));
      columns.forEach(({ cells }, at) =>
        Object.assign(line.insertCell(), { textContent: cells[row], className: headers[at].className }),
      );
    }
    more.hidden = rows.length <= limit;
    const first = more.hidden ? "" : `The first ${limit.toLocaleString("en")} of `;
    const found = rows === order ? "" : ` found, out of ${order.length.toLocaleString("en")}`;
    part("output").textContent = first + counted(rows.length) + found;
  }

  function restart() {
    limit = firstRows;
    show();
    part(".scroll").scrollTop = 0;
  }

  headers.forEach((header, at) =>
    header.addEventListener("click", () => {
      const now = header.getAttribute("aria-sort");
      const descending = now ? now === "ascending" : Boolean(columns[at].ranks);
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      order.sort(comparison(columns[at], descending ? -1 : 1));
      restart();
    }),
  );
  more.hidden = order.length <= limit;
  more.addEventListener("click", () => {
    limit *= 4;
    listing.classList.remove("short");
    show();
  });
  if (search) {
    search.hidden = false;
    search.addEventListener("input", restart);
  }
}

document.querySelectorAll(".listing").forEach(enliven);
