// A table or a gallery of sheets: searched, filtered, linked with the map, and stored in the URL.
"use strict";

(() => {
  const list = document.getElementById("sheets");
  if (!list || !Atlas.requireScripts("sheets", "search")) return;
  const MAX_CENSUS_CARDS = 6;
  const THUMBNAIL_COLUMN = 3;

  const elementsById = new Map(Atlas.queryAll("[data-sheet]").map((element) => [element.dataset.sheet, element]));
  // The search ranks the whole atlas, so that a page without the best match does not list worse ones in its stead.
  const mainSheets = Atlas.toRecords(Atlas.sheets).filter(({ id, earthquake }) => id === earthquake);
  const sheets = mainSheets.filter(({ id }) => elementsById.has(id));
  const mapSvg = document.getElementById("world");
  const map = mapSvg && Atlas.createWorldMap?.(mapSvg, sheets, updateList);
  const filterForm = Atlas.bindFilterForm(updateList);
  const censusPanel = document.getElementById("census");
  const compareLink = document.getElementById("compare");
  const resetViewButton = document.getElementById("reset-view");
  let displayedOrder = [...elementsById.keys()].join();
  // This is null until the census is requested, and empty while it loads.
  let censusRecords = null;

  function formatRowCount(shown, isFiltered) {
    const count = sheets.length;
    if (!isFiltered) return Atlas.translate("{count} earthquake", "{count} earthquakes", { count });
    return Atlas.translate("{shown} of {count} earthquake", "{shown} of {count} earthquakes", { shown, count });
  }

  function updateList() {
    const { q: query, region, fault, grade, epoch } = filterForm.getValues();
    const view = map?.serializeView() ?? "";
    if (query && censusPanel && !censusRecords) loadCensus();
    const { searchResults, censusResults, isCensusBetter } = searchSheetsAndCensus(query);
    const filteredResults = filterForm.filterByRanges(searchResults).filter(
      ({ item }) =>
        (!region || item.region === region) &&
        (!fault || (item.fault_type ?? "unknown") === fault) &&
        (!grade || grade.includes(item.grade)) &&
        (!epoch || (item.epoch_status ?? "unresolved") === epoch),
    );
    const listedResults = filterForm.sortResults(filteredResults.filter(({ item }) => !view || map.isInView(item.id)));
    const mappedIds = new Set(filteredResults.map(({ item }) => item.id));
    const listedById = new Map(listedResults.map((result) => [result.item.id, result]));
    for (const [id, element] of elementsById) {
      map?.getCircle(id).classList.toggle("out", !mappedIds.has(id));
      element.hidden = !listedById.has(id);
      const place = listedById.get(id)?.placeName;
      element.querySelector("small").dataset.near = place ? Atlas.translate("near {place}", { place }) : "";
    }
    if (compareLink?.closest("tr")?.hidden) list.closest("table").before(compareLink);
    const order = [...listedById.keys()].join();
    if (order !== displayedOrder) list.append(...listedResults.map(({ item }) => elementsById.get(item.id)));
    displayedOrder = order;
    document.body.classList.toggle("searching", query !== "");
    const outOfViewCount = filteredResults.length - listedResults.length;
    filterForm.showStatus(listedResults, searchResults, formatRowCount, outOfViewCount);
    resetViewButton.hidden = !outOfViewCount;
    Atlas.setQueryParameters({ ...filterForm.getValues(), view });
    for (const link of Atlas.queryAll("[data-everywhere]")) link.search = new URLSearchParams({ q: query });
    if (censusPanel) updateCensusPanel(filterForm.filterByRanges(censusResults), isCensusBetter);
  }

  // Returns the matching sheets of this page, the census's other matching mainshocks, and whether those match better.
  function searchSheetsAndCensus(query) {
    const sheetResults = Atlas.search.findMatches(mainSheets, query).filter(({ item }) => elementsById.has(item.id));
    const matchedSheetIds = new Set(sheetResults.map(({ item }) => item.id));
    const [bestSheet] = sheetResults;
    // This is positive if `result` matches more terms than `bestSheet`, or if both match all and its names are more exact.
    function compareWithBestSheet({ missingTerms, nameQuality }) {
      if (!bestSheet) return 1;
      return bestSheet.missingTerms.length - missingTerms.length || (missingTerms.length ? 0 : nameQuality - bestSheet.nameQuality);
    }
    // A mainshock whose sheet did not match, because it has another name, is shown as a link to that sheet.
    const allCensusResults = Atlas.search.findMatches((query && censusRecords) || [], query);
    const censusResults = allCensusResults
      .filter((result) => !matchedSheetIds.has(result.item.sheet) && !(result.isFuzzy && compareWithBestSheet(result) < 0))
      .filter((result) => result.missingTerms.length <= (bestSheet?.missingTerms.length ?? Infinity))
      .toSorted((a, b) => b.nameQuality - a.nameQuality || !a.item.sheet - !b.item.sheet);
    const isCensusBetter = censusResults.length > 0 && !matchedSheetIds.has(allCensusResults[0].item.sheet) && compareWithBestSheet(censusResults[0]) > 0;
    // A sheet that misses a term and matches no name exactly is no answer, if the census has the name itself.
    const isWeak = bestSheet && bestSheet.nameQuality < 1 && (bestSheet.isFuzzy || bestSheet.missingTerms.length > 0);
    const isUnrelated = isWeak && isCensusBetter && censusResults[0].nameQuality >= 1;
    return { searchResults: isUnrelated ? [] : sheetResults, censusResults, isCensusBetter };
  }

  // The census is large, so it is loaded only on the first search. After a failure, the next search tries again.
  async function loadCensus() {
    censusRecords = [];
    await Atlas.loadScript("assets/census-rows.js").catch(() => {});
    censusRecords = Atlas.census ? Atlas.toRecords(Atlas.census) : null;
    document.getElementById("census-error").hidden = censusRecords !== null;
    if (censusRecords) updateList();
  }

  function createCensusCard({ item: mainshock, placeName }) {
    const name = Atlas.formatEarthquakeName(mainshock);
    const title = mainshock.sheet ? Atlas.createElement("a", { href: Atlas.getSheetUrl(mainshock.sheet) }, name) : name;
    const notes = Atlas.createElement("small", {}, Atlas.describeCensusMatch(mainshock, placeName));
    return Atlas.createElement("li", {}, title, notes);
  }

  function updateCensusPanel(results, isCensusBetter) {
    const { q, mmin, mmax, from, to } = filterForm.getValues();
    const omittedCount = results.length - MAX_CENSUS_CARDS;
    censusPanel.hidden = !results.length;
    censusPanel.classList.toggle("better", isCensusBetter);
    censusPanel.querySelector("ul").replaceChildren(...results.slice(0, MAX_CENSUS_CARDS).map(createCensusCard));
    Object.assign(censusPanel.querySelector("[data-more]"), {
      search: new URLSearchParams(Object.entries({ q, mmin, mmax, from, to }).filter(([, value]) => value)),
      textContent: omittedCount > 0 ? Atlas.translate("{number} more in the census", { number: omittedCount }) : Atlas.translate("See the census"),
    });
  }

  function addCompareCheckboxes() {
    const initialIds = Atlas.getQueryParameter("picked")?.split(",") ?? [];
    const createCheckbox = (sheet) =>
      Atlas.createElement("input", {
        type: "checkbox",
        value: sheet.id,
        checked: initialIds.includes(sheet.id),
        ariaLabel: Atlas.translate("Compare {name}", { name: Atlas.formatEarthquakeName(sheet) }),
      });
    const checkboxes = sheets.filter((sheet) => sheet.drawn).map(createCheckbox);
    for (const checkbox of checkboxes) elementsById.get(checkbox.value).firstElementChild.prepend(checkbox);
    function updateCompareLink() {
      const ids = checkboxes.filter(({ checked }) => checked).map(({ value }) => value);
      const textContent = Atlas.translate("Compare ({number})", { number: ids.length });
      Object.assign(compareLink, { hidden: !ids.length, href: `compare.html?sheets=${ids}`, textContent });
      Atlas.setQueryParameters({ picked: ids.join() });
    }
    list.addEventListener("change", ({ target }) => {
      // The link has a fixed position on the screen. This makes it the next stop of the Tab key.
      target.after(compareLink);
      updateCompareLink();
    });
    updateCompareLink();
  }

  function addThumbnails() {
    for (const [id, row] of elementsById) row.cells[THUMBNAIL_COLUMN].innerHTML = Atlas.thumbnails[id] ?? "—";
  }

  document.getElementById("clear").addEventListener("click", () => {
    filterForm.clearFilters();
    map?.restoreView("");
    updateList();
  });
  if (map) {
    resetViewButton.addEventListener("click", () => {
      map.restoreView("");
      updateList();
      document.getElementById("filters").elements.q.focus({ preventScroll: true }); // The button is now hidden.
    });
    map.restoreView(Atlas.getQueryParameter("view") ?? "");
    for (const [type, isHighlighted] of Object.entries({ pointerover: true, pointerout: false, focusin: true, focusout: false })) {
      list.addEventListener(type, ({ target }) => {
        const row = target.closest("[data-sheet]");
        if (row) map.getCircle(row.dataset.sheet).classList.toggle("lit", isHighlighted);
      });
    }
    addCompareCheckboxes();
    // The thumbnails are larger than the table, so they load after it.
    Atlas.loadScript("assets/thumbnails.js").then(addThumbnails, () => {});
  }
  updateList();
  filterForm.revealSharedResults(map?.serializeView() ? mapSvg : undefined);
})();
