import { BLOCK_ROWS, type SlotRows } from '../model/block.js';
import type { Row } from '../model/field.js';
import type { Image } from './image.js';
import { LazyArray } from './lazy-array.js';

/**
 * A table's rows by slot, in no useful order. A row keeps its slot through updates, so an update touches only the indexes
 * whose key changed.
 */
export class Rows implements SlotRows {
  /** Its `at` builds a row that is still in the image, and must come before any write to that slot. */
  readonly built = new LazyArray<Row>();
  #image: Image | undefined = undefined;
  /** Nothing tells when a loop has been dropped, so they are held weakly. */
  readonly #sharers: WeakRef<Rows>[] = [];

  get length(): number {
    return this.built.length;
  }

  /** The slots, if every row is built. A loop over it does less between rows, so it fetches more of them at once. */
  get array(): readonly (Row | undefined)[] | undefined {
    return this.#image === undefined ? this.built.ownItems() : undefined;
  }

  /** Makes an image's rows the first. */
  adopt(image: Image): void {
    const { built } = this;
    const keep = (slot: number, row: Row): void => {
      built.set(slot, row);
      for (const sharer of this.#sharers) sharer.deref()?.built.set(slot, row);
    };
    this.#image = image;
    built.standOn(image.length, (slot) => {
      if (!image.holds(slot)) return undefined;
      image.build(slot, keep);
      if (image.isEmpty) this.#image = undefined;
      return built.own(slot);
    });
  }

  at(slot: number): Row | undefined {
    return this.built.at(slot);
  }

  /** As `at`, but a row that is not built yet comes as a stand-in. */
  view(slot: number): Row | undefined {
    return this.#image?.holds(slot) ? this.#image.standIn(this, slot) : this.built.own(slot);
  }

  /** Every row, built. */
  all(): Row[] {
    for (let slot = 0; this.#image !== undefined && slot < this.length; slot++) this.at(slot);
    return this.built.ownItems().filter((row) => row !== undefined);
  }

  blockFrom(start: number): (Row | undefined)[] {
    const slots = this.built.ownSlice(start, start + BLOCK_ROWS);
    this.#image?.fillIn(this, start, slots, (slot) => this.built.own(slot));
    return slots;
  }

  /** Rows never change, so a copy of the references holds a state still while writes go on. */
  copy(): Rows {
    const copy = new Rows();
    if (this.#image !== undefined) copy.adopt(this.#image.copy());
    copy.built.copyFrom(this.built);
    return copy;
  }

  /** As `copy`, for rows that reach a user: one that is built later is the same object in both. */
  share(): Rows {
    const [copy, image] = [new Rows(), this.#image];
    if (image !== undefined) {
      copy.#image = image;
      copy.built.standOn(image.length, (slot) => (image.holds(slot) ? this.at(slot) : undefined));
      this.#sharers.push(new WeakRef(copy));
    }
    copy.built.copyFrom(this.built);
    return copy;
  }
}
