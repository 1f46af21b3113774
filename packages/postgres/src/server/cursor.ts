import type { Cell } from '../layout/layout.js';
import type { Run, Statement } from '../sql/statement.js';

const BATCH_ROWS = 1000;

let lastCursor = 0;

/** A statement's rows, a batch at a time, as they were at the start. `run` must be inside a transaction. */
export async function* batchesOf(
  run: Run,
  { text, values = [], patient = false }: Statement,
): AsyncGenerator<Cell[][]> {
  const name = `rowdex_${++lastCursor}`;
  await run({ text: `DECLARE ${name} NO SCROLL CURSOR FOR ${text}`, values });
  try {
    for (let full = true; full; ) {
      const { rows } = await run({ text: `FETCH ${BATCH_ROWS} FROM ${name}`, patient });
      full = rows.length === BATCH_ROWS;
      yield rows;
    }
  } finally {
    // If the transaction has failed, the cursor went with it, and its own error says more.
    await run({ text: `CLOSE ${name}` }).catch(() => {});
  }
}
