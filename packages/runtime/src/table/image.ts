import {
  BLOCK_BITS,
  BLOCK_ROWS,
  type Block,
  type Column,
  type SlotRows,
  sizeOf,
  valuesAt,
} from '../model/block.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { prefetch } from './prefetch.js';

/** A block that holds no more than this share of its rows has them built, and is freed. */
const LAST_SHARE = 1 / 4;

/**
 * The rows of a snapshot that nothing has read or written yet, in the columns that they came in. A row's slot is its place
 * among them. It leaves the image when it is built, and never comes back.
 */
export class Image {
  readonly length: number;
  readonly #model: Model;
  readonly #blocks: (Block | undefined)[];
  /** For each slot, 1 once its row has left. */
  readonly #hasLeft: Uint8Array;
  /** For each block, how many rows it still holds. */
  readonly #held: Int32Array;
  #size: number;

  /** The model must have checked the blocks, and all but the last must be full. */
  static of(model: Model, blocks: readonly Block[]): Image {
    const held = Int32Array.from(blocks, sizeOf);
    return new Image(model, [...blocks], new Uint8Array(sumOf(held)), held);
  }

  private constructor(model: Model, blocks: (Block | undefined)[], hasLeft: Uint8Array, held: Int32Array) {
    this.length = hasLeft.length;
    this.#model = model;
    this.#blocks = blocks;
    this.#hasLeft = hasLeft;
    this.#held = held;
    this.#size = sumOf(held);
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** It shares the blocks. */
  copy(): Image {
    return new Image(this.#model, this.#blocks.slice(), this.#hasLeft.slice(), this.#held.slice());
  }

  holds(slot: number): boolean {
    return slot < this.length && this.#hasLeft[slot] === 0;
  }

  /** It must hold the slot. */
  standIn(rows: SlotRows, slot: number): Row {
    return this.#model.standIn(rows, slot, this.#blockOf(slot));
  }

  /** Fills in the slots of the block that begins at `start`: with a stand-in, or else with what `own` has. */
  fillIn(
    rows: SlotRows,
    start: number,
    slots: (Row | undefined)[],
    own: (slot: number) => Row | undefined,
  ): void {
    const block = this.#blocks[start >> BLOCK_BITS]?.map((column) => column.forScan?.() ?? column);
    const { standIn } = this.#model;
    for (let i = 0; i < slots.length; i++)
      slots[i] ??= this.holds(start + i) ? standIn(rows, start + i, block as Block) : own(start + i);
  }

  /** Builds the row of a slot that it holds, and with it any others that alone would keep its block in memory. */
  build(slot: number, onBuilt: (slot: number, row: Row) => void): void {
    const number = slot >> BLOCK_BITS;
    const block = this.#blockOf(slot);
    const size = sizeOf(block);
    let peeked = 0;
    for (let i = 0; i < block.length; i++) peeked ^= (block[i] as Column).peek(slot & (BLOCK_ROWS - 1));
    prefetch(peeked);
    this.#buildOne(slot, onBuilt);
    if ((this.#held[number] as number) > size * LAST_SHARE) return;
    const start = number << BLOCK_BITS;
    for (let other = start; other < start + size; other++)
      if (this.holds(other)) this.#buildOne(other, onBuilt);
    this.#blocks[number] = undefined;
  }

  #buildOne(slot: number, onBuilt: (slot: number, row: Row) => void): void {
    const row = this.#model.fromChecked(valuesAt(this.#blockOf(slot), slot & (BLOCK_ROWS - 1)));
    this.#hasLeft[slot] = 1;
    (this.#held[slot >> BLOCK_BITS] as number)--;
    this.#size--;
    onBuilt(slot, row);
  }

  #blockOf(slot: number): Block {
    return this.#blocks[slot >> BLOCK_BITS] as Block;
  }
}

function sumOf(counts: Int32Array): number {
  return counts.reduce((sum, count) => sum + count, 0);
}
