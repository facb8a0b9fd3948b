// The site's search, and the form that filters and sorts a list with it.
"use strict";

// Converts a table that the build wrote as `columns` and `rows` to objects, and adds each one's year.
Atlas.toRecords = ({ columns, rows }) =>
  rows.map((row) => {
    const record = Object.fromEntries(columns.map((key, index) => [key, row[index]]));
    return { ...record, year: Number(record.time.slice(0, 4)) };
  });

// Returns the notes on a `mainshock` of the census: the nearby `place` that matched the query, and why it has no sheet.
Atlas.describeCensusMatch = (mainshock, place) => {
  const reason = Atlas.census.reasons[mainshock.why];
  return [place && Atlas.translate("Near {place}.", { place }), reason && Atlas.translate("No sheet."), reason].filter(Boolean).join(" ");
};

Atlas.search = (() => {
  // The score of a matching word, by the field that it is in.
  const FIELD_WEIGHTS = { firstWord: 10, title: 8, epicentralPlace: 8, id: 6, nearbyPlace: 5, catalog: 3, region: 2, number: 8 };
  // The quality of a match by a prefix, by another spelling, or by a nearby date or magnitude. An exact match has 1.
  const INEXACT_QUALITY = 0.5;
  // Agencies' magnitudes of one earthquake differ by up to this much.
  const MAGNITUDE_TOLERANCE = 0.5;
  // A result below this fraction of the best score is dropped. For example, "Turkey" is also in the name of Iran's region.
  const MIN_RELATIVE_SCORE = 0.3;
  // If no item matches every term, a result below this fraction of the best coverage is dropped.
  const MIN_RELATIVE_COVERAGE = 0.75;
  // Of two earthquakes that match alike, the reader more probably means the larger.
  const SCORE_PER_MAGNITUDE = 1.5;
  const EPICENTRAL_KM = 35;
  const KM_PER_DEGREE = 111.2;
  const DAY_MS = 86_400_000;
  const MONTH_NAMES = "january february march april may june july august september october november december".split(" ");
  // Every edition parses English and Russian. The Russian words are as `normalizeText` returns them, with "и" for "й".
  const RUSSIAN_MONTH_PATTERNS = "январ[ьяе] феврал[ьяе] март[ае]? апрел[ьяе] ма[ияе] июн[ьяе] июл[ьяе] август[ае]? сентябр[ьяе] октябр[ьяе] ноябр[ьяе] декабр[ьяе]".split(" ");
  const RUSSIAN_MONTH_ABBREVIATIONS = "янв февр? мар апр маи июн июл авг сент? окт нояб? дек".split(" ");
  const STOP_WORDS = [
    ..."earthquakes quakes aftershocks sequences tsunami magnitude mw the of in near and great day".split(" "),
    ..."землетрясение афтершоки цунами магнитуда магнитудои года году годы годов в и на у около".split(" "),
  ];
  const GENERIC_NOUN = /^(((earth)?quake|aftershock|sequence)s?|(землетрясени|афтершок|последовательност)\p{L}*)$/u;
  // The ending of a Russian case or adjective, after a stem of at least three letters.
  const RUSSIAN_ENDING = /(?<=^\p{L}{3,}?)((ин)?ск(ое|ого|ом|ии|ая|ои|ие|их)|ах|ом|[аеиуыюя])$/u;
  // These are model-labelled. A name that has all the words of a key also matches the words of its value.
  const ALIASES = {
    Turkey: "Türkiye", Myanmar: "Burma", "United States": "USA US America", "New Zealand": "NZ Aotearoa",
    "Papua New Guinea": "PNG", "Timor Leste": "East", Iran: "Persia", Taiwan: "Formosa", Japan: "Nippon Nihon",
    Tibet: "Xizang", Xizang: "Tibet", Kuril: "Kurils Kurile Kuriles", Aleutian: "Aleutians", Balochistan: "Baluchistan",
    "Kobe 1995": "Hanshin Awaji Nanbu", "Tohoku 2011": "East Sendai Fukushima Honshu", "Chi-Chi 1999": "Jiji 921",
    "Sumatra Andaman 2004": "Indian Ocean Boxing Day Aceh Indonesia", "İzmit 1999": "Marmara Gölcük Kocaeli",
    "Kahramanmaraş 2023": "Maraş Pazarcık Elbistan Syria", "Prince William Sound 1964": "Good Friday",
    "Loma Prieta 1989": "World Series San Francisco", "San Fernando 1971": "Sylmar", "Darfield 2010": "Canterbury",
    "Léogâne 2010": "Port-au-Prince", "Gorkha 2015": "Kathmandu", "Bhuj 2001": "Kutch Kachchh", "Tehuantepec 2017": "Chiapas",
    "Amatrice 2016": "Central Accumoli", "Eastern Iburi 2018": "Hokkaido", "Pedernales 2016": "Muisne", "Spitak 1988": "Gyumri Leninakan",
    "Tingri 2025": "Dingri Shigatse", "Lushan 2013": "Ya’an", "Ezgeleh 2017": "Sarpol-e Zahab", "Al Haouz 2023": "Marrakesh Marrakech",
    "Michoacán 1985": "Mexico City", "Los Angeles": "LA", "Northridge 1994": "Los Angeles LA",
    "Pariaman 2009": "Padang", "Norcia 2016": "Central",
  };

  const normalizeText = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ı", "i");
  const splitWords = (text) => text.match(/\d+|\p{L}+/gu) ?? [];
  const tokenize = (text) => splitWords(normalizeText(text).replace(/['’‘`´ʼʻ]/g, ""));
  const aliasRules = Object.entries(ALIASES).map((pair) => pair.map(tokenize));

  // The rules that add a name's translations, by their first required word. They are empty until names.js has loaded.
  let toEnglishRules = new Map();
  let fromEnglishRules = new Map();

  // A row of `Atlas.names` has the English name, the name in this edition, and those in other languages.
  function indexNames() {
    const rows = Atlas.names.map((row) => row.map(tokenize));
    const groupRules = (rules) => Map.groupBy(rules, ([requiredWords]) => requiredWords[0]);
    toEnglishRules = groupRules(rows.map(([englishWords, editionWords]) => [editionWords, englishWords]));
    fromEnglishRules = groupRules(rows.map(([englishWords, ...otherNames]) => [englishWords, otherNames.flat()]));
    fieldCache = new WeakMap();
  }

  function addTranslations(words, rulesByFirstWord) {
    const rules = words.flatMap((word) => rulesByFirstWord.get(word) ?? []);
    const matchingRules = rules.filter(([requiredWords]) => requiredWords.every((word) => words.includes(word)));
    return [...new Set([...words, ...matchingRules.flatMap(([, addedWords]) => addedWords)])];
  }

  // Returns the words that match `name`, with its aliases. "L’Aquila" gives "laquila" and also "aquila", and "Chi-Chi" also "chichi".
  function getIndexWords(name, year = "") {
    const ownWords = [...tokenize(name), ...splitWords(normalizeText(name)), ...tokenize(name.replaceAll("-", ""))];
    const words = addTranslations(ownWords, toEnglishRules);
    const rules = aliasRules.filter(([requiredWords]) => requiredWords.every((word) => word === year || words.includes(word)));
    return addTranslations([...words, ...rules.flatMap(([, aliasWords]) => aliasWords)], fromEnglishRules);
  }

  let placesByCell;
  let fieldCache = new WeakMap();
  let gazetteerPromise;
  // Whether the gazetteer has loaded or failed. Until it has loaded, only each earthquake's own names match.
  let isReady = false;

  function indexGazetteer() {
    placesByCell = new Map();
    for (const [name, cellDeltas] of Object.entries(Atlas.places.cells)) {
      const place = { name, words: getIndexWords(name) };
      let cell = 0;
      for (const delta of cellDeltas) {
        cell += delta;
        placesByCell.set(cell, [...(placesByCell.get(cell) ?? []), place]);
      }
    }
    fieldCache = new WeakMap();
  }

  function loadGazetteer() {
    gazetteerPromise ??= Promise.allSettled(["assets/names.js", "assets/places.js"].map(Atlas.loadScript)).then(() => {
      if (Atlas.names) indexNames();
      if (Atlas.places) indexGazetteer();
    });
    return gazetteerPromise;
  }

  // Returns a field for each country, province and city that has a town within a radius that grows with the rupture.
  function getPlaceFields({ latitude, longitude, magnitude }) {
    const { perDegree: cellsPerDegree } = Atlas.places;
    const radiusKm = 90 + 10 ** (magnitude / 2 - 2.15);
    const columnCount = 360 * cellsPerDegree;
    const cellHeightKm = KM_PER_DEGREE / cellsPerDegree;
    const cellAspect = Math.max(Math.cos((latitude * Math.PI) / 180), 0.2);
    const [y, x] = [(latitude + 90) * cellsPerDegree, (longitude + 180) * cellsPerDegree];
    const [rowRadius, columnRadius] = [radiusKm / cellHeightKm, radiusKm / cellHeightKm / cellAspect];
    const distancesKm = new Map();
    for (let row = Math.floor(y - rowRadius); row < y + rowRadius; row++) {
      for (let column = Math.floor(x - columnRadius); column < x + columnRadius; column++) {
        const distanceKm = cellHeightKm * Math.hypot(row + 0.5 - y, (column + 0.5 - x) * cellAspect);
        if (distanceKm > radiusKm) continue;
        for (const place of placesByCell.get(row * columnCount + ((column + columnCount) % columnCount)) ?? []) {
          distancesKm.set(place, Math.min(distanceKm, distancesKm.get(place) ?? distanceKm));
        }
      }
    }
    return [...distancesKm].map(([{ name, words }, distanceKm]) => ({
      words,
      weight: distanceKm <= EPICENTRAL_KM ? FIELD_WEIGHTS.epicentralPlace : FIELD_WEIGHTS.nearbyPlace,
      placeName: name,
    }));
  }

  function getFields(item) {
    if (!fieldCache.has(item)) {
      const titleWords = getIndexWords(item.title, String(item.year));
      fieldCache.set(item, [
        { words: titleWords.slice(0, 1), weight: FIELD_WEIGHTS.firstWord },
        { words: titleWords, weight: FIELD_WEIGHTS.title },
        ...["id", "catalog", "region"].map((key) => ({ words: getIndexWords((item[key] ?? "").replace(/\d/g, "")), weight: FIELD_WEIGHTS[key] })),
        ...(placesByCell ? getPlaceFields(item) : []),
      ]);
    }
    return fieldCache.get(item);
  }

  // In a script without spaces, such as Japanese, any substring counts as a prefix, and "能登半島地震" matches "能登".
  function scoreExactMatch(word, term) {
    if (word === term) return 1;
    return word.startsWith(term) || (term > "\u2e80" && (word.includes(term) || (word.length > 1 && term.startsWith(word)))) ? INEXACT_QUALITY : 0;
  }

  // The endings have at most two letters in a name, so `word` may be that much longer than the stem of `term`.
  function isInflectedForm(word, term) {
    if (word[0] !== term[0]) return false;
    const stem = term.replace(RUSSIAN_ENDING, "");
    return word.startsWith(stem) && word.length <= stem.length + 2;
  }

  // This also accepts one substitution, deletion, insertion or transposition, and another form of a Russian name:
  // "Камчатское" and "Камчатке" match "Камчатка".
  function scoreFuzzyMatch(word, term) {
    const exactScore = scoreExactMatch(word, term);
    if (exactScore) return exactScore;
    if (isInflectedForm(word, term)) return INEXACT_QUALITY;
    if (term.length < 5 || /\d/.test(term)) return 0;
    let prefixLength = 0;
    while (word[prefixLength] === term[prefixLength]) prefixLength++;
    const [wordRest, termRest] = [word.slice(prefixLength), term.slice(prefixLength)];
    const isOneEditApart =
      wordRest.slice(1) === termRest.slice(1) ||
      wordRest.slice(1) === termRest ||
      wordRest === termRest.slice(1) ||
      wordRest === termRest[1] + termRest[0] + termRest.slice(2);
    return isOneEditApart ? INEXACT_QUALITY : 0;
  }

  // Returns the best match of `text` in the names of `item`. `quality` is the highest of any field.
  function matchName(item, text, scoreMatch) {
    const best = { quality: 0, score: 0 };
    for (const { words, weight, placeName } of getFields(item)) {
      const quality = words.reduce((maxQuality, word) => Math.max(maxQuality, scoreMatch(word, text)), 0);
      if (weight * quality > best.score) Object.assign(best, { score: weight * quality, placeName });
      best.quality = Math.max(best.quality, quality);
    }
    return best;
  }

  // Returns the quality with which the date of `item` passes `isMatch`. The local date may be a day off the UTC date.
  function matchDate(item, isMatch) {
    if (isMatch(item.time)) return 1;
    item.adjacentDates ??= [-DAY_MS, DAY_MS].map((offset) => new Date(Date.parse(item.time) + offset).toISOString().slice(0, 10));
    return item.adjacentDates.some(isMatch) ? INEXACT_QUALITY / 2 : 0;
  }

  function matchMagnitude(item, magnitude) {
    const difference = Math.round(10 * Math.abs(item.magnitude - magnitude)) / 10;
    if (!difference) return 1;
    return difference <= MAGNITUDE_TOLERANCE ? (INEXACT_QUALITY / 2) * (1 - difference) : 0;
  }

  // Returns the terms of `query`. Each has its `text` and its `kind`: "name", "date" or "magnitude".
  // A term other than a name also has `getQuality(item)`.
  function parseQuery(query) {
    const terms = [];
    let remainder = normalizeText(query);
    // Moves each match of `pattern` from `remainder` to a term. `makeMatcher` takes the match's groups.
    function extractTerms(kind, pattern, makeMatcher) {
      remainder = remainder.replace(pattern, (text, ...groups) => {
        terms.push({ text, kind, getQuality: makeMatcher(...groups) });
        return " ";
      });
    }
    const padNumber = (digits) => digits.padStart(2, "0");
    const makeDateMatcher = (pattern) => {
      const expression = new RegExp(pattern);
      return (item) => matchDate(item, (date) => expression.test(date));
    };

    extractTerms("date", /\b(\d{4})[-./](\d\d?)[-./](\d\d?)(?:t[\d:.]*z?|\b)/g, (year, month, day) =>
      makeDateMatcher(`^${year}-${padNumber(month)}-${day === "0" ? day : padNumber(day)}`),
    );
    extractTerms("date", /\b(\d{4})-(\d\d?)\b/g, (year, month) => makeDateMatcher(`^${year}-${month}`));
    // The day may come before or after the month. "3.11" and "26.12" are dates, since no mainshock has such a magnitude.
    extractTerms("date", /\b(\d\d?)(?:[-./](\d\d?)[-./](\d{4}|\d\d)|(?:\/|(?<=\b[1-3]|\d\d)\.(?=\d\d))(\d\d?))\b/g, (first, second, year = "", secondWithoutYear) => {
      const numbers = [first, second ?? secondWithoutYear].map(padNumber);
      return makeDateMatcher(`${year}-(${numbers.join("-")}|${numbers.toReversed().join("-")})$`);
    });
    extractTerms("date", /\b(\d{3}|\d)0(?:['’]?s\b|-?[ех](?!\p{L}))/gu, (decade) => (item) => Number(item.time.slice(0, 3).endsWith(decade)));
    extractTerms("magnitude", /\b(?:(?:m[wsljb]{0,2}|mag|magnitude)[ =]*)?(\d)[.,](\d\d?)(?!\d)(?: ?m[wsljb]?\b)?/g, (units, fraction) =>
      (item) => matchMagnitude(item, Number(`${units}.${fraction}`)),
    );
    extractTerms("magnitude", /\b(?:m[wsljb]{0,2}|mag|magnitude)[ =]*(\d)\b/g, (units) =>
      (item) => (Math.floor(item.magnitude) === Number(units) ? 1 : matchMagnitude(item, Number(units))),
    );
    // An abbreviation could also start a name, so it is a month only in a query with a number.
    const monthPatterns = MONTH_NAMES.map((name, index) => {
      const abbreviations = /\d/.test(query) ? [`${name.slice(0, 3)}t?`, RUSSIAN_MONTH_ABBREVIATIONS[index]] : [];
      return `(${[name, RUSSIAN_MONTH_PATTERNS[index], ...abbreviations].join("|")})`;
    });
    const monthExpression = new RegExp(`(?<![\\p{L}\\d])(?:${monthPatterns.join("|")})(?![\\p{L}\\d])`, "gu");
    // Beside a month or a whole year, a small number is a day.
    const hasDayContext = remainder.search(monthExpression) >= 0 || /\d{4}/.test(remainder);
    extractTerms("date", monthExpression, (...groups) => {
      const month = groups.findIndex(Boolean) + 1;
      return makeDateMatcher(`-${padNumber(String(month))}-`);
    });
    if (hasDayContext) extractTerms("date", /\b([0-2]?\d|3[01])(?:st|nd|rd|th)?\b/g, (day) => makeDateMatcher(`-${padNumber(day)}$`));
    // A year may be incomplete, or have only its last two digits. A single digit may also be a magnitude.
    extractTerms("date", /(?<!\d)([12]\d{2,3}|\d\d?)(?!\d)/g, (digits) => (item) => {
      const year = String(item.year);
      if (digits.length === 1 && Math.floor(item.magnitude) === Number(digits)) return 1;
      return Number(year.startsWith(digits) || (digits.length === 2 && year.endsWith(digits)));
    });

    // An apostrophe before a long word marks an elision, as in "dell’Aquila".
    const words = [...new Set(tokenize(remainder.replace(/['’](?=\p{L}{4})/gu, " ")))].filter((word) => !GENERIC_NOUN.test(word));
    // A stop word could start a name, so it is ignored only if the query has another term.
    const keywords = words.filter((word) => !STOP_WORDS.some((stopWord) => stopWord.startsWith(word)));
    return [...(keywords.length || terms.length ? keywords : words).map((text) => ({ text, kind: "name" })), ...terms];
  }

  // Returns a candidate for each of `items` that matches any of `terms`, with its match of each term.
  function findCandidates(items, terms, scoreMatch) {
    function matchTerm(item, { text, kind, getQuality }) {
      if (kind === "name") return matchName(item, text, scoreMatch);
      const quality = getQuality(item);
      return { quality, score: FIELD_WEIGHTS.number * quality };
    }
    const candidates = items.map((item) => ({ item, matches: terms.map((term) => matchTerm(item, term)) }));
    return candidates.filter(({ matches }) => matches.some(({ quality }) => quality));
  }

  const sumBy = (values, getValue) => values.reduce((total, value) => total + getValue(value), 0);

  // Returns the `candidates` whose value is at least `fraction` of the highest.
  function filterByFractionOfMax(candidates, fraction, getValue) {
    const maxValue = candidates.reduce((max, candidate) => Math.max(max, getValue(candidate)), 0);
    return candidates.filter((candidate) => getValue(candidate) >= fraction * maxValue);
  }

  // Returns the results for `query`, best first: the items that match every term, or else those that match most.
  // Of a result, `placeName` is a nearby place that matched, `missingTerms` are the texts of the terms that did not,
  // `isFuzzy` is set if only another spelling matched, and `nameQuality` sums the qualities of the matching names.
  function findMatches(items, query) {
    const terms = parseQuery(query);
    if (!terms.length) return items.map((item) => ({ item, placeName: "", missingTerms: [], nameQuality: 0 }));
    const findIndices = (predicate) => [...terms.keys()].filter((index) => predicate(terms[index]));
    const nameIndices = findIndices(({ kind }) => kind === "name");
    // Beside a name a magnitude only ranks the results, since the first estimate of a great earthquake can be far off.
    const requiredIndices = findIndices(({ kind }) => kind !== "magnitude" || !nameIndices.length);
    const isComplete = ({ matches }) => requiredIndices.every((index) => matches[index].quality);
    const sumNames = ({ matches }, key) => sumBy(nameIndices, (index) => matches[index][key]);

    let candidates = findCandidates(items, terms, scoreExactMatch);
    if (!candidates.some(isComplete)) candidates = findCandidates(items, terms, scoreFuzzyMatch);
    // A term's weight is its inverse document frequency, so that "Kobe" counts for more than "Japan" or "city".
    const termWeights = terms.map((_, index) => Math.log(1 + items.length / (1 + sumBy(candidates, ({ matches }) => Math.sign(matches[index].quality)))));
    // The square root lets a rare name that is misspelt outweigh a common word that is not.
    const getCoverage = ({ matches }) => sumBy(requiredIndices, (index) => termWeights[index] * Math.sqrt(matches[index].quality));
    const isPartial = !candidates.some(isComplete);
    if (isPartial) {
      const namedCandidates = candidates.filter((candidate) => sumNames(candidate, "quality"));
      candidates = filterByFractionOfMax(namedCandidates.length ? namedCandidates : candidates, MIN_RELATIVE_COVERAGE, getCoverage);
    } else {
      candidates = candidates.filter(isComplete);
    }
    const getScore = ({ matches }) => sumBy(matches, ({ score }) => score);
    candidates = filterByFractionOfMax(candidates, MIN_RELATIVE_SCORE, nameIndices.length ? (candidate) => sumNames(candidate, "score") : getScore);
    const getRank = (candidate) => getScore(candidate) + SCORE_PER_MAGNITUDE * candidate.item.magnitude;
    candidates.sort((a, b) => (isPartial ? getCoverage(b) - getCoverage(a) : 0) || getRank(b) - getRank(a));
    return candidates.map((candidate) => {
      const { item, matches } = candidate;
      return {
        item,
        placeName: matches.find(({ placeName }) => placeName)?.placeName ?? "",
        missingTerms: requiredIndices.filter((index) => !matches[index].quality).map((index) => terms[index].text),
        isFuzzy: nameIndices.some((index) => matches[index].quality && !matchName(item, terms[index].text, scoreExactMatch).quality),
        nameQuality: sumNames(candidate, "quality"),
      };
    });
  }

  // Returns a sentence on how `result` differs from the query, or "" if it does not.
  function describeMismatch(result) {
    const quotedTerms = result?.missingTerms.map((text) => Atlas.translate("“{text}”", { text })) ?? [];
    if (quotedTerms.length) return Atlas.translate("The closest in this list does not match {terms}.", { terms: Atlas.joinWithOr(quotedTerms) });
    return result?.isFuzzy ? Atlas.translate("These match by a near spelling.") : "";
  }

  // Calls `onChange` on each change of the search box `input`, and again once the gazetteer has loaded.
  function watchInput(input, onChange) {
    async function ensureGazetteer() {
      if (isReady) return;
      await loadGazetteer();
      isReady = true;
      if (input.value) onChange();
    }
    input.addEventListener("focus", ensureGazetteer, { once: true });
    input.addEventListener("input", () => {
      onChange();
      ensureGazetteer();
    });
    if (input.value) ensureGazetteer();
  }

  return { findMatches, describeMismatch, watchInput, isReady: () => isReady };
})();

// Binds the form #filters, and initialises its fields from the URL. `onChange` is called whenever a field changes.
Atlas.bindFilterForm = (onChange) => {
  const DEFAULT_SORT = "-magnitude";
  const ASCENDING_BY_DEFAULT = ["title", "grade"];
  const form = document.getElementById("filters");
  const fields = [...form.elements].filter((field) => field.name);
  const { q: searchBox, sort: sortMenu } = form.elements;
  const filterFields = fields.filter((field) => field !== sortMenu);
  const getValues = () => Object.fromEntries(fields.map((field) => [field.name, field.value.trim()]));
  const hasQuery = () => searchBox.value.trim() !== "";
  // Returns a key, with a leading "-" for descending order, or "" for the order of the search.
  const getSortOrder = () => sortMenu.value || (hasQuery() ? "" : DEFAULT_SORT);

  for (const field of fields) {
    field.value = Atlas.getQueryParameter(field.name) ?? "";
    if (field.selectedIndex < 0) field.value = "";
    if (field !== searchBox) field.addEventListener("input", onChange);
  }
  Atlas.search.watchInput(searchBox, onChange);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (matchMedia("(pointer: coarse)").matches) searchBox.blur(); // The on-screen keyboard covers the results.
  });

  // On a phone the filters are collapsed, unless one is in use.
  const narrowScreen = matchMedia("(width < 46rem)");
  function updateCollapsedState() {
    form.closest("details").open = !narrowScreen.matches || Atlas.queryAll("[name]", form).some((field) => field.value);
  }
  narrowScreen.addEventListener("change", updateCollapsedState);
  updateCollapsedState();

  for (const button of Atlas.queryAll("[data-sort]")) {
    button.addEventListener("click", () => {
      const key = button.dataset.sort;
      const [defaultOrder, reverseOrder] = ASCENDING_BY_DEFAULT.includes(key) ? [key, `-${key}`] : [`-${key}`, key];
      sortMenu.value = getSortOrder() === defaultOrder ? reverseOrder : defaultOrder;
      onChange();
    });
  }

  return {
    getValues,

    clearFilters() {
      for (const field of filterFields) field.value = "";
      searchBox.focus();
    },

    // Returns the `results` that are within the ranges of magnitude and year.
    filterByRanges(results) {
      const { mmin, mmax, from, to } = getValues();
      const isInRange = (value, min, max) => (min === "" || value >= Number(min)) && (max === "" || value <= Number(max));
      return results.filter(({ item }) => isInRange(item.magnitude, mmin, mmax) && isInRange(item.year, from, to));
    },

    // Returns `results` in the chosen order, and updates the sort controls. Null values are last in either direction.
    sortResults(results) {
      const order = getSortOrder();
      const [key, sign] = order.startsWith("-") ? [order.slice(1), -1] : [order, 1];
      const compareValues = (a, b) => (typeof a === "string" ? a.localeCompare(b, document.documentElement.lang) : a - b);
      const compareNullsLast = (a, b) => (a === null || b === null ? (a === null) - (b === null) : sign * compareValues(a, b));
      for (const button of Atlas.queryAll("[data-sort]")) {
        button.parentElement.ariaSort = button.dataset.sort !== key ? null : sign > 0 ? "ascending" : "descending";
      }
      sortMenu.options[0].text = hasQuery() ? Atlas.translate("Best match") : Atlas.translate("Largest first");
      return key ? results.toSorted((a, b) => compareNullsLast(a.item[key], b.item[key])) : results;
    },

    // Shows the number of `listedResults`, and what hides the others. `searchResults` are those of the search alone,
    // and `outOfViewCount` of them pass the filters but lie outside the map's view.
    // `formatRowCount(listedCount, isFiltered)` returns the text of the count.
    showStatus(listedResults, searchResults, formatRowCount, outOfViewCount = 0) {
      const isFiltered = outOfViewCount > 0 || filterFields.some((field) => field.value.trim());
      const filteredOutCount = searchResults.length - listedResults.length - outOfViewCount;
      const getElement = (id) => document.getElementById(id);
      getElement("shown").textContent = formatRowCount(listedResults.length, isFiltered);
      getElement("search-note").textContent = [
        listedResults.length && Atlas.search.describeMismatch(searchResults.find((result) => listedResults.includes(result))),
        filteredOutCount && (hasQuery() || !listedResults.length) &&
          Atlas.translate("The filters hide {count} match.", "The filters hide {count} matches.", { count: filteredOutCount }),
        outOfViewCount && Atlas.translate("The map’s view hides {count} match.", "The map’s view hides {count} matches.", { count: outOfViewCount }),
      ].filter(Boolean).join(" ");
      getElement("clear").hidden = !isFiltered;
      getElement("nothing").hidden = searchResults.length > 0 || !Atlas.search.isReady();
    },

    // Scrolls to the results if the URL holds a state of the list and they start below the viewport.
    // `mapFigure` is given if the URL holds a view of the map.
    revealSharedResults(mapFigure) {
      const hasState = mapFigure || fields.some((field) => field.value) || Atlas.getQueryParameter("picked");
      if (!hasState || document.getElementById("sheets").getBoundingClientRect().top < 0.6 * innerHeight) return;
      Atlas.revealSharedElement(hasQuery() ? searchBox : (mapFigure ?? form.closest("details")));
    },
  };
};
