// The motions on show. They share one clock, one scale for their figures and one for each channel.

import { figureView, reach } from "./figure.js";
import { ranges, tracesView } from "./traces.js";

export class Stage {
  /** `player.timeIn(duration)` tells where a motion of that length is now. */
  constructor(player) {
    this.player = player;
    this.motions = [];
    player.addEventListener("tick", () => this.paint());
  }

  /** Draw a playback inside `holder`, for as long as that stays on the page. */
  add(playback, holder) {
    const now = () => ({ time: this.player.timeIn(playback.duration), extent: this.extent, ranges: this.ranges });
    const views = playback.traces.map((traces) => tracesView(traces, playback.duration, now));
    if (playback.figure) views.unshift(figureView(playback.figure, now, () => this.paint()));
    holder.replaceChildren(...views.map((view) => view.element));
    const extent = playback.figure && reach(playback.figure);
    this.motions = [...this.motions.filter((motion) => motion.holder.isConnected), { playback, holder, views, extent }];
    this.rescale();
  }

  rescale() {
    const most = (side) => Math.max(...this.motions.map(({ extent }) => extent?.[side] ?? 0));
    this.extent = { radius: most("radius"), top: most("top") };
    this.ranges = ranges(this.motions.flatMap(({ playback }) => playback.traces));
    this.player.longest = Math.max(...this.motions.map(({ playback }) => playback.duration));
    for (const { views } of this.motions) views.forEach((view) => view.rescale?.());
    this.paint();
  }

  paint() {
    for (const { views } of this.motions) views.forEach((view) => view.paint());
  }
}
