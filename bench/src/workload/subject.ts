import type { Engine, EngineModule, Found, Row } from '../engines/engine.js';
import { importEngine } from '../engines/index.js';
import { expectAnswer } from '../harness/measure.js';
import { asReceived, shuffled } from '../people.js';
import type { FieldType, Plain, TableSpec } from '../tables/spec.js';
import type { Calls } from './calls.js';

/** One table in one engine, and the rows and keys for it, in the form that the engine takes. */
export class Subject {
  engine!: Engine;
  calls!: Calls;

  private constructor(
    readonly spec: TableSpec,
    readonly size: number,
    readonly module: EngineModule,
    readonly callsOn: (engine: Engine, spec: TableSpec) => Calls,
  ) {}

  static async of(engine: string, spec: TableSpec, size: number): Promise<Subject> {
    const { callsOn } = await import(`./calls.js?${spec.name}`);
    // A table of real data reads it now, before any memory is measured.
    spec.row(1, size);
    return new Subject(spec, size, await importEngine(engine, spec.name), callsOn);
  }

  use(engine: Engine): void {
    this.engine = engine;
    this.calls = this.callsOn(engine, this.spec);
  }

  /** Makes the table, with all its rows and every index in use. */
  async fill(path?: string): Promise<void> {
    this.use(await this.module.create(this.spec, path));
    await this.engine.insertMany(this.rows(this.arrivals(this.size)));
    await this.probe(this.rows([1])[0] as Row);
  }

  /** Lets go of the table, so that its memory is free. */
  async close(): Promise<void> {
    await this.engine.close?.();
    this.engine = undefined as never;
    this.calls = undefined as never;
  }

  plain(n: number): Plain {
    return this.spec.row(n, this.size);
  }

  /** The numbers of `count` rows from `first` on, in the order of their arrival. */
  arrivals(count: number, first = 1): number[] {
    const order = this.spec.arrivesInOrder ? Array.from({ length: count }, (_, i) => i) : shuffled(count, 7);
    return order.map((i) => first + i);
  }

  rows(numbers: readonly number[]): Row[] {
    const rows: Record<string, unknown>[] = asReceived(numbers.map((n) => this.plain(n)));
    for (const [field, type] of Object.entries(this.spec.fields)) {
      const revive = this.module.revivers?.[type];
      if (revive) for (const row of rows) row[field] = revive(row[field] as never);
    }
    return rows;
  }

  /** V8 remembers a string's hash, and its twin among property names. These arrive without either, as a service's do. */
  values(field: string, plain: readonly unknown[]): unknown[] {
    const revive = this.module.revivers?.[this.spec.fields[field] as FieldType];
    return revive ? plain.map((value) => revive(value as never)) : asReceived(plain);
  }

  /** What an update gives to row `n`. */
  changed(n: number): Plain[string] {
    const { updated, fields } = this.spec;
    return (
      fields[updated] === 'boolean' ? !this.plain(n)[updated] : this.plain(4 * this.size + n)[updated]
    ) as Plain[string];
  }

  /** Asks each kind of query once, about a stored row. Work that an engine has put off is done by the end of this. */
  async probe(row: Row): Promise<void> {
    const { engine, spec } = this;
    const isRow = (found: Found): boolean => found?.[spec.checked] === row[spec.checked];
    const key = row[spec.unique];
    expectAnswer('get', isRow(await engine.get(row.id)), true);
    expectAnswer('unique', isRow(await engine.byUnique(key)), true);
    if (spec.otherUnique)
      expectAnswer('other unique', isRow(await engine.byOtherUnique(row[spec.otherUnique])), true);
    expectAnswer('coarse', (await engine.firstByCoarse(row[spec.coarse]))?.[spec.coarse], row[spec.coarse]);
    expectAnswer('group', (await engine.byGroup(row[spec.group])).some(isRow), true);
    if (engine.range) expectAnswer('range', await this.calls.range([key, key]), row[spec.checked]);
  }
}
