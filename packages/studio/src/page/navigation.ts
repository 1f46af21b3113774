// The browser's history. Each entry is numbered, so that it keeps its scroll position, and so that a step can be taken back.
import { useLayoutEffect, useState } from 'preact/hooks';
import { type Address, addressIn, hrefOf, type Top, topIn } from './address.js';

/** Browsers limit how often an address may be replaced. */
const NOTE_MILLISECONDS = 300;

/** A stay in one view. A new one begins whenever the grid has to be scrolled to `top`. */
export interface Visit {
  top: Top;
}

let entry: number = history.state?.entry ?? 0;
let here = { address: addressIn(location.hash), visit: { top: topIn(location.hash) } as Visit };
/** By entry. An address cannot be put right once Back has left it. */
const tops = new Map<number, Top>();
let noteTimer: number | undefined;
let onMove = (): void => {};
let onRefusedLeave: (() => void) | undefined;

export function useLocation(): typeof here {
  const [, setShown] = useState(here);
  useLayoutEffect(() => {
    onMove = () => setShown(here);
    writeAddress();
    addEventListener('popstate', onTraversal);
    addEventListener('click', onClick);
    addEventListener('beforeunload', (event) => {
      writeAddress();
      if (onRefusedLeave) event.preventDefault();
    });
  }, []);
  return here;
}

/** While there is an `onRefused`, Back and Forward call that instead, and the browser asks before a reload. */
export function useStay(onRefused: (() => void) | undefined): void {
  useLayoutEffect(() => {
    onRefusedLeave = onRefused;
    return () => {
      onRefusedLeave = undefined;
    };
  });
}

/** Within a view the grid stays where it is. Going where we are adds no step. */
export function go(to: Partial<Address>, how: 'push' | 'replace' = 'push', top: Top = 0): void {
  const address = addressIn(hrefOf(to));
  const viewOf = (each: Address): string => hrefOf({ ...each, row: undefined, column: undefined });
  if (how === 'push' && hrefOf(address) !== hrefOf(here.address)) {
    writeAddress();
    tops.set(entry, here.visit.top);
    history.pushState({ entry: ++entry }, '');
  }
  here = { address, visit: top === 0 && viewOf(address) === viewOf(here.address) ? here.visit : { top } };
  writeAddress();
  onMove();
}

/** It renders nothing, and adds no step to the history. */
export function noteTop(visit: Visit, top: number): void {
  if (visit !== here.visit || visit.top === top) return;
  visit.top = top;
  noteTimer ??= setTimeout(writeAddress, NOTE_MILLISECONDS);
}

function writeAddress(): void {
  clearTimeout(noteTimer);
  noteTimer = undefined;
  // Otherwise a step is being taken back.
  if ((history.state?.entry ?? entry) === entry)
    history.replaceState({ entry }, '', hrefOf(here.address, here.visit.top));
}

function onTraversal(): void {
  // An address that the user has typed makes a new entry.
  if (history.state === null) {
    history.replaceState({ entry: entry + 1 }, '');
    tops.delete(entry + 1);
  }
  const arrived: number = history.state.entry;
  if (arrived === entry) return;
  if (onRefusedLeave) {
    history.go(entry - arrived);
    onRefusedLeave();
    return;
  }
  tops.set(entry, here.visit.top);
  entry = arrived;
  here = { address: addressIn(location.hash), visit: { top: tops.get(entry) ?? topIn(location.hash) } };
  noteTimer ??= setTimeout(writeAddress, NOTE_MILLISECONDS);
  onMove();
}

function onClick(event: MouseEvent): void {
  const href = (event.target as Element).closest('a')?.getAttribute('href');
  if (!href?.startsWith('#') || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(addressIn(href), 'push', topIn(href));
}
