// Overlays the curves of the sheets that the URL names.
"use strict";

(() => {
  const form = document.getElementById("choose");
  if (!form || !Atlas.requireScripts("charts", "sheets", "search")) return;
  const MAX_SUGGESTIONS = 8;
  const DEFAULT_SHEET_COUNT = 3;
  const COLOR_COUNT = 6;
  const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
  const SIGMA_COLUMNS = ["sigma", "lower", "upper", "clustered_lower", "clustered_upper"];
  const LEGEND_ROW_PX = 19;

  const sheets = Atlas.toRecords(Atlas.sheets).filter((sheet) => sheet.drawn);
  const sheetsById = new Map(sheets.map((sheet) => [sheet.id, sheet]));
  // Each sheet's curve.js adds its full curve and its row of the table here, under its id.
  Atlas.compared = {};
  const sheetData = Atlas.compared;
  const { q: searchBox, scale: scaleMenu, threshold: thresholdMenu, bands: bandsMenu } = form.elements;
  const getElement = (id) => document.getElementById(id);
  const getColor = (id) => `var(--series-${(selectedIds.indexOf(id) % COLOR_COUNT) + 1})`;

  // By default the page shows the earthquakes with the most aftershocks.
  const mainSheets = sheets.filter((sheet) => sheet.earthquake === sheet.id);
  const defaultIds = mainSheets.toSorted((a, b) => b.count - a.count).slice(0, DEFAULT_SHEET_COUNT).map((sheet) => sheet.id);
  const requestedIds = Atlas.getQueryParameter("sheets")?.split(",").filter(Boolean) ?? defaultIds;
  let unknownIds = requestedIds.filter((id) => !sheetsById.has(id));
  let selectedIds = [...new Set(requestedIds)].filter((id) => sheetsById.has(id));

  // Returns the earthquake's name, with the catalogue or the id if that is needed to make it unique.
  function formatUniqueName(id, formatName = Atlas.formatEarthquakeName) {
    const sheet = sheetsById.get(id);
    const name = formatName(sheet);
    const similarSheets = sheets.filter(
      (other) => other !== sheet && (other.earthquake === sheet.earthquake || Atlas.formatEarthquakeName(other) === Atlas.formatEarthquakeName(sheet)),
    );
    if (!similarSheets.length) return name;
    const hasUniqueCatalog = sheet.catalog && similarSheets.every((other) => other.catalog !== sheet.catalog);
    return `${name}, ${hasUniqueCatalog ? sheet.catalog : sheet.id}`;
  }

  // Returns the name for a CSV, which is the same in every edition. The sheet's curve.js must have loaded.
  const formatEnglishName = ({ id, magnitude, year }) => `M ${magnitude.toFixed(1)} ${sheetData[id].english_title}, ${year}`;

  // Returns a sheet's curve, its threshold, its headline σ and the range of its σ axis, at the chosen threshold.
  function getScaledSheet(id) {
    const { curve, range, sigma, scale, min_magnitude, reference_magnitude } = sheetData[id];
    if (!scale || thresholdMenu.value === "own") return { curve, range, min_magnitude, sigma: scale ? sigma / scale : null };
    const scaleColumn = (values, factor) => values.map((value) => Number((value * factor).toPrecision(4)));
    const columns = SIGMA_COLUMNS.filter((key) => curve[key]).map((key) => [key, scaleColumn(curve[key], scale)]);
    const scaledCurve = { ...curve, ...Object.fromEntries(columns), rate: scaleColumn(curve.rate, 1 / scale) };
    return { curve: scaledCurve, range: scaleColumn(range, scale), min_magnitude: reference_magnitude, sigma };
  }

  // Returns the indices of each continuous piece of a sheet's curve.
  function splitIntoRuns(id) {
    const { piece } = sheetData[id].curve;
    return Object.values(Object.groupBy(piece.keys(), (index) => piece[index]));
  }

  const selectValues = (values, indices) => indices.map((index) => values[index]);

  function makeLine(id, values) {
    const dayLabel = Atlas.translate("Day {day}", { day: "%{x:,.3~r}" });
    const insertBreaks = (column) => splitIntoRuns(id).flatMap((run) => [...selectValues(column, run), null]);
    return {
      x: insertBreaks(sheetData[id].curve.days),
      y: insertBreaks(values),
      name: Atlas.charts.escapeLabel(`${formatUniqueName(id)} (M\u00a0≥\u00a0${Atlas.formatNumber(getScaledSheet(id).min_magnitude)})`),
      mode: "lines",
      legendgroup: id,
      line: { color: getColor(id), dash: DASHES[selectedIds.indexOf(id) % DASHES.length], width: 2.2 },
      hovertemplate: `%{fullData.name}<br>${dayLabel}: %{y:.3~g}<extra></extra>`,
    };
  }

  function makeBand(id, lower, upper) {
    const { days } = sheetData[id].curve;
    const makeOutline = (forward, backward) =>
      splitIntoRuns(id).flatMap((run) => [...selectValues(forward, run), ...selectValues(backward, run.toReversed()), null]);
    const style = { mode: "none", fill: "toself", fillcolor: getColor(id), opacity: 0.13, hoverinfo: "skip" };
    return { x: makeOutline(days, days), y: makeOutline(lower, upper), legendgroup: id, showlegend: false, ...style };
  }

  // Returns the rows of the CSV, which hold the sheet's own numbers whatever the axis can show.
  function makeSeries(id, keys, extraColumns = {}) {
    const { curve, min_magnitude } = getScaledSheet(id);
    const columns = Object.fromEntries(["days", ...keys].filter((key) => curve[key]).map((key) => [key, curve[key]]));
    return { name: formatUniqueName(id, formatEnglishName), columns: { sheet: id, min_magnitude, ...columns, ...extraColumns } };
  }

  function showFigure(figureId, ids, { data, yaxis, series, note }) {
    const positiveDays = ids.flatMap((id) => sheetData[id].curve.days).filter((day) => day > 0);
    const days = [Math.min(...positiveDays), Math.max(...positiveDays)];
    const xaxis = { title: { text: Atlas.translate("Days after the mainshock") }, type: "log", range: days.map(Math.log10) };
    // The figure grows with its legend, in which a name takes two rows on a phone.
    const figure = getElement(figureId);
    const plot = figure.querySelector(".plot");
    plot.style.height = `${370 + LEGEND_ROW_PX * ids.length * (plot.clientWidth < 420 ? 2 : 1)}px`;
    const legend = { orientation: "v", maxheight: 0.9, tracegroupgap: 0 };
    Atlas.charts.showSpec(figure, { data, days, series, note, layout: { xaxis, yaxis, legend, showlegend: true } }, ["xaxis"]);
  }

  // Returns a note on what the chosen axis cannot show.
  function showSigmaFigure(ids) {
    const isLog = scaleMenu.value === "log";
    const isRelative = scaleMenu.value === "relative";
    const scaled = Object.fromEntries(ids.map((id) => [id, getScaledSheet(id)]));
    const plottedIds = ids.filter((id) => !isRelative || scaled[id].sigma);
    const scaleValues = (id, values) => values.map((value) => (isRelative ? value / scaled[id].sigma : value));
    const getColumn = (id, key) => scaleValues(id, scaled[id].curve[key]);
    const sigmas = plottedIds.flatMap((id) => getColumn(id, "sigma"));
    // A linear axis covers the axis of each sheet's own figure, since the peak of a burst would flatten the rest.
    const axisValues = isLog
      ? sigmas.filter((sigma) => sigma > 0).map(Math.log10)
      : plottedIds.flatMap((id) => scaleValues(id, scaled[id].range));
    const [low, high] = [Math.min(...axisValues), Math.max(...axisValues)];
    const margin = isLog ? 0.3 : 0.04 * (high - low);
    const range = high >= low ? [low - margin, high + margin] : [-1, 1];

    const getBandEdge = (id, key) => getColumn(id, key).map((value) => (isLog ? Math.max(value, 10 ** (low - 3)) : value));
    const bandPrefix = bandsMenu.value === "own" ? "" : "clustered_";
    const hasBand = (id) => bandsMenu.value !== "off" && scaled[id].curve[`${bandPrefix}lower`];
    const data = plottedIds.flatMap((id) => [
      ...(hasBand(id) ? [makeBand(id, getBandEdge(id, `${bandPrefix}lower`), getBandEdge(id, `${bandPrefix}upper`))] : []),
      makeLine(id, getColumn(id, "sigma").map((sigma) => (isLog && sigma <= 0 ? null : sigma))),
    ]);
    const series = ids.map((id) => makeSeries(id, SIGMA_COLUMNS, isRelative ? { sheet_sigma: scaled[id].sigma } : {}));
    const note = [
      plottedIds.length < ids.length && Atlas.translate("A sheet without a σ of days 1–30 has no relative curve."),
      ...plottedIds
        .filter((id) => !thresholdMenu.value && !sheetData[id].scale)
        .map((id) => Atlas.translate("{name} has no σ of days 1–30, so it stays at its own threshold.", { name: formatUniqueName(id) })),
      ...plottedIds
        .filter((id) => !bandsMenu.value && !hasBand(id))
        .map((id) => Atlas.translate("{name} has no band with clustering, since that could not be measured.", { name: formatUniqueName(id) })),
      isLog && sigmas.some((sigma) => sigma <= 0) && Atlas.translate("A logarithmic axis cannot show negative σ, so it leaves gaps. The CSV has every value."),
      !isLog && sigmas.some((sigma) => sigma < range[0] || sigma > range[1]) && Atlas.translate("Some swings of σ run off the axis until it is zoomed out."),
    ].filter(Boolean).join(" ");
    const axisTitle = isRelative ? Atlas.translate("σ ÷ the sheet’s own σ") : Atlas.translate("σ (per event)");
    const yaxis = { title: { text: axisTitle }, type: isLog ? "log" : "linear", zeroline: true, range };
    showFigure("sigma", ids, { data, yaxis, series, note });
    return note;
  }

  function showRateFigure(ids) {
    showFigure("rate", ids, {
      data: ids.map((id) => makeLine(id, getScaledSheet(id).curve.rate)),
      yaxis: { title: { text: Atlas.translate("Events per day") }, type: "log" },
      series: ids.map((id) => makeSeries(id, ["rate"])),
    });
  }

  // Returns a button that changes the selection to `nextIds`.
  function createChip(text, ariaLabel, nextIds) {
    const onclick = () => {
      selectedIds = nextIds;
      unknownIds = [];
      searchBox.value = "";
      updateComparison();
      searchBox.focus();
    };
    return Atlas.createElement("button", { type: "button", ariaLabel, onclick }, text);
  }

  // The sheets of one earthquake are adjacent: its main sheet first, and then by descending number of fitted events.
  function updateSuggestions() {
    const query = searchBox.value.trim();
    const results = query ? Atlas.search.findMatches(sheets, query) : [];
    const matches = results.map(({ item }) => item);
    const suggestions = [...Map.groupBy(matches, (sheet) => sheet.earthquake)].flatMap(([mainId, group]) =>
      group.sort((a, b) => (b.id === mainId) - (a.id === mainId) || b.fitted_count - a.fitted_count),
    );
    const chips = suggestions.filter(({ id }) => !selectedIds.includes(id)).slice(0, MAX_SUGGESTIONS).map((sheet) => {
      const name = formatUniqueName(sheet.id);
      const chip = createChip(`+ ${name} `, Atlas.translate("Add {name}", { name }), [...selectedIds, sheet.id]);
      chip.append(Atlas.createElement("small", {}, Atlas.translate("{number} fitted, grade {grade}", { number: sheet.fitted_count, grade: sheet.grade })));
      return chip;
    });
    getElement("matches").replaceChildren(...chips);
    getElement("search-note").textContent = Atlas.search.describeMismatch(results[0]);
    getElement("nothing").hidden = !query || matches.length > 0 || !Atlas.search.isReady();
  }

  async function updateComparison() {
    const chips = selectedIds.map((id, index) => {
      const name = formatUniqueName(id);
      const chip = createChip(`${name} ×`, Atlas.translate("Remove {name}", { name }), selectedIds.toSpliced(index, 1));
      chip.style.setProperty("--colour", getColor(id));
      return chip;
    });
    getElement("chosen").replaceChildren(...chips);
    updateSuggestions();
    Atlas.setQueryParameters({ sheets: selectedIds.join(), scale: scaleMenu.value, threshold: thresholdMenu.value, bands: bandsMenu.value });
    const idsBeforeLoading = selectedIds;
    await Promise.allSettled(selectedIds.map((id) => Atlas.loadScript(`sheets/${id}/curve.js`)));
    if (selectedIds !== idsBeforeLoading) return;

    const loadedIds = selectedIds.filter((id) => sheetData[id]);
    const messages = [
      unknownIds.length && Atlas.translate("No sheet with a σ(t) is named {ids}.", { ids: Atlas.joinWithOr(unknownIds) }),
      ...selectedIds.filter((id) => !sheetData[id]).map((id) => Atlas.translate("The curve of {name} did not load.", { name: formatUniqueName(id) })),
      !selectedIds.length && Atlas.translate("Search for a sheet to begin."),
    ];
    getElement("sheets").innerHTML = loadedIds.map((id) => sheetData[id].row).join("");
    getElement("comparison").hidden = !loadedIds.length;
    getElement("comparison").dataset.credit = [...new Set(loadedIds.map((id) => sheetData[id].credit))].join(" ");
    if (loadedIds.length) {
      messages.push(showSigmaFigure(loadedIds));
      showRateFigure(loadedIds);
    }
    getElement("message").textContent = messages.filter(Boolean).join(" ");
  }

  for (const menu of [scaleMenu, thresholdMenu, bandsMenu]) {
    menu.value = Atlas.getQueryParameter(menu.name) ?? "";
    if (menu.selectedIndex < 0) menu.value = "";
    menu.addEventListener("change", updateComparison);
  }
  Atlas.search.watchInput(searchBox, updateSuggestions);
  searchBox.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") getElement("matches").querySelector("button")?.click();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  updateComparison().then(Atlas.charts.revealSharedFigure);
})();
