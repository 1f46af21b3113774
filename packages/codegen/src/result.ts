/** The outcome of a run. Paths are absolute. */
export interface GenerateResult {
  readonly out: string;
  readonly models: readonly { readonly name: string; readonly table: string; readonly file: string }[];
  /** With `check`, the files that would be written. */
  readonly written: readonly string[];
  /** With `check`, the files that would be removed. */
  readonly removed: readonly string[];
  /** What did not stop the run, but may stop another tool. */
  readonly warnings: readonly string[];
}

export function printWarnings({ warnings }: GenerateResult): void {
  for (const warning of warnings) console.warn(`warning: ${warning}`);
}
