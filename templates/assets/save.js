// Saves a figure as a file: an image of its current state, or its data.
"use strict";

Atlas.saveFigure = (() => {
  const WIDTH_PX = 900;
  const MARGIN_PX = 22;
  const PNG_SCALE = 2.5;
  const FONT_FAMILY = "Helvetica, Arial, sans-serif";
  const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
  // This tells a spreadsheet that the file is UTF-8.
  const BYTE_ORDER_MARK = "\ufeff";

  // Text that starts like a formula gets a leading apostrophe, since a spreadsheet would evaluate it.
  function escapeCell(value) {
    if (typeof value !== "string") return value ?? "";
    const text = value.replace(/[\p{Cc}]/gu, " ").replace(/(^|;)(?=[ "]*[=+\-@＝＋－＠])/g, "$1'");
    return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  // Returns the table of `Figure.to_csv` in figures/spec.py, without the events after `lastDay`.
  function formatCsv({ spec: { data, series }, lastDay }) {
    const keys = [...new Set(series.flatMap(({ columns }) => Object.keys(columns)))];
    // A column is an array, a scalar, or a reference to an array of a trace.
    const resolveColumn = (column) => (column?.key ? data[column.trace][column.key] : column);
    const rows = series.flatMap(({ name, columns }) => {
      const values = keys.map((key) => resolveColumn(columns[key]));
      const length = values.find(Array.isArray)?.length ?? 1;
      return Array.from({ length }, (_, index) => [name, ...values.map((column) => (Array.isArray(column) ? column[index] : column))]);
    });
    const daysIndex = keys.indexOf("days") + 1;
    const table = [["series", ...keys], ...rows.filter((row) => !(row[daysIndex] > lastDay))];
    return `${BYTE_ORDER_MARK}${table.map((row) => row.map(escapeCell).join(",")).join("\n")}\n`;
  }

  function wrapText(text, font) {
    const context = Object.assign(Atlas.createElement("canvas").getContext("2d"), { font });
    const lines = [];
    for (const word of text.split(/\s+/).filter(Boolean)) {
      const extendedLine = `${lines.at(-1)} ${word}`;
      if (lines.length && context.measureText(extendedLine).width <= WIDTH_PX - 2 * MARGIN_PX) lines[lines.length - 1] = extendedLine;
      else lines.push(word);
    }
    return lines;
  }

  function setAttributes(node, attributes) {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  }

  const createSvgElement = (tag, attributes) => setAttributes(document.createElementNS(SVG_NAMESPACE, tag), attributes);

  // The image has the light theme and a fixed width on every screen, and includes the title, caption and credits.
  async function renderSvg(figure, state, buildPlotlySpec) {
    const { data, layout } = buildPlotlySpec(WIDTH_PX);
    for (const trace of data) if (trace.visible === "legendonly") trace.visible = false;
    Object.assign(layout, { margin: { t: 14, l: 70, r: 30, b: 50 }, font: { size: 14 } });
    const plotHeight = figure.matches(".map") ? 0.9 * WIDTH_PX : figure.querySelector(".plot").clientHeight + 60;
    const plotSource = await Plotly.toImage({ data, layout }, { format: "svg", width: WIDTH_PX, height: plotHeight, imageDataOnly: true });
    const plot = new DOMParser().parseFromString(plotSource, "image/svg+xml").documentElement;

    const svg = createSvgElement("svg", {});
    let y = MARGIN_PX / 2;
    function appendText(text, fontSize, fill, fontWeight = "normal") {
      const style = { fill, "font-family": FONT_FAMILY, "font-size": fontSize, "font-weight": fontWeight };
      for (const line of wrapText(text ?? "", `${fontWeight} ${fontSize}px ${FONT_FAMILY}`)) {
        y += 1.35 * fontSize;
        svg.appendChild(createSvgElement("text", { x: MARGIN_PX, y, ...style })).append(line);
      }
    }
    svg.append(createSvgElement("rect", { width: "100%", height: "100%", fill: "#fff" }));
    appendText(figure.querySelector("h2, h3").textContent, 19, "#1c2530", "bold");
    appendText(document.title, 14, "#1c2530");
    appendText(state.timeLabel ?? state.spec.variantLabel, 14, "#ad4a00", "bold");
    y += 10;
    svg.append(setAttributes(plot, { y }));
    y += plotHeight;
    appendText(`${figure.querySelector("figcaption").textContent} ${state.spec.note ?? ""}`, 12, "#5a6470");
    appendText(document.querySelector("[data-credit]")?.dataset.credit, 12, "#5a6470");
    const height = Math.ceil(y + MARGIN_PX);
    setAttributes(svg, { width: WIDTH_PX, height, viewBox: `0 0 ${WIDTH_PX} ${height}` });
    return new XMLSerializer().serializeToString(svg);
  }

  async function convertToPng(svgSource) {
    const image = Atlas.createElement("img", { src: `data:image/svg+xml,${encodeURIComponent(svgSource)}` });
    await image.decode();
    const canvas = Atlas.createElement("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    return new Promise((resolve) => canvas.toBlob(resolve));
  }

  // `state` is the figure's state in charts.js, and `buildPlotlySpec(width)` returns its `data` and `layout`.
  return async (figure, format, state, buildPlotlySpec) => {
    const content = format === "csv" ? formatCsv(state) : await renderSvg(figure, state, buildPlotlySpec);
    const type = format === "csv" ? "text/csv" : "image/svg+xml";
    const blob = format === "png" ? await convertToPng(content) : new Blob([content], { type });
    const pageName = location.pathname.replace(/\/(index\.html)?$|\.html$/, "").split("/").pop();
    const variantSlug = state.spec.englishLabel?.toLowerCase().match(/[a-z0-9.]+/g)?.join("-");
    const fileStem = [pageName, figure.id, variantSlug].filter(Boolean).join("-");
    Atlas.createElement("a", { href: URL.createObjectURL(blob), download: `${fileStem}.${format}` }).click();
  };
})();
