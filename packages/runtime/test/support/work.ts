// Counts the work that the runtime does, without timing it and without its help: V8 counts each block of its source that
// runs, and the built-ins that go through a whole collection count its items. Import this before the runtime.
import { Session } from 'node:inspector';

const session = new Session();
session.connect();
session.post('Profiler.enable');
session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });

/** Since it was last asked. */
function blocksRun() {
  let blocks = 0;
  session.post('Profiler.takePreciseCoverage', (_, { result }) => {
    for (const { url, functions } of result) {
      if (!/runtime\/src\/|sorted-btree/.test(url)) continue;
      for (const { ranges } of functions) for (const { count } of ranges) blocks += count;
    }
  });
  return blocks;
}

const TYPED_ARRAY = Object.getPrototypeOf(Int32Array.prototype);
const ofResult = (_, result) => result.length;
const ofReceiver = (items) => items.length;
/** Those that call no function for each item, which V8 would have counted. */
const BUILT_INS = [
  [Array.prototype, ofResult, ['slice', 'concat', 'toReversed', 'toSpliced', 'with']],
  [Array.prototype, ofReceiver, ['fill', 'includes', 'indexOf', 'reverse', 'splice']],
  [Array, ofResult, ['from']],
  [TYPED_ARRAY, ofResult, ['slice', 'fill', 'sort']],
];

/** `blocks` of the runtime's code that ran, and `items` that built-ins copied or searched. */
export function workOf(action) {
  let items = 0;
  const undo = BUILT_INS.flatMap(([owner, sizeOf, names]) =>
    names.map((name) => {
      const original = owner[name];
      owner[name] = function (...args) {
        const result = original.apply(this, args);
        items += sizeOf(this, result);
        return result;
      };
      return () => Object.assign(owner, { [name]: original });
    }),
  );
  try {
    blocksRun();
    items = 0;
    action();
    return { items, blocks: blocksRun() };
  } finally {
    for (const restore of undo) restore();
  }
}
