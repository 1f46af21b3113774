/** Measurements by name. Lower is better unless a suite says otherwise. */
export type Samples = Record<string, number[]>;

/** The median of each measurement, by contender. */
export type Medians = Readonly<Record<string, Readonly<Record<string, number>>>>;

export interface Suite {
  readonly title: string;
  readonly contenders: readonly string[];
  /** How many processes each contender gets. They take turns, so that a noisy minute hits all alike. */
  readonly passes: number;
  /** Runs in a process of its own, with an empty folder to use. */
  measure(contender: string, folder: string): Promise<Samples>;
  /** The lines to print. */
  report(medians: Medians): string[];
  /** An SVG for the docs. */
  chart?(medians: Medians): string;
}
