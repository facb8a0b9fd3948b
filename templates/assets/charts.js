// Draws each figure with Plotly as it nears the viewport. All traces are SVG, so no page needs WebGL.
"use strict";

Atlas.charts = (() => {
  const NARROW_WIDTH_PX = 520;
  // The width of a printed A4 or Letter page inside its margins.
  const PRINT_WIDTH_PX = 660;
  // The minimum distance between the labels of flagged aftershocks.
  const FLAG_SPACING_PX = 40;
  const LEGEND_CHARACTER_PX = 6.2;
  // Plotly's default `legendrank`.
  const DEFAULT_LEGEND_RANK = 1000;
  // An axis zooms out to its default range and its data, with this fraction of their span as a margin at each end.
  const ZOOM_OUT_MARGIN = 0.15;
  const MAX_MAGNIFICATION = 1e6;
  // Browsers limit the rate of changes to the URL, which a pinch would exceed.
  const URL_UPDATE_DELAY_MS = 100;
  const PLOTLY_CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };

  // The state of each <figure>, which every redraw and every saved file preserves:
  // `spec` is the figure as built, `ranges` are the zoomed axes by key, `toggledKeys` are the legend entries whose
  // visibility differs from the spec's, `lastDay` is the position of the slider, and `timeLabel` describes that position.
  // The URL holds it too, in the parameters `<id>.zoom`, `<id>.toggle`, `<id>.variant` and `<id>.step`.
  const states = new Map();
  const renderedWidths = new Map();
  // On a page of Findings: the magnitude, title and year of each sheet, by id.
  const sheetNames = Atlas.readJson("names");
  let isTimeLinear = Atlas.getQueryParameter("time") === "linear";
  // Plotly reports the end of a pinch or a swipe as a click or a double click.
  let isGesturing = false;

  const getPlot = (figure) => figure.querySelector(".plot");
  // Plotly interprets tags and links in every label.
  const escapeLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const loadPlotly = () => Atlas.loadScript(`${Atlas.edition.topHref}assets/plotly.min.js`);
  // Returns the key of the legend entry that toggles `trace`. It is the same in every spec of a figure and in every edition.
  const getLegendKey = (trace) => (trace.legendgroup ?? (trace.showlegend === false ? "" : (trace.englishName ?? trace.name ?? ""))).replace(/[\s,]+/g, "_");
  const isTraceHidden = (trace, toggledKeys) => (trace.visible === "legendonly") !== toggledKeys.has(getLegendKey(trace));
  const getTraceDays = (trace) => (trace.meta === "events" ? trace.customdata : []);
  // Converts a key of the layout, such as "yaxis2", to the id that traces use, such as "y2".
  const toAxisId = (axisKey) => axisKey.replace("axis", "");

  function formatSheetName(sheetId) {
    const [magnitude, title, year] = sheetNames[sheetId];
    return Atlas.formatEarthquakeName({ magnitude, title, year });
  }

  // A hidden event keeps its index in the trace, so that the legend and the colour bar do not change.
  function hideEventsAfter(traces, lastDay) {
    for (const trace of traces) {
      for (const [index, day] of getTraceDays(trace).entries()) {
        if (day > lastDay) trace.x[index] = null;
      }
    }
  }

  // Returns a deep copy of `spec` with each CSS variable resolved, for `colorScheme` or else for the page's theme.
  function resolveColors(spec, colorScheme = "") {
    const probe = document.body.appendChild(Atlas.createElement("i", { hidden: true }));
    probe.style.colorScheme = colorScheme;
    const colors = {};
    const json = JSON.stringify(spec).replace(/(?<=[:,[]")var\(--[a-z0-9-]+\)(?=")/g, (variable) => {
      probe.style.color = variable;
      return (colors[variable] ??= getComputedStyle(probe).color);
    });
    probe.remove();
    return JSON.parse(json);
  }

  function makeTemplate(width) {
    const fontSize = width < NARROW_WIDTH_PX ? 11 : 12.5;
    const axis = {
      automargin: true,
      gridcolor: "var(--grid)",
      linecolor: "var(--axis)",
      ticklabelstandoff: 4,
      zeroline: false,
      zerolinecolor: "var(--axis)",
      tickfont: { color: "var(--muted)" },
      title: { standoff: 8, font: { size: fontSize } },
      exponentformat: "power",
      separatethousands: true,
    };
    return {
      layout: {
        font: { family: "Helvetica, Arial, sans-serif", size: fontSize, color: "var(--ink)" },
        paper_bgcolor: "var(--card)",
        plot_bgcolor: "var(--card)",
        margin: { l: 10, r: 14, t: 12, b: 10 },
        legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", maxheight: 0.45, traceorder: "normal", bgcolor: "rgba(0,0,0,0)" },
        hovermode: "closest",
        hoverlabel: { bgcolor: "var(--card)", bordercolor: "var(--axis)", font: { color: "var(--ink)" }, namelength: -1 },
        // On a touch screen a drag must scroll the page.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        xaxis: { ...axis, showline: true, tickangle: 0 },
        yaxis: axis,
      },
    };
  }

  // Sets ticks at powers of ten, or at 1, 2 and 5 on a short axis, where Plotly would print a bare "2" and "5".
  function setLogTicks(axis, values) {
    const logValues = axis.range ?? values.filter((value) => value > 0).map(Math.log10);
    const [low, high] = [Math.min(...logValues), Math.max(...logValues)];
    const decadeCount = high - low;
    const isFixedNotation = low > -4.5 && high < 5.5;
    if (decadeCount < 0.7) {
      axis.tickformat = isFixedNotation ? ",~g" : "~e";
      return;
    }
    const mantissas = decadeCount > 2.2 ? [1] : decadeCount > 1.4 || !isFixedNotation ? [1, 3] : [1, 2, 5];
    const stride = Math.ceil(decadeCount / 8);
    Object.assign(axis, { tickvals: [], ticktext: [] });
    for (let exponent = stride * Math.floor(low / stride - 1); exponent <= high + 1; exponent += stride) {
      for (const mantissa of mantissas) {
        const value = Number(`${mantissa}e${exponent}`);
        const scientific = `${mantissa > 1 ? `${mantissa}×` : ""}10<sup>${String(exponent).replace("-", "−")}</sup>`;
        axis.tickvals.push(value);
        axis.ticktext.push(isFixedNotation ? Atlas.formatNumber(value, { maximumSignificantDigits: 1 }) : scientific);
      }
    }
  }

  function formatDegrees(degrees, isLongitude) {
    const angle = Atlas.formatNumber(Math.abs(degrees), { maximumFractionDigits: 5 });
    if (degrees % 180 === 0) return `${angle}°`;
    if (isLongitude) return degrees > 0 ? Atlas.translate("{angle}°E", { angle }) : Atlas.translate("{angle}°W", { angle });
    return degrees > 0 ? Atlas.translate("{angle}°N", { angle }) : Atlas.translate("{angle}°S", { angle });
  }

  // Sets the ticks of a zoomed map, since those in its spec suit only the full view.
  function setDegreeTicks(axis, isLongitude) {
    const [low, high] = axis.range;
    const powerOfTen = 10 ** Math.floor(Math.log10((high - low) / 2.5));
    const step = powerOfTen * [5, 2, 1].find((factor) => factor * powerOfTen <= (high - low) / 2.499);
    // The ticks extend beyond the range, because a frame of another aspect ratio shows more than the range.
    axis.tickvals = Array.from({ length: 21 }, (_, index) => (Math.round((low + high) / 2 / step) + index - 10) * step);
    axis.ticktext = axis.tickvals.map((tick) => {
      const degrees = Number((tick - 360 * Math.round(tick / 360)).toFixed(5));
      return formatDegrees(degrees, isLongitude);
    });
  }

  // Blanks each flag label that would overlap an earlier one. The flags are ordered from the largest event down.
  function hideOverlappingFlagLabels({ data, layout }, width) {
    const { type, range } = layout.xaxis;
    const labelPositions = [];
    for (const trace of data.filter(({ meta }) => meta === "flags")) {
      trace.text = trace.x.map((day, index) => {
        const position = ((width - 80) * (type === "log" ? Math.log10(day) : day)) / (range[1] - range[0]);
        if (labelPositions.some((other) => Math.abs(other - position) < FLAG_SPACING_PX)) return "";
        labelPositions.push(position);
        return trace.text[index];
      });
    }
  }

  // Plotly truncates a legend entry that is wider than the figure.
  function wrapLegendName(name, width) {
    const maxLength = Math.floor((width - 110) / LEGEND_CHARACTER_PX);
    return name.replace(new RegExp(`(.{1,${maxLength}})(?: |$)`, "g"), "$1<br>").replace(/<br>$/, "");
  }

  // Returns the values that `trace` plots on the axis `axisKey`, or the ends of their error bars.
  function getAxisValues(axisKey, trace) {
    const dimension = axisKey[0];
    if ((trace[`${dimension}axis`] ?? dimension) !== toAxisId(axisKey)) return [];
    const errors = trace[`error_${dimension}`];
    return trace[dimension].flatMap((value, index) => (errors ? [value - errors.arrayminus[index], value + errors.array[index]] : value));
  }

  // Returns the `data` and `layout` that show the current state of `figure`.
  function buildPlotlySpec(figure, width, colorScheme) {
    const { spec: { data, layout, days }, ranges, toggledKeys, lastDay } = states.get(figure);
    const spec = resolveColors({ data, layout: { ...layout, width, template: makeTemplate(width) } }, colorScheme);
    spec.layout.separators = Atlas.edition.decimalSymbol + Atlas.edition.groupSymbol;
    if (days && isTimeLinear) Object.assign(spec.layout.xaxis, { type: "linear", range: [-0.01 * days[1], 1.01 * days[1]] });
    for (const [key, range] of Object.entries(ranges)) {
      spec.layout[key] = { ...spec.layout[key], range: [...range], autorange: false };
      if (figure.matches(".map")) setDegreeTicks(spec.layout[key], key === "xaxis");
    }
    for (const [key, axis] of Object.entries(spec.layout)) {
      if (axis?.type === "log") setLogTicks(axis, data.flatMap((trace) => getAxisValues(key, trace)));
    }
    hideOverlappingFlagLabels(spec, width);
    hideEventsAfter(spec.data, lastDay);
    for (const trace of spec.data) {
      trace.visible = isTraceHidden(trace, toggledKeys) ? "legendonly" : true;
      if (trace.name) trace.name = wrapLegendName(trace.name, width);
      if (sheetNames && trace.type === "scatter" && trace.customdata) {
        trace.text = trace.customdata.map(([sheetId]) => escapeLabel(formatSheetName(sheetId)));
      }
    }
    return spec;
  }

  // A click on a point opens its sheet, and a click on a bar lists the sheets in it.
  function handlePointClick(figure, { points: [point] }) {
    const sheetIds = point.customdata;
    if (!sheetNames || !sheetIds?.length) return;
    if (point.data.type === "scatter") {
      location.assign(Atlas.getSheetUrl(sheetIds[0]));
      return;
    }
    const links = sheetIds.flatMap((id) => [Atlas.createElement("a", { href: Atlas.getSheetUrl(id) }, formatSheetName(id)), " · "]);
    figure.querySelector(".picked")?.remove();
    figure.append(Atlas.createElement("p", { className: "picked", role: "status" }, ...links.slice(0, -1)));
  }

  // Plotly's own zoom and legend change only the plot, so these listeners copy each change to the figure's state.
  function addPlotlyListeners(figure, plot) {
    plot.on("plotly_click", (event) => isGesturing || handlePointClick(figure, event));
    plot.on("plotly_doubleclick", () => isGesturing || resetZoom(figure));
    plot.on("plotly_restyle", ([changes]) => {
      if (!("visible" in changes)) return;
      const state = states.get(figure);
      const isToggled = (trace, index) => (trace.visible === "legendonly") !== (plot.data[index].visible === "legendonly");
      state.toggledKeys = new Set(state.spec.data.filter(isToggled).map(getLegendKey).filter(Boolean));
      updateLegendOptions(figure);
      scheduleUrlUpdate(figure);
    });
    plot.on("plotly_relayout", (changes) => {
      const axisKeys = Object.keys(changes).filter((key) => key.includes(".range")).map((key) => key.split(".")[0]);
      const ranges = Object.fromEntries(axisKeys.map((key) => [key, [...plot.layout[key].range]]));
      if (axisKeys.length) setRanges(figure, { ...states.get(figure).ranges, ...ranges });
    });
  }

  function renderPlot(figure, width = getPlot(figure).clientWidth, colorScheme = "") {
    if (!width) return;
    const plot = getPlot(figure);
    const isFirstRender = !renderedWidths.has(figure);
    if (isFirstRender) plot.replaceChildren();
    renderedWidths.set(figure, width);
    const { data, layout } = buildPlotlySpec(figure, width, colorScheme);
    Plotly.react(plot, data, { ...layout, height: plot.clientHeight }, PLOTLY_CONFIG).then(() => (figure.dataset.drawn = ""));
    if (isFirstRender) addPlotlyListeners(figure, plot);
    figure.querySelector(".failed")?.remove();
  }

  function showError(figure, message, onRetry) {
    const retryButton = Atlas.createElement("button", { type: "button", className: "link", onclick: onRetry }, Atlas.translate("Try again"));
    figure.querySelector(".failed")?.remove();
    getPlot(figure).before(Atlas.createElement("p", { className: "failed why", role: "alert" }, `${message} `, retryButton));
  }

  function loadAndRenderPlot(figure) {
    const message = Atlas.translate("The interactive figure cannot be drawn, because Plotly did not load. The CSV button still gives its data.");
    return loadPlotly().then(
      () => renderPlot(figure),
      () => showError(figure, message, () => scheduleRender(states.keys())),
    );
  }

  // Stores the state of `figure` in the URL. `parameters` are further ones of that figure, by suffix.
  function scheduleUrlUpdate(figure, parameters = {}) {
    const state = states.get(figure);
    Object.assign(state.urlParameters, parameters);
    clearTimeout(state.urlTimer);
    state.urlTimer = setTimeout(() => {
      const { ranges, toggledKeys, urlParameters } = states.get(figure);
      const formatRange = ([key, range]) => [toAxisId(key), ...range.map((value) => Number(value.toPrecision(7)))];
      const values = { ...urlParameters, zoom: Object.entries(ranges).flatMap(formatRange).join(), toggle: [...toggledKeys].join() };
      Atlas.setQueryParameters(Object.fromEntries(Object.entries(values).map(([suffix, value]) => [`${figure.id}.${suffix}`, value])));
    }, URL_UPDATE_DELAY_MS);
  }

  // Returns the `ranges` and `toggledKeys` that the URL holds for `figure`.
  function parseUrlState(figure) {
    const getText = (suffix) => Atlas.getQueryParameter(`${figure.id}.${suffix}`) ?? "";
    const matches = [...getText("zoom").matchAll(/([xy])(\d*),([^,]+),([^,]+)/g)];
    const ranges = Object.fromEntries(matches.map(([, dimension, number, low, high]) => [`${dimension}axis${number}`, [Number(low), Number(high)]]));
    return { ranges, toggledKeys: new Set(getText("toggle").split(",")) };
  }

  // Scrolls to the first figure whose state the URL holds.
  function revealSharedFigure() {
    const names = [...new URLSearchParams(location.search).keys()];
    const figure = [...states.keys()].find(({ id }) => names.some((name) => name.startsWith(`${id}.`)));
    if (!figure) return;
    figure.closest("details")?.setAttribute("open", "");
    Atlas.revealSharedElement(figure);
  }

  // Returns the widest range of the axis `axisKey` of `spec`, in the units of its `range`.
  function getAxisLimits({ data, layout, days }, axisKey) {
    const isLinearTime = axisKey === "xaxis" && days && isTimeLinear;
    const { type, range = [] } = isLinearTime ? { range: [0, days[1]] } : (layout[axisKey] ?? {});
    const values = data.flatMap((trace) => [...getAxisValues(axisKey, trace), ...(trace.type === "bar" && axisKey[0] === "y" ? [0] : [])]);
    // A category's position is its index.
    const categories = [...new Set(values.filter((value) => typeof value === "string"))];
    const positions = values.filter((value) => typeof value === "number").map((value) => (type === "log" ? Math.log10(value) : value));
    const finitePositions = [...range, ...positions, ...(categories.length ? [-0.5, categories.length - 0.5] : [])].filter(Number.isFinite);
    const [low, high] = [Math.min, Math.max].map((select) => finitePositions.reduce((a, b) => select(a, b), finitePositions[0]));
    // Plotly draws a single value with a margin of 1.
    const margin = ZOOM_OUT_MARGIN * (high - low) || 1;
    return [low - margin, high + margin];
  }

  // Returns the valid `ranges` of `spec`, each moved and scaled to lie within the limits of its axis.
  function clampRanges(spec, ranges) {
    const clampedRanges = Object.entries(ranges).map(([key, [start, end]]) => {
      const [min, max] = getAxisLimits(spec, key);
      const [low, high] = [Math.min(start, end), Math.max(start, end)];
      const span = Math.min(Math.max(high - low, (max - min) / MAX_MAGNIFICATION), max - min);
      const clampedLow = Math.min(Math.max(low, min), max - span);
      return [key, start <= end ? [clampedLow, clampedLow + span] : [clampedLow + span, clampedLow]];
    });
    return Object.fromEntries(clampedRanges.filter(([key, range]) => key in spec.layout && range.every(Number.isFinite)));
  }

  // Sets the zoomed `ranges` by axis key. Every other axis returns to the range in the spec.
  function setRanges(figure, ranges) {
    const state = states.get(figure);
    state.ranges = clampRanges(state.spec, ranges);
    const isZoomed = Object.keys(state.ranges).length > 0;
    figure.classList.toggle("zoomed", isZoomed);
    figure.querySelector("[data-reset]").hidden = !isZoomed;
    redrawFigure(figure);
  }

  // Shows the changed state of `figure`, in its plot and in the URL.
  function redrawFigure(figure) {
    const state = states.get(figure);
    if (state.isInitialized) scheduleUrlUpdate(figure);
    if (!renderedWidths.has(figure)) return;
    delete figure.dataset.drawn;
    cancelAnimationFrame(state.animationFrame);
    state.animationFrame = requestAnimationFrame(() => renderPlot(figure));
  }

  const resetZoom = (figure) => setRanges(figure, {});

  // Returns each axis that can move: its current range, and conversions to a fraction of its length.
  function getMovableAxes(figure) {
    const plot = getPlot(figure);
    const { left, top } = plot.getBoundingClientRect();
    const axes = Object.entries(plot._fullLayout ?? {}).filter(([key, axis]) => /^[xy]axis\d*$/.test(key) && !axis.fixedrange);
    return axes.map(([key, { range, type, _offset, _length }]) => {
      const [low, high] = "drawn" in figure.dataset ? range : (states.get(figure).ranges[key] ?? range);
      return {
        key,
        low,
        span: high - low,
        convertScreenPoint: ({ x, y }) => (key[0] === "x" ? (x - left - _offset) / _length : 1 - (y - top - _offset) / _length),
        convertValue: (value) => ((type === "log" ? Math.log10(value) : value) - low) / (high - low),
      };
    });
  }

  // Scales the ranges of `axes` by `factor`. `getShift(axis)` returns two fractions of the axis's length: the value
  // at the first moves to the second.
  function transformAxes(figure, axes, factor, getShift) {
    const ranges = axes.map((axis) => {
      const [from, to] = getShift(axis);
      const low = axis.low + axis.span * (from - factor * to);
      return [axis.key, [low, low + factor * axis.span]];
    });
    setRanges(figure, Object.fromEntries(ranges));
  }

  // Returns, by axis key, the position of the visible data point nearest the centre, as a fraction of the axis.
  function findCentralPoint(figure, axes) {
    const { spec, toggledKeys } = states.get(figure);
    const xAxis = axes.find(({ key }) => key === "xaxis");
    if (!xAxis) return {};
    const traces = spec.data.filter((trace) => !isTraceHidden(trace, toggledKeys) && !trace.fill && trace.hoverinfo !== "skip");
    const center = {};
    for (const yAxis of axes.filter((axis) => axis !== xAxis)) {
      const convertPoints = ({ x, y }) =>
        [...x.keys()].filter((i) => x[i] !== null && y[i] !== null).map((i) => [xAxis.convertValue(x[i]), yAxis.convertValue(y[i])]);
      const points = traces.filter((trace) => (trace.yaxis ?? "y") === toAxisId(yAxis.key)).flatMap(convertPoints);
      const getDistance = ([x, y]) => Math.hypot(x - (center.xaxis ?? 0.5), y - 0.5);
      const [nearest] = points.filter((point) => Number.isFinite(getDistance(point))).sort((a, b) => getDistance(a) - getDistance(b));
      if (!nearest) continue;
      center.xaxis ??= nearest[0];
      center[yAxis.key] = nearest[1];
    }
    return center;
  }

  // Zooming in centres on a data point, so that the view is not empty.
  function zoomFigure(figure, factor) {
    const axes = getMovableAxes(figure);
    const center = factor < 1 ? findCentralPoint(figure, axes) : {};
    transformAxes(figure, axes, factor, ({ key }) => [center[key] ?? 0.5, 0.5]);
  }

  function panFigure(figure, [dimension, direction]) {
    transformAxes(figure, getMovableAxes(figure), 1, ({ key }) => [key[0] === dimension ? 0.5 + 0.2 * direction : 0.5, 0.5]);
  }

  function handleKeyDown(figure, event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input")) return;
    const panStep = { ArrowLeft: ["x", -1], ArrowRight: ["x", 1], ArrowDown: ["y", -1], ArrowUp: ["y", 1] }[event.key];
    const zoomFactor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    const isZoomed = figure.matches(".zoomed");
    if (zoomFactor) zoomFigure(figure, zoomFactor);
    else if (isZoomed && panStep) panFigure(figure, panStep);
    else if (isZoomed && ["0", "Escape"].includes(event.key)) resetZoom(figure);
    else return;
    event.preventDefault();
  }

  // Two fingers zoom and pan. One finger scrolls the page, or pans the figure if it is zoomed.
  function addTouchListeners(figure) {
    let gestureStart;
    function measureTouches({ touches: [first, second = first] }) {
      const distance = Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY);
      return { x: (first.clientX + second.clientX) / 2, y: (first.clientY + second.clientY) / 2, distance: distance || 1 };
    }
    function restartGesture(event) {
      const minTouchCount = figure.matches(".zoomed") ? 1 : 2;
      gestureStart = event.touches.length >= minTouchCount ? { ...measureTouches(event), axes: getMovableAxes(figure) } : null;
    }
    function continueGesture(event) {
      if (!gestureStart?.axes.length || !event.cancelable) return;
      event.preventDefault();
      isGesturing = true;
      const current = measureTouches(event);
      transformAxes(figure, gestureStart.axes, gestureStart.distance / current.distance, ({ convertScreenPoint }) => {
        const from = convertScreenPoint(gestureStart);
        // A panel that is not under the fingers zooms about its own centre.
        return from >= 0 && from <= 1 ? [from, convertScreenPoint(current)] : [0.5, 0.5];
      });
    }
    const plot = getPlot(figure);
    plot.addEventListener("pointerdown", ({ isPrimary }) => isPrimary && (isGesturing = false), true);
    plot.addEventListener("touchstart", restartGesture, { capture: true, passive: true });
    plot.addEventListener("touchend", restartGesture, { capture: true, passive: true });
    plot.addEventListener("touchmove", continueGesture, { capture: true, passive: false });
  }

  // Shows only the events up to `lastDay`. `timeLabel` describes that time in a saved image.
  async function showEventsUntil(figure, lastDay, timeLabel) {
    const state = Object.assign(states.get(figure), { lastDay, timeLabel });
    await new Promise(requestAnimationFrame);
    if (!renderedWidths.has(figure) || state.lastDay !== lastDay) return;
    const traces = state.spec.data.map((trace) => ({ ...trace, x: [...trace.x] }));
    hideEventsAfter(traces, lastDay);
    const eventTraceIndices = [...traces.keys()].filter((index) => getTraceDays(traces[index]).length);
    await Plotly.restyle(getPlot(figure), { x: eventTraceIndices.map((index) => traces[index].x) }, eventTraceIndices);
  }

  const viewportObserver = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        viewportObserver.unobserve(target);
        loadAndRenderPlot(target);
      }
    },
    { rootMargin: "300px" },
  );

  // Renders each of `figures` once it is near the viewport.
  function scheduleRender(figures) {
    for (const figure of figures) {
      delete figure.dataset.drawn;
      viewportObserver.observe(figure);
    }
  }

  const resizeObserver = new ResizeObserver((entries) => {
    const figures = entries.map((entry) => entry.target).filter((figure) => renderedWidths.has(figure));
    scheduleRender(figures.filter((figure) => getPlot(figure).clientWidth !== renderedWidths.get(figure)));
  });

  function downloadFigure(figure, format) {
    const scripts = [Atlas.loadScript("assets/save.js"), ...(format === "csv" ? [] : [loadPlotly()])];
    Promise.all(scripts).then(
      () => Atlas.saveFigure(figure, format, states.get(figure), (width) => buildPlotlySpec(figure, width, "light")),
      () => showError(figure, Atlas.translate("The file cannot be made, because a script did not load."), () => downloadFigure(figure, format)),
    );
  }

  function updateTimeButtons() {
    for (const button of Atlas.queryAll("[data-time]")) button.ariaPressed = (button.dataset.time === "linear") === isTimeLinear;
  }

  // Returns the first trace of each entry of the legend that toggles data.
  function getLegendTraces({ data, layout }) {
    const traces = data.filter((trace) => trace.name && trace.showlegend !== false && trace.x.some((x) => x !== null));
    traces.sort((a, b) => (a.legendrank ?? DEFAULT_LEGEND_RANK) - (b.legendrank ?? DEFAULT_LEGEND_RANK));
    return layout.showlegend === false ? [] : [...Map.groupBy(traces, getLegendKey).values()].map(([trace]) => trace);
  }

  function createLegendOption(figure, trace) {
    const key = getLegendKey(trace);
    function onchange() {
      const { toggledKeys } = states.get(figure);
      if (!toggledKeys.delete(key)) toggledKeys.add(key);
      redrawFigure(figure);
    }
    const checked = !isTraceHidden(trace, states.get(figure).toggledKeys);
    const label = new DOMParser().parseFromString(trace.name, "text/html").body.textContent;
    return Atlas.createElement("label", {}, Atlas.createElement("input", { type: "checkbox", checked, onchange }), label);
  }

  // Plotly's legend takes no focus, so the button "Legend" repeats it as checkboxes.
  function updateLegendOptions(figure) {
    const traces = getLegendTraces(states.get(figure).spec);
    const button = figure.querySelector("[data-legend]");
    button.hidden = traces.length < 2 && !states.get(figure).toggledKeys.size;
    figure.querySelector(".legend-options")?.remove();
    if (button.hidden || button.ariaExpanded !== "true") return;
    const options = traces.map((trace) => createLegendOption(figure, trace));
    figure.querySelector(".chart-head").after(Atlas.createElement("div", { className: "legend-options", role: "group", ariaLabel: Atlas.translate("Legend") }, ...options));
  }

  // The button is the last of the toolbar, so that its checkboxes are the next stops of the Tab key.
  function addLegendButton(figure) {
    const button = Atlas.createElement("button", { type: "button", ariaExpanded: "false" }, Atlas.translate("Legend"));
    button.dataset.legend = "";
    button.setAttribute("aria-describedby", `${figure.id}-title`);
    button.addEventListener("click", () => {
      button.ariaExpanded = button.ariaExpanded !== "true";
      updateLegendOptions(figure);
    });
    figure.querySelector(".chart-head .tools").append(button);
  }

  // Shows `spec` in `figure`. The axes in `preservedAxisKeys` keep their zoom. The first call takes the state from the URL.
  function showSpec(figure, spec, preservedAxisKeys = []) {
    const previousState = states.get(figure);
    if (!previousState) {
      getPlot(figure).dataset.placeholder = Atlas.translate("Drawing…");
      resizeObserver.observe(figure);
      addTouchListeners(figure);
      addLegendButton(figure);
      figure.addEventListener("keydown", (event) => handleKeyDown(figure, event));
    }
    const state = previousState ?? { ...parseUrlState(figure), urlParameters: {} };
    const ranges = Object.entries(state.ranges).filter(([key]) => !previousState || preservedAxisKeys.includes(key));
    const toggledKeys = state.toggledKeys.intersection(new Set(getLegendTraces(spec).map(getLegendKey)));
    states.set(figure, Object.assign(state, { spec, toggledKeys, lastDay: Infinity }));
    setRanges(figure, Object.fromEntries(ranges));
    state.isInitialized = true;
    updateLegendOptions(figure);
    if (!renderedWidths.has(figure)) scheduleRender([figure]);
  }

  // Each button replaces the whole figure, with its title and caption. The first button restores `spec`.
  function showSpecWithAlternatives(figure, spec) {
    const title = figure.querySelector("h3");
    const caption = figure.querySelector("figcaption");
    const specs = [{ ...spec, title: title.textContent, caption: caption.textContent }, ...spec.alternatives];
    const buttons = Atlas.queryAll(".choices button", figure);
    function showVariant(index) {
      for (const button of buttons) button.ariaPressed = button === buttons[index];
      title.textContent = specs[index].title;
      caption.textContent = specs[index].caption;
      showSpec(figure, { ...specs[index], variantLabel: index ? buttons[index].textContent : "" }, ["xaxis"]);
    }
    for (const [index, button] of buttons.entries()) {
      button.addEventListener("click", () => {
        showVariant(index);
        scheduleUrlUpdate(figure, { variant: specs[index].englishLabel ?? "" });
      });
    }
    const sharedLabel = Atlas.getQueryParameter(`${figure.id}.variant`);
    showVariant(Math.max(specs.findIndex(({ englishLabel }) => englishLabel === sharedLabel), 0));
  }

  function setTimeScale(scale) {
    if (isTimeLinear === (scale === "linear")) return;
    isTimeLinear = !isTimeLinear;
    Atlas.setQueryParameters({ time: isTimeLinear ? "linear" : "" });
    updateTimeButtons();
    const timeFigures = [...states.keys()].filter((figure) => states.get(figure).spec.days);
    timeFigures.filter((figure) => figure.matches(".zoomed")).forEach(resetZoom);
    scheduleRender(timeFigures);
  }

  document.addEventListener("click", ({ target }) => {
    const button = target.closest(".tools button:not([data-legend])");
    if (!button) return;
    const figure = button.closest("figure");
    const { save: format, time: timeScale, scale: zoomFactor } = button.dataset;
    if (format) downloadFigure(figure, format);
    else if (timeScale) setTimeScale(timeScale);
    else if (zoomFactor) zoomFigure(figure, Number(zoomFactor));
    else {
      resetZoom(figure);
      getPlot(figure).focus({ preventScroll: true }); // The reset button had the focus, and is now hidden.
    }
  });
  document.addEventListener("themechange", () => scheduleRender(states.keys()));
  addEventListener("beforeprint", () => {
    if (window.Plotly) for (const figure of states.keys()) renderPlot(figure, PRINT_WIDTH_PX, "light");
  });
  addEventListener("afterprint", () => scheduleRender(states.keys()));

  for (const script of Atlas.queryAll(".chart > script")) {
    const spec = JSON.parse(script.textContent);
    (spec.alternatives ? showSpecWithAlternatives : showSpec)(script.parentElement, spec);
  }
  addEventListener("DOMContentLoaded", revealSharedFigure);
  updateTimeButtons();
  // Printing cannot wait for a download, so Plotly is preloaded after the page. Each figure reports a failure itself.
  addEventListener("load", () => states.size && loadPlotly().catch(() => {}));

  const getEventDays = (figure) => states.get(figure).spec.data.flatMap(getTraceDays);
  return { showSpec, escapeLabel, showEventsUntil, getEventDays, scheduleUrlUpdate, revealSharedFigure };
})();
