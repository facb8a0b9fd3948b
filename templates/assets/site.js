// The helpers and behaviour that every page shares. This is a classic script, since browsers refuse modules from file://.
"use strict";

const Atlas = {
  rootUrl: new URL("..", document.currentScript.src),

  // The edition at the top of an English site. Any other edition replaces this in its edition.js.
  edition: { topHref: "", decimalSymbol: ".", groupSymbol: ",", translations: {} },

  // Converts the separators of a number that is formatted in English.
  localizeNumber: (text) => text.replace(/[.,]/g, (symbol) => (symbol === "." ? Atlas.edition.decimalSymbol : Atlas.edition.groupSymbol)),

  // `options` are those of Intl.NumberFormat.
  formatNumber: (value, options) => Atlas.localizeNumber(value.toLocaleString("en", options)),

  formatFixed: (value, decimals = 1) => Atlas.localizeNumber(value.toFixed(decimals)),

  // Takes the arguments of `Message` in messages.py: a literal, a plural literal if any, and an object of parameters.
  // The result is plain text. A parameter that is a number is formatted by `formatNumber`.
  translate(singular, ...rest) {
    const [plural, parameters = {}] = typeof rest[0] === "string" ? rest : [null, ...rest];
    const { forms, pluralRule } = Atlas.edition.translations[singular] ?? { forms: [singular, plural] };
    const count = Number.isInteger(parameters.count) ? Math.abs(parameters.count) : 2;
    const formIndex = plural ? (pluralRule?.[count < 100 ? count : 100 + (count % 100)] ?? Number(count !== 1)) : 0;
    return forms[formIndex].replace(/\{\{|\}\}|\{(\w+)\}/g, (match, name) => {
      const value = name ? parameters[name] : match[0];
      return typeof value === "number" ? Atlas.formatNumber(value) : value;
    });
  },

  // `texts` must not be empty.
  joinWithOr: (texts) => texts.reduce((items, text) => Atlas.translate("{items} or {last_item}", { items, last_item: text })),

  // The promise of each script that `loadScript` has requested, by path.
  scriptPromises: {},

  queryAll: (selector, parent = document) => [...parent.querySelectorAll(selector)],

  readJson: (elementId) => JSON.parse(document.getElementById(elementId)?.textContent ?? "null"),

  // Strings among `children` become text nodes, never markup.
  createElement(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  },

  // Runs a script of the site once. Data are scripts too, since browsers fetch nothing else from file://.
  loadScript(path) {
    Atlas.scriptPromises[path] ??= new Promise((resolve, reject) => {
      const onerror = () => {
        delete Atlas.scriptPromises[path];
        reject(new Error(`${path} did not load`));
      };
      document.head.append(Atlas.createElement("script", { src: new URL(path, Atlas.rootUrl), onload: resolve, onerror }));
    });
    return Atlas.scriptPromises[path];
  },

  getQueryParameter: (name) => new URLSearchParams(location.search).get(name),

  // Stores `values` in the URL, so that it can be shared. An empty value is the default, and is omitted.
  setQueryParameters(values) {
    const query = new URLSearchParams(location.search);
    for (const [name, value] of Object.entries(values)) {
      if (value === null || value === "") query.delete(name);
      else query.set(name, value);
    }
    const url = new URL(location);
    url.search = query.toString().replaceAll("%2C", ",");
    history.replaceState(null, "", url);
  },

  // Scrolls to the `element` whose state the URL holds, unless the browser has a fragment or a position to restore.
  revealSharedElement(element) {
    if (!location.hash && performance.getEntriesByType("navigation")[0]?.type === "navigate") element.scrollIntoView();
  },

  // Reports that a script of the page did not load, with the page's own #load-error if it has one.
  showLoadError() {
    const createMessage = () => Atlas.createElement("p", { id: "load-error", className: "warning", role: "alert" }, Atlas.translate("Part of this page did not load."), " ");
    const message = document.getElementById("load-error") ?? createMessage();
    if (message.querySelector("button")) return;
    if (!message.isConnected) document.getElementById("main").prepend(message);
    message.append(Atlas.createElement("button", { type: "button", className: "link", onclick: () => location.reload() }, Atlas.translate("Try again")));
    message.hidden = false;
    // This hides the controls, which would do nothing.
    document.documentElement.classList.remove("js");
  },

  // Returns whether each of `names` is a property that an earlier script has set. If not, it reports the failure.
  requireScripts(...names) {
    const isLoaded = names.every((name) => name in Atlas);
    if (!isLoaded) Atlas.showLoadError();
    return isLoaded;
  },

  formatEarthquakeName: ({ magnitude, title, year }) => `M ${Atlas.formatFixed(magnitude)} ${title}, ${year}`,

  getSheetUrl: (sheetId) => new URL(`sheets/${sheetId}/index.html`, Atlas.rootUrl).href,
};

(() => {
  const THEME_KEY = "atlas-theme";
  const COPY_FEEDBACK_MS = 2000;
  const html = document.documentElement;
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  html.classList.add("js");

  // A deferred script runs after the document is parsed, and its failure to load is reported then too.
  addEventListener("error", ({ target }) => target.defer && Atlas.showLoadError(), true);

  // Storage throws if the browser blocks it. The theme then lasts only for this page.
  function tryStorage(operation) {
    try {
      return operation(localStorage);
    } catch {
      return null;
    }
  }
  const storedTheme = tryStorage((storage) => storage.getItem(THEME_KEY));
  if (storedTheme) html.dataset.theme = storedTheme;

  const dispatchThemeChange = () => document.dispatchEvent(new Event("themechange"));
  prefersDark.addEventListener("change", dispatchThemeChange);

  function toggleTheme() {
    const isDark = html.dataset.theme ? html.dataset.theme === "dark" : prefersDark.matches;
    html.dataset.theme = isDark ? "light" : "dark";
    tryStorage((storage) => storage.setItem(THEME_KEY, html.dataset.theme));
    dispatchThemeChange();
  }

  async function copyToClipboard(button) {
    const source = document.getElementById(button.dataset.copy);
    button.dataset.label ??= button.textContent;
    try {
      await navigator.clipboard.writeText(source.textContent);
      button.textContent = Atlas.translate("Copied");
    } catch {
      source.closest("details")?.setAttribute("open", "");
      getSelection().selectAllChildren(source);
      button.textContent = Atlas.translate("Selected: now copy it");
    }
    setTimeout(() => (button.textContent = button.dataset.label), COPY_FEEDBACK_MS);
  }

  function trackCurrentSection() {
    const links = Atlas.queryAll(".sections a, .article > nav a");
    const observer = new IntersectionObserver(
      (entries) => {
        for (const { target, isIntersecting } of entries) {
          links.find((link) => link.hash === `#${target.id}`).ariaCurrent = isIntersecting ? "location" : null;
        }
      },
      { rootMargin: "-25% 0px -75% 0px" },
    );
    for (const link of links) observer.observe(document.querySelector(link.hash));
  }

  // Opens each collapsed <details> around the element that the URL's fragment names.
  function revealFragmentTarget() {
    const target = document.getElementById(location.hash.slice(1));
    const findCollapsedAncestor = () => target?.closest("details:not([open])");
    if (!findCollapsedAncestor()) return;
    while (findCollapsedAncestor()) findCollapsedAncestor().open = true;
    target.scrollIntoView();
  }
  addEventListener("hashchange", revealFragmentTarget);

  addEventListener("DOMContentLoaded", () => {
    document.getElementById("theme")?.addEventListener("click", toggleTheme);
    for (const button of Atlas.queryAll("[data-copy]")) button.addEventListener("click", () => copyToClipboard(button));
    trackCurrentSection();
    revealFragmentTarget();
    // Expiry is judged by the reader's clock, so that a page's bytes do not depend on when it was built.
    for (const element of Atlas.queryAll("[data-after]")) element.hidden = Date.now() < Date.parse(element.dataset.after);
    for (const element of Atlas.queryAll("[data-before]")) element.hidden = Date.now() >= Date.parse(element.dataset.before);
  });

  let openedForPrint = [];
  addEventListener("beforeprint", () => {
    openedForPrint = Atlas.queryAll("details:not([open])");
    for (const details of openedForPrint) details.open = true;
  });
  addEventListener("afterprint", () => {
    for (const details of openedForPrint) details.open = false;
  });
})();
