const WIDTH = 30;
/** Quicker work shows nothing. */
const DELAY_MILLISECONDS = 300;

/** Runs `work` with a bar on stderr, if that is a terminal. Until `work` reports a share, the bar only moves to and fro. */
export async function withProgress<T>(
  label: string,
  work: (report: (share: number) => void) => Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return work(() => {});
  const start = performance.now();
  let share: number | undefined;
  let drawn = false;
  const timer = setInterval(() => {
    const elapsed = performance.now() - start;
    if (elapsed < DELAY_MILLISECONDS) return;
    const position = Math.abs((Math.floor(elapsed / 60) % (2 * (WIDTH - 3))) - (WIDTH - 3));
    const bar = share === undefined ? `${'░'.repeat(position)}███` : '█'.repeat(Math.round(share * WIDTH));
    process.stderr.write(
      `\r${label} ${bar.padEnd(WIDTH, '░')}${share === undefined ? '' : ` ${Math.floor(share * 100)}%`}\x1b[K`,
    );
    drawn = true;
  }, 60).unref();
  try {
    return await work((done) => {
      share = done;
    });
  } finally {
    clearInterval(timer);
    if (drawn) process.stderr.write('\r\x1b[K');
  }
}
