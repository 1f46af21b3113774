/** The bytes of all the columns of one block, so that an open allocates once for it, and a row's values lie in one buffer. */
export class BlockMemory {
  readonly bytes: Buffer;
  readonly view: DataView;
  #used = 0;

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.view = new DataView(this.bytes.buffer);
  }

  /** Returns where the room starts. */
  reserve(size: number): number {
    this.#used += size;
    return this.#used - size;
  }

  /** Returns where the copy starts. */
  add(bytes: Uint8Array): number {
    const start = this.reserve(bytes.length);
    this.bytes.set(bytes, start);
    return start;
  }
}
