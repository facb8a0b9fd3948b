// Animates a map from its foreshocks to its last event. Time is logarithmic on both sides of the mainshock.
"use strict";

for (const player of Atlas.charts ? Atlas.queryAll(".player") : []) {
  const STEPS_BEFORE = 12;
  const STEPS_AFTER = 48;
  const STEP_MS = 140;
  const MINUTE_DAYS = 1 / 1440;

  const makeGeometricSteps = (from, to, length) => Array.from({ length }, (_, index) => from * (to / from) ** (index / (length - 1)));

  const figure = player.closest("figure");
  const [button, slider, output] = player.children;
  const eventDays = Atlas.charts.getEventDays(figure);
  const [firstDay, lastDay] = [Math.min(...eventDays), Math.max(...eventDays)];
  const firstAftershockDay = Math.max(Math.min(...eventDays.filter((day) => day > 0)), MINUTE_DAYS);
  const lastForeshockDay = Math.min(Math.max(...eventDays.filter((day) => day < 0)), -MINUTE_DAYS);
  const stepDays = [
    ...(firstDay < 0 ? makeGeometricSteps(firstDay, Math.max(lastForeshockDay, firstDay), STEPS_BEFORE) : []),
    0,
    ...makeGeometricSteps(firstAftershockDay, lastDay, STEPS_AFTER).slice(0, -1),
    lastDay,
  ];
  // The token of the running animation, or null. A loop stops once its token is replaced.
  let activePlayback = null;

  function formatDuration(days) {
    const round = (amount) => (amount < 10 ? Number(amount.toFixed(1)) : Math.round(amount));
    if (days < 1 / 24) return Atlas.translate("{count} minute", "{count} minutes", { count: round(days / MINUTE_DAYS) });
    if (days < 1) return Atlas.translate("{count} hour", "{count} hours", { count: round(days * 24) });
    return Atlas.translate("{count} day", "{count} days", { count: round(days) });
  }

  function formatTime(day) {
    if (!day) return Atlas.translate("The mainshock");
    const duration = formatDuration(Math.abs(day));
    return day < 0 ? Atlas.translate("{duration} before", { duration }) : Atlas.translate("{duration} after", { duration });
  }

  function describeShownEvents(day) {
    if (!day) return Atlas.translate("Events up to the mainshock");
    const duration = formatDuration(Math.abs(day));
    if (day < 0) return Atlas.translate("Events up to {duration} before the mainshock", { duration });
    return Atlas.translate("Events up to {duration} after the mainshock", { duration });
  }

  function updateLabel() {
    slider.ariaValueText = formatTime(stepDays[slider.value]);
    output.textContent = slider.ariaValueText;
  }

  function showCurrentStep() {
    updateLabel();
    const day = stepDays[slider.value];
    return Atlas.charts.showEventsUntil(figure, day, slider.value === slider.max ? "" : describeShownEvents(day));
  }

  function pausePlayback() {
    Atlas.charts.scheduleUrlUpdate(figure, { step: slider.value === slider.max ? "" : slider.value });
    activePlayback = null;
    button.textContent = Atlas.translate("Play");
  }

  async function startPlayback() {
    const playback = Symbol();
    activePlayback = playback;
    button.textContent = Atlas.translate("Pause");
    let step = slider.value === slider.max ? 0 : Number(slider.value);
    while (activePlayback === playback && step < stepDays.length) {
      slider.value = step++;
      await Promise.all([showCurrentStep(), new Promise((resolve) => setTimeout(resolve, STEP_MS))]);
    }
    if (activePlayback === playback) pausePlayback();
  }

  slider.max = stepDays.length - 1;
  slider.value = Atlas.getQueryParameter(`${figure.id}.step`)?.match(/^\d+$/)?.[0] ?? slider.max;
  if (slider.value === slider.max) updateLabel();
  else showCurrentStep();
  button.addEventListener("click", () => (activePlayback ? pausePlayback() : startPlayback()));
  slider.addEventListener("input", () => {
    pausePlayback();
    showCurrentStep();
  });
}
