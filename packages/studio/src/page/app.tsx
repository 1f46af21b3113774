import type { VNode } from 'preact';
import { useEffect, useLayoutEffect } from 'preact/hooks';
import type { Status } from '../protocol.js';
import type { Address } from './address.js';
import { Diagram } from './diagram.js';
import { go, useLocation, type Visit } from './navigation.js';
import { type Live, useNews } from './news.js';
import { Loading, Notice } from './parts.js';
import { Reports } from './reports.js';
import { Sidebar } from './sidebar.js';
import { TableView } from './table-view.js';

export function App(): VNode {
  const [live, { address: given, visit }] = [useNews(), useLocation()];
  const { status } = live;
  const address = { ...given, table: given.isDiagram ? undefined : (given.table ?? status?.tables[0]?.name) };
  useLayoutEffect(() => {
    if (address.table !== given.table) go(address, 'replace', visit.top);
  });
  useEffect(() => {
    document.title = `${address.table ?? status?.place ?? 'Loading'} · Rowdex studio`;
  }, [address.table, status?.place]);
  return (
    <>
      {status && <Sidebar live={live} status={status} address={address} />}
      <main>
        <Banner {...live} />
        {status ? (
          <Screen live={live} status={status} address={address} visit={visit} />
        ) : (
          live.link === 'open' && <Loading />
        )}
        <Reports />
      </main>
    </>
  );
}

function Banner({ link, status }: Live): VNode | null {
  const [title, text] =
    link === 'refused'
      ? ['Disconnected.', 'The studio has been started again. Open the new address that it printed.']
      : link === 'lost'
        ? ['Disconnected.', 'The studio does not answer, so this may be out of date. Is it still running?']
        : status?.problem !== undefined
          ? ['The database cannot be read for now.', status.problem]
          : ['The studio cannot write.', status?.whyReadOnly];
  if (text === undefined) return null;
  return (
    <p class="banner" role="alert">
      <strong>{title}</strong> {text}
    </p>
  );
}

function Screen(props: { live: Live; status: Status; address: Address; visit: Visit }): VNode {
  const { live, status, address, visit } = props;
  if (status.tables.length === 0) return <Notice title="This database has no tables" />;
  if (address.isDiagram) return <Diagram tables={status.tables} />;
  const table = status.tables.find(({ name }) => name === address.table);
  if (table === undefined)
    return <Notice title={`There is no table ${address.table}`}>Choose one from the list.</Notice>;
  return <TableView key={JSON.stringify(table)} table={table} address={address} visit={visit} live={live} />;
}
