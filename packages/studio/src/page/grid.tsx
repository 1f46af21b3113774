// Holds one stretch of the view's rows, round those on screen, however long the table is.
import { render, type VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { TableShape, View } from '../protocol.js';
import type { Address } from './address.js';
import { call, useAnswer } from './calls.js';
import { Heading } from './heading.js';
import { go, noteTop, type Visit } from './navigation.js';
import { Problem } from './parts.js';
import { Sheet } from './sheet.js';

const STRETCH = 300;
/** The next stretch is fetched when the screen comes this close to an end. */
const MARGIN = 40;
/** So many rows show above one that a link leads to. */
const LEAD = 3;

interface Props {
  readonly table: TableShape;
  readonly address: Address;
  readonly visit: Visit;
  readonly view: View;
  /** `undefined` while it is not known. */
  readonly total: number | undefined;
  readonly revision: number;
}

const offsetAround = (first: number, last: number): number =>
  Math.max(0, Math.round((first + last - STRETCH) / 2));

/** The row to have at the top. It is `undefined` while the place of a row that a link leads to is being asked for. */
function useStart(visit: Visit, table: string, id: string | undefined): number | undefined {
  const [found, setFound] = useState<{ visit: Visit; top: number }>();
  useEffect(() => {
    if (visit.top !== 'row') return;
    let isWanted = true;
    void call('position', { table, id: id ?? '' }).then(({ value = 0 }) => {
      if (isWanted) setFound({ visit, top: Math.max(0, value - LEAD) });
    });
    return () => {
      isWanted = false;
    };
  }, [visit]);
  return visit.top !== 'row' ? visit.top : found?.visit === visit ? found.top : undefined;
}

export function Grid({ table, address, visit, view, total, revision }: Props): VNode {
  const start = useStart(visit, table.name, address.row);
  const [wanted, setWanted] = useState<{ visit: Visit; offset: number }>();
  const offset = wanted?.visit === visit ? wanted.offset : offsetAround(start ?? 0, start ?? 0);
  const { value, request, failure } = useAnswer('rows', { ...view, offset, limit: STRETCH }, revision);
  const isOfThisView =
    JSON.stringify([request?.where, request?.order]) === JSON.stringify([view.where, view.order]);

  const host = useRef<HTMLDivElement>(null);
  const sheet = useRef<Sheet | undefined>(undefined);
  useLayoutEffect(() => {
    const made = new Sheet(host.current as HTMLElement, table);
    sheet.current = made;
    return () => made.remove();
    // A table of another shape gets another grid.
  }, []);

  useLayoutEffect(() => {
    const shown = sheet.current as Sheet;
    for (const [i, field] of table.fields.entries())
      render(<Heading field={field} address={address} />, shown.headings[i] as HTMLElement);
    shown.show({
      visit,
      order: view.order,
      total,
      startAt: start,
      offset: request?.offset ?? 0,
      rows: (isOfThisView && value) || [],
      openId: address.row,
      onScreen(first, last) {
        const isNearEnd = (offset > 0 && first < offset + MARGIN) || last > offset + STRETCH - MARGIN;
        const next = isNearEnd ? offsetAround(first, last) : offset;
        if (next !== offset || wanted?.visit !== visit) setWanted({ visit, offset: next });
        noteTop(visit, first);
      },
      onOpen: (id) =>
        go({ ...address, row: id, column: undefined }, address.row === undefined ? 'push' : 'replace'),
    });
  });

  return (
    <>
      <div ref={host} class="sheet" />
      {failure && total !== undefined && !isOfThisView && <Problem>{failure.message}</Problem>}
    </>
  );
}
