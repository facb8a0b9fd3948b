// The table of the census. The number of rows shown is stored in the URL, so that Back restores the scroll position.
"use strict";

(() => {
  if (!Atlas.requireScripts("census", "sheets", "search")) return;
  const INITIAL_ROW_LIMIT = 100;
  const ROW_LIMIT_STEP = 500;
  const container = document.getElementById("census");
  const moreButton = container.querySelector("[data-more]");
  const mainshocks = Atlas.toRecords(Atlas.census);
  const sheetsById = new Map(Atlas.toRecords(Atlas.sheets).map((sheet) => [sheet.id, sheet]));
  const filterForm = Atlas.bindFilterForm(updateTable);
  let previousFilters = JSON.stringify(filterForm.getValues());
  let rowLimit = Math.max(Number(Atlas.getQueryParameter("rows")) || 0, INITIAL_ROW_LIMIT);

  const formatInteger = (value) => Atlas.formatNumber(Math.round(value));
  const formatMagnitude = (value) => Atlas.formatFixed(value);
  const formatPercent = (fraction) => (fraction < 1e-4 ? Atlas.localizeNumber("<0.01%") : `${Atlas.formatNumber(Number((100 * fraction).toPrecision(2)))}%`);
  const createNote = (text) => (text ? Atlas.createElement("small", {}, text) : "");
  const createCell = (value, format, note) => Atlas.createElement("td", {}, value === null ? "—" : format(value), createNote(note));

  function createRow({ item: mainshock, placeName }) {
    const title = mainshock.sheet ? Atlas.createElement("a", { href: Atlas.getSheetUrl(mainshock.sheet) }, mainshock.title) : mainshock.title;
    const titleNote = Atlas.describeCensusMatch(mainshock, placeName);
    const sheetRatio = sheetsById.get(mainshock.sheet)?.moment_ratio;
    const ratiosDiffer = sheetRatio && formatPercent(sheetRatio) !== formatPercent(mainshock.ratio);
    return Atlas.createElement(
      "tr",
      {},
      Atlas.createElement("th", { scope: "row" }, title, createNote(titleNote)),
      createCell(mainshock.time, String),
      createCell(mainshock.magnitude, formatMagnitude),
      ...["depth_km", "foreshocks", "aftershocks"].map((key) => createCell(mainshock[key], formatInteger)),
      createCell(mainshock.largest, formatMagnitude),
      createCell(mainshock.ratio, formatPercent, ratiosDiffer ? Atlas.translate("its sheet: {percent}", { percent: formatPercent(sheetRatio) }) : ""),
      createCell(mainshock.percentile, formatInteger),
    );
  }

  function formatRowCount(shown, isFiltered) {
    const count = mainshocks.length;
    if (!isFiltered) return Atlas.translate("{count} mainshock", "{count} mainshocks", { count });
    return Atlas.translate("{shown} of {count} mainshock", "{shown} of {count} mainshocks", { shown, count });
  }

  function updateTable() {
    const filters = filterForm.getValues();
    if (JSON.stringify(filters) !== previousFilters) rowLimit = INITIAL_ROW_LIMIT;
    previousFilters = JSON.stringify(filters);
    const passesSheetFilter = ({ item }) => !filters.has || (filters.has === "sheet") === (item.sheet !== null);
    const searchResults = Atlas.search.findMatches(mainshocks, filters.q);
    const results = filterForm.sortResults(filterForm.filterByRanges(searchResults).filter(passesSheetFilter));
    container.querySelector("tbody").replaceChildren(...results.slice(0, rowLimit).map(createRow));
    moreButton.hidden = results.length <= rowLimit;
    filterForm.showStatus(results, searchResults, formatRowCount);
    Atlas.setQueryParameters({ ...filters, rows: rowLimit > INITIAL_ROW_LIMIT ? rowLimit : "" });
  }

  document.getElementById("clear").addEventListener("click", () => {
    filterForm.clearFilters();
    updateTable();
  });
  moreButton.addEventListener("click", () => {
    rowLimit += ROW_LIMIT_STEP;
    updateTable();
  });
  updateTable();
  filterForm.revealSharedResults();
})();
