// The scenario that is being edited. Edits are checked and saved one after another.
import { get, send } from "../api.js";

export class Draft extends EventTarget {
  variant = 0;  // a remedy's id, or 0 for the base
  waiting = 0;
  queue = Promise.resolve();

  // It sends "change" when `stored` or `preview` is new, and "status" when `waiting` or `error` is.
  constructor(stored) {
    super();
    Object.assign(this, { stored, path: `scenarios/${stored.id}` });
  }

  get remedy() { return this.stored.remedies.find(({ id }) => id === this.variant); }

  // Whether the base has lost something that the remedy changes.
  get misfit() {
    const { problem, changes, changes_in_words: words } = this.preview;
    return Boolean(problem) && Object.keys(changes).length > 0 && !words.length;
  }

  // Leaving the page does not abort these, so that the last edit is saved too.
  inTurn(step) {
    this.waiting++;
    this.dispatchEvent(new Event("status"));
    const done = this.queue.then(step).finally(() => { this.waiting--; this.dispatchEvent(new Event("status")); });
    this.queue = done.catch(() => {});
    return done;
  }

  async changing(step) {
    await this.inTurn(() => step().then(() => { this.error = null; }, (error) => { this.error = error; }));
    if (!this.waiting) this.dispatchEvent(new Event("change"));
  }

  async save(changed) {
    const { name, base, remedies, revision } = this.stored;
    this.stored = await send("PUT", this.path, { name, base, remedies, revision, ...changed });
  }

  async look(variant) {
    const remedy = this.stored.remedies.find(({ id }) => id === variant);
    this.preview = await send("POST", "scenarios/preview", { base: this.stored.base, changes: remedy?.changes });
    this.variant = remedy?.id ?? 0;
  }

  show(variant) { return this.changing(() => this.look(variant)); }

  rename(name) { return this.changing(() => this.save({ name })); }

  // `mutate` changes a copy of the settings of the base or remedy that is shown.
  edit(mutate) {
    return this.changing(async () => {
      // The base is shown in its place then, and saving that would wipe out the remedy's changes.
      if (this.misfit) throw new Error("Make the remedy fit the base again first.");
      const edited = structuredClone(this.preview.settings), { base, remedies } = this.stored;
      mutate(edited);
      const preview = await send("POST", "scenarios/preview", this.remedy ? { base, edited } : { base: edited });
      await this.save(this.remedy
        ? { remedies: remedies.map((each) => (each === this.remedy ? { ...each, changes: preview.changes } : each)) }
        : { base: edited });
      this.preview = preview;
    });
  }

  // With null, the remedy is removed.
  changeRemedy(changed) {
    return this.changing(async () => {
      await this.save({ remedies: this.stored.remedies.flatMap((each) => (each !== this.remedy ? each : changed ? { ...each, ...changed } : [])) });
      await this.look(this.variant);
    });
  }

  addRemedy() {
    return this.changing(async () => {
      const { remedies, runs } = this.stored;
      const id = 1 + Math.max(0, ...remedies.map((each) => each.id), ...Object.keys(runs));
      let count = remedies.length + 1;
      while (remedies.some(({ name }) => name === `Remedy ${count}`)) count++;
      await this.save({ remedies: [...remedies, { id, name: `Remedy ${count}` }] });
      await this.look(id);
    });
  }

  // Takes in the jobs' states, and any edits made elsewhere.
  async refresh() {
    await this.inTurn(async () => {
      const { revision } = this.stored;
      this.stored = await get(this.path);
      if (this.stored.revision !== revision) await this.look(this.variant);
    });
    this.dispatchEvent(new Event("change"));
  }

  async start(route, options) {
    await this.inTurn(() => send("POST", `${this.path}/${route}`, options));
    await this.refresh();
  }
}
