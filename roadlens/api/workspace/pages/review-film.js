// A recording that is fetched piece by piece, and tells which frame it shows.
import { blob, get } from "../api.js";

const KEPT_PIECES = 8;

export class Film {
  onFrame = () => {};
  onState = () => {};
  onError = () => {};
  playing = false;
  speed = 1;
  frame = null; // {time_s, number, boxes, job}
  #loads = new Map();
  #shown = null; // {number, url, times_s, boxes, first_frame, job}
  #earlier = null; // the piece before it, if that was shown last
  #index = 0;
  #turn = 0;
  #moving = false;
  #until = Infinity;
  #steps = Promise.resolve();

  constructor(video, path, result, signal) {
    Object.assign(this, { video, path, result, signal });
    video.muted = true;
    video.addEventListener("ended", () => this.#next());
    // Only this callback knows which picture is up. Without it the clock has to do.
    const watch = () => {
      if (signal.aborted) return;
      const shown = (index) => {
        if (this.playing && !this.#moving && this.#shown) this.#show(index);
        watch();
      };
      if (video.requestVideoFrameCallback) {
        video.requestVideoFrameCallback((_, { mediaTime }) => shown(Math.round(mediaTime * this.result.fps)));
      } else requestAnimationFrame(() => shown(Math.floor(video.currentTime * this.result.fps)));
    };
    watch();
    signal.addEventListener("abort", () => {
      video.pause();
      for (const number of [...this.#loads.keys()]) this.#forget(number);
    });
  }

  seek(time_s) {
    const number = lastAtOrBefore(this.result.piece_starts_s, time_s);
    this.#until = Infinity;
    return this.#go(number, (piece) => lastAtOrBefore(piece.times_s, time_s));
  }

  /** Quick presses wait for one another, so that each moves one frame. */
  step(frames) {
    this.pause();
    this.#steps = this.#steps.then(() => {
      if (!this.#shown) return null;
      const { number, times_s } = this.#shown;
      const index = this.#index + frames;
      if (index < 0 && number > 0) return this.#go(number - 1, (piece) => piece.times_s.length - 1);
      if (index >= times_s.length && !this.#isLast) return this.#go(number + 1, () => 0);
      return this.#go(number, () => Math.max(0, Math.min(index, times_s.length - 1)));
    });
  }

  play(from_s = null, until_s = Infinity) {
    const atEnd = this.#shown && this.#isLast && this.#index >= this.#shown.times_s.length - 1;
    this.playing = true;
    if (from_s !== null || atEnd || !this.#shown) this.seek(from_s ?? 0);
    else if (!this.#moving) this.#start();
    this.#until = until_s;
    this.onState();
  }

  pause() {
    if (!this.playing) return;
    this.playing = false;
    this.video.pause();
    // The video may have run a frame further than the last one drawn.
    const index = this.#index;
    if (this.#shown && !this.#moving) this.#go(this.#shown.number, () => index);
    this.onState();
  }

  setSpeed(speed) {
    this.speed = this.video.playbackRate = speed;
  }

  /** Take the boxes of a newer result. The pictures stay. */
  async renew(result) {
    this.result = result;
    for (const load of this.#loads.values()) load.boxes = null;
    const shown = this.#shown;
    if (!shown) return;
    const fresh = await this.#piece(shown.number);
    if (shown !== this.#shown) return;
    this.#shown = fresh;
    if (!this.playing && !this.#moving) this.#show(this.#index);
  }

  /** The boxes of each frame in the last seconds, as far as they are at hand, oldest first. */
  lately(span_s) {
    const { boxes, job } = this.#shown;
    const earlier = this.#earlier?.job === job ? this.#earlier.boxes : [];
    return [...earlier, ...boxes.slice(0, this.#index + 1)].slice(-Math.ceil(span_s * this.result.fps));
  }

  get loading() {
    return this.#moving;
  }

  get #isLast() {
    return this.#shown.number >= this.result.piece_starts_s.length - 1;
  }

  #next() {
    if (!this.playing || this.#moving) return;
    if (!this.#isLast) return void this.#go(this.#shown.number + 1, () => 0);
    this.#index = this.#shown.times_s.length - 1;
    this.pause();
  }

  async #go(number, indexIn) {
    const turn = ++this.#turn;
    this.#moving = true;
    this.video.pause();
    this.onState();
    try {
      const piece = await this.#piece(number);
      if (turn !== this.#turn) return;
      if (this.video.src !== piece.url) this.video.src = piece.url;
      if (this.video.readyState < HTMLMediaElement.HAVE_CURRENT_DATA) await this.#event("canplay");
      if (turn !== this.#turn) return;
      const index = indexIn(piece);
      this.video.currentTime = (index + 0.5) / this.result.fps;
      await this.#event("seeked");
      if (turn !== this.#turn) return;
      if (number !== this.#shown?.number) this.#earlier = number === this.#shown?.number + 1 ? this.#shown : null;
      this.#shown = piece;
      this.#moving = false;
      this.#show(index);
      if (this.playing) this.#start();
      if (!this.#isLast) this.#piece(number + 1).catch(() => {}); // tried again when it is due
    } catch (error) {
      if (turn !== this.#turn || this.signal.aborted) return;
      this.#moving = this.playing = false;
      this.onError(error);
    }
    this.onState();
  }

  #start() {
    this.video.playbackRate = this.speed;
    if (this.#index >= this.#shown.times_s.length - 1) this.#next();
    else this.video.play().catch(() => {}); // a pause or a jump came first
  }

  #show(index) {
    const { times_s, boxes, first_frame, job } = this.#shown;
    this.#index = index = Math.max(0, Math.min(index, times_s.length - 1));
    this.frame = { time_s: times_s[index], number: first_frame + index, boxes: boxes[index], job };
    this.onFrame(this.frame);
    if (this.frame.time_s >= this.#until) {
      this.#until = Infinity;
      this.pause();
    }
  }

  #event(name) {
    return new Promise((resolve, reject) => {
      const waiting = new AbortController();
      const on = (event, settle) =>
        this.video.addEventListener(event, () => (waiting.abort(), settle()), { signal: waiting.signal });
      on(name, resolve);
      on("error", () => reject(new Error("This browser cannot play H.264 video. Try Chrome, Edge, Firefox or Safari.")));
    });
  }

  async #piece(number) {
    const path = `${this.path}/pieces/${number}`;
    const load = this.#loads.get(number) ?? {};
    this.#loads.delete(number); // the map's order is that of use
    this.#loads.set(number, load);
    load.url ??= blob(`${path}/video`, {}, this.signal).then(URL.createObjectURL);
    load.boxes ??= get(path, {}, this.signal);
    for (const old of [...this.#loads.keys()].slice(0, -KEPT_PIECES)) {
      if (old !== this.#shown?.number) this.#forget(old);
    }
    try {
      const [url, boxes] = await Promise.all([load.url, load.boxes]);
      return { number, url, ...boxes };
    } catch (error) {
      this.#forget(number);
      throw error;
    }
  }

  #forget(number) {
    this.#loads.get(number)?.url.then(URL.revokeObjectURL, () => {});
    this.#loads.delete(number);
  }
}

function lastAtOrBefore(times_s, time_s) {
  return Math.max(0, times_s.findLastIndex((start_s) => start_s <= time_s + 0.002));
}
