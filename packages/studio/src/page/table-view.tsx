import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { ExportRequest, TableShape, View } from '../protocol.js';
import { type Address, hrefOf } from './address.js';
import { useAnswer } from './calls.js';
import { ColumnPanel } from './column-panel.js';
import { FilterBar } from './filter-bar.js';
import { Grid } from './grid.js';
import { go, type Visit } from './navigation.js';
import type { Live } from './news.js';
import { Icon, Loading, Notice } from './parts.js';
import { RowForm } from './row-form.js';
import { RowPanel } from './row-panel.js';
import { StatusBar } from './status-bar.js';
import { counted } from './text.js';

const FORMATS = { csv: 'CSV', json: 'JSON', jsonl: 'JSON Lines' };

export function TableView({
  table,
  address,
  visit,
  live,
}: {
  table: TableShape;
  address: Address;
  visit: Visit;
  live: Live;
}): VNode {
  const view: View = { table: table.name, where: address.where, order: address.order };
  const [key, revision] = [JSON.stringify(view), live.revisionOf(table.name)];
  const answer = useAnswer('summary', view, revision);
  const summary = JSON.stringify(answer.request) === key ? answer.value : undefined;
  const failure = summary === undefined ? answer.failure : undefined;
  const canWrite = Boolean(live.status?.canWrite) && live.link === 'open';
  const [isAdding, setAdding] = useState(false);
  const column = table.fields.find(({ name }) => name === address.column);

  useLayoutEffect(() => {
    const onKey = ({ key: pressed, target }: KeyboardEvent): void => {
      if (
        pressed !== 'Escape' ||
        target instanceof HTMLInputElement ||
        document.querySelector(':popover-open')
      )
        return;
      go({ ...address, row: undefined, column: undefined });
      document.querySelector('regular-table')?.focus();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, [address]);

  const isFilterWrong = view.where !== '' && live.link === 'open' && live.status?.problem === undefined;
  return (
    <>
      <header class="toolbar">
        <h1>{table.name}</h1>
        <FilterBar
          table={table}
          address={address}
          visit={visit}
          failure={isFilterWrong ? failure : undefined}
        />
        <button type="button" popovertarget="formats" disabled={summary === undefined}>
          <Icon name="export" /> Export
        </button>
        <ExportMenu view={view} total={summary?.total ?? 0} />
        {canWrite && (
          <button type="button" class="primary" onClick={() => setAdding(true)}>
            <Icon name="add" /> Add row
          </button>
        )}
      </header>
      <div class="workspace">
        <section aria-label="Rows">
          <div class="rows">
            <Grid
              table={table}
              address={address}
              visit={visit}
              view={view}
              total={summary?.total}
              revision={revision}
            />
            {failure && (
              <Notice title="No rows to show">
                {isFilterWrong ? 'Correct the filter above.' : failure.message}
                <a href={hrefOf({ table: table.name })}>Show the whole table</a>
              </Notice>
            )}
            {!failure && !summary && <Loading />}
            {summary?.total === 0 && <Empty view={view} canWrite={canWrite} />}
          </div>
          <StatusBar view={view} summary={summary} failure={summary && answer.failure} />
        </section>
        {address.row !== undefined && (
          <RowPanel
            table={table}
            address={address}
            id={address.row}
            revision={live.revisionOf()}
            canWrite={canWrite}
          />
        )}
        {address.row === undefined && column && (
          <ColumnPanel key={`${column.name} ${view.where}`} field={column} view={view} revision={revision} />
        )}
      </div>
      {isAdding && <RowForm table={table} address={address} onClose={() => setAdding(false)} />}
    </>
  );
}

function Empty({ view, canWrite }: { view: View; canWrite: boolean }): VNode {
  if (view.where === '')
    return (
      <Notice title="This table is empty">
        {canWrite ? 'Add the first row.' : 'Rows show here once they are saved.'}
      </Notice>
    );
  return (
    <Notice title="No row matches this filter">
      <a href={hrefOf({ ...view, where: '' })}>Clear the filter</a>
    </Notice>
  );
}

function ExportMenu({ view, total }: { view: View; total: number }): VNode {
  const hrefFor = (format: string): string =>
    `export?${new URLSearchParams({ view: JSON.stringify({ ...view, format } as ExportRequest) })}`;
  return (
    <div id="formats" class="menu" popover="auto">
      <small>{counted(total, 'row')}, as</small>
      {Object.entries(FORMATS).map(([format, name], i) => (
        <a
          key={format}
          href={hrefFor(format)}
          download
          autofocus={i === 0}
          onClick={(event) => event.currentTarget.parentElement?.hidePopover()}
        >
          {name}
        </a>
      ))}
    </div>
  );
}
