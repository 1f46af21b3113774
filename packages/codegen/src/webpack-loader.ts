import { type Lowering, loweringFor } from './lower-decorators.js';
import type { GenerateOptions } from './settings.js';

interface LoaderContext {
  readonly resourcePath: string;
  getOptions(): GenerateOptions;
  callback(error: null, code: string, map?: unknown): void;
}

let lower: Lowering | undefined;

export default function loader(this: LoaderContext, code: string, map?: unknown): void {
  lower ??= loweringFor(this.getOptions());
  const lowered = lower(code, this.resourcePath);
  if (lowered === undefined) this.callback(null, code, map);
  else this.callback(null, lowered.code, { ...JSON.parse(lowered.map), sources: [this.resourcePath] });
}
