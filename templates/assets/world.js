// The world map of a list of sheets, with zoom, drag and a tooltip. Its coordinates are degrees from the top left.
"use strict";

Atlas.createWorldMap = (svg, sheets, onViewChange) => {
  const MIN_VIEW_WIDTH = 12;
  // A press that moves further than this is a drag, not a click.
  const DRAG_THRESHOLD_PX = 4;
  // On a map narrower than this, the markers keep the size that they have at this width.
  const MIN_SCALED_WIDTH_PX = 640;

  const { width: fullWidth, height: fullHeight } = svg.viewBox.baseVal;
  const [west, north] = [Number(svg.dataset.west), Number(svg.dataset.north)];
  const tooltip = document.getElementById("tip");
  const clamp = (value, min, max) => Math.min(Math.max(value, min), max);
  const getViewHeight = (width) => (width * fullHeight) / fullWidth;

  function addMarker(sheet) {
    const x = (sheet.longitude - west + 720) % 360;
    const y = clamp(north - sheet.latitude, 0, fullHeight);
    const circle = svg.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
    const attributes = { "data-for": sheet.id, class: sheet.fault_type ?? "unknown", cx: x, cy: y };
    for (const [name, value] of Object.entries(attributes)) circle.setAttribute(name, value);
    const radius = 0.9 + 0.25 * Math.max(sheet.magnitude - 5.8, 0) ** 2;
    return { circle, x, y, radius, name: Atlas.formatEarthquakeName(sheet) };
  }

  // The sheets are ordered largest first, so no marker hides a smaller one.
  const markers = new Map(sheets.map((sheet) => [sheet.id, addMarker(sheet)]));
  // A view is the `x` and `y` of its centre, and its `width`.
  let view;
  let defaultView;
  let pointerPress;

  function setView(x, y, requestedWidth) {
    const width = clamp(requestedWidth, MIN_VIEW_WIDTH, fullWidth);
    const height = getViewHeight(width);
    if (width !== view?.width) {
      // Markers grow a little as the map is magnified, but far less than the land.
      const scale = (width / fullWidth) ** 0.8 * Math.max(1, MIN_SCALED_WIDTH_PX / svg.clientWidth);
      for (const { circle, radius } of markers.values()) circle.setAttribute("r", radius * scale);
    }
    view = { x: clamp(x, width / 2, fullWidth - width / 2), y: clamp(y, height / 2, fullHeight - height / 2), width };
    svg.setAttribute("viewBox", [view.x - width / 2, view.y - height / 2, width, height].join(" "));
    svg.classList.toggle("zoomed", width < fullWidth);
  }

  function fitViewToMarkers() {
    const [xs, ys] = ["x", "y"].map((key) => [...markers.values()].map((marker) => marker[key]));
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const width = Math.max(right - left, ((bottom - top) * fullWidth) / fullHeight, 3 * MIN_VIEW_WIDTH);
    setView((left + right) / 2, (top + bottom) / 2, 1.3 * width);
  }

  function zoomTo({ x, y }, factor) {
    setView(x, y, view.width * factor);
    onViewChange();
  }

  function findCentralMarker() {
    const getDistance = ({ x, y }) => Math.hypot(x - view.x, y - view.y);
    const visibleMarkers = [...markers.values()].filter(({ circle }) => !circle.matches(".out"));
    return visibleMarkers.sort((a, b) => getDistance(a) - getDistance(b))[0];
  }

  function updateTooltip(event) {
    const sheetId = event.target.dataset.for;
    tooltip.hidden = !sheetId;
    if (!sheetId) return;
    const frame = svg.getBoundingClientRect();
    tooltip.textContent = markers.get(sheetId).name;
    tooltip.style.left = `${clamp(event.clientX - frame.left + 12, 0, frame.width - tooltip.offsetWidth)}px`;
    tooltip.style.top = `${event.clientY - frame.top + 12}px`;
  }

  function dragView(event) {
    if (!pointerPress || !event.buttons) return;
    const [dx, dy] = [event.clientX - pointerPress.event.clientX, event.clientY - pointerPress.event.clientY];
    pointerPress.isDrag ||= Math.hypot(dx, dy) > DRAG_THRESHOLD_PX;
    if (!pointerPress.isDrag) return;
    svg.setPointerCapture(event.pointerId);
    const degreesPerPixel = view.width / svg.getBoundingClientRect().width;
    setView(pointerPress.view.x - dx * degreesPerPixel, pointerPress.view.y - dy * degreesPerPixel, view.width);
  }

  // Zooming in by button centres on a marker, so that the view is not empty.
  for (const button of Atlas.queryAll("[data-zoom]")) {
    const factor = Number(button.dataset.zoom);
    button.addEventListener("click", () => zoomTo(factor < 1 ? (findCentralMarker() ?? view) : view, factor));
  }
  svg.addEventListener("dblclick", (event) => {
    zoomTo(new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()), 0.5);
  });
  svg.addEventListener("pointerdown", (event) => {
    if (event.button === 0) pointerPress = { event, view, isDrag: false };
  });
  svg.addEventListener("pointermove", updateTooltip);
  svg.addEventListener("pointermove", dragView);
  svg.addEventListener("pointerup", () => {
    const sheetId = pointerPress?.event.target.dataset.for;
    if (pointerPress?.isDrag) onViewChange();
    else if (sheetId) location.assign(Atlas.getSheetUrl(sheetId));
    pointerPress = null;
  });
  svg.addEventListener("pointerleave", () => (tooltip.hidden = true));
  svg.addEventListener("dragstart", (event) => event.preventDefault());

  return {
    getCircle: (sheetId) => markers.get(sheetId).circle,

    isInView(sheetId) {
      const { x, y } = markers.get(sheetId);
      return Math.abs(x - view.x) <= view.width / 2 && Math.abs(y - view.y) <= getViewHeight(view.width) / 2;
    },

    // Returns "latitude,longitude,width" in degrees, or "" for the default view and for the whole world.
    serializeView() {
      if (view === defaultView || view.width === fullWidth) return "";
      const values = [north - view.y, ((view.x + west + 180) % 360) - 180, view.width];
      return values.map((value) => Number(value.toFixed(2))).join();
    },

    // Sets the view that `serializeView` returned as `text`. Any other text gives the default view.
    restoreView(text) {
      if ("fit" in svg.dataset && markers.size) fitViewToMarkers();
      else setView(0, 0, fullWidth);
      defaultView = view;
      const [latitude, longitude, width] = text.split(",").map(Number);
      if (Number.isFinite(latitude + longitude + width)) setView((longitude - west + 360) % 360, north - latitude, width);
    },
  };
};
