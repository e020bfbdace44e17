// The motions that are on screen together. They share one clock, one scale for their figures and one for each channel.

import { combinedExtent, figureExtent, figureView } from "./stick-figure.js";
import { channelRanges, tracesView } from "./traces.js";

export class SynchronisedViews {
  #player;
  #motions = [];
  #extent = null;
  #ranges = null;

  constructor(player) {
    this.#player = player;
    player.addEventListener("tick", () => this.#paint());
  }

  /** Draw a playback inside `container`, for as long as that stays on the page. */
  add(playback, container) {
    const getScene = () => ({
      time: this.#player.timeIn(playback.duration),
      extent: this.#extent,
      ranges: this.#ranges,
    });
    const views = playback.traces.map((traces) => tracesView(traces, playback.duration, getScene));
    if (playback.figure) views.unshift(figureView(playback.figure, getScene, () => this.#paint()));
    container.replaceChildren(...views.map((view) => view.element));
    const extent = playback.figure && figureExtent(playback.figure);
    this.#motions = this.#motions.filter((motion) => motion.container.isConnected);
    this.#motions.push({ playback, container, views, extent });
    this.#rescale();
  }

  #rescale() {
    this.#extent = combinedExtent(this.#motions.map(({ extent }) => extent).filter(Boolean));
    this.#ranges = channelRanges(this.#motions.flatMap(({ playback }) => playback.traces));
    this.#player.longestDuration = Math.max(...this.#motions.map(({ playback }) => playback.duration));
    for (const { views } of this.#motions) views.forEach((view) => view.rescale?.());
    this.#paint();
  }

  #paint() {
    for (const { views } of this.#motions) views.forEach((view) => view.paint());
  }
}
