import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RowDetail, TableShape } from '../protocol.js';
import { type Address, hrefOf, hrefOfRow } from './address.js';
import { useAnswer } from './calls.js';
import { DeleteDialog } from './delete-dialog.js';
import { Icon, IndexMark, Loading, Notice, Panel, Problem } from './parts.js';
import { RowForm } from './row-form.js';
import { counted, kindOf, oneLine } from './text.js';
import { Value } from './value.js';

interface Props {
  readonly table: TableShape;
  readonly address: Address;
  readonly id: string;
  readonly revision: number;
  readonly canWrite: boolean;
}

export function RowPanel({ table, address, id, revision, canWrite }: Props): VNode {
  const { value: detail, request, failure } = useAnswer('row', { table: table.name, id }, revision);
  // A dialog works on the row as it was when it opened.
  const [task, setTask] = useState<{ kind: 'edit' | 'delete'; row: RowDetail }>();
  const isCurrent = request?.id === id;
  const onClose = (): void => setTask(undefined);
  return (
    <Panel
      subject={`Row of ${table.name}`}
      title={oneLine(detail?.title ?? (table.kind ? '' : id))}
      close={hrefOf({ ...address, row: undefined })}
    >
      <div class="body">
        {failure && <Problem>{failure.message}</Problem>}
        {detail === undefined && !failure && <Loading />}
        {detail === null && <Notice title="There is no such row">It may have been deleted.</Notice>}
        {detail && (isCurrent || !failure) && <Fields table={table} detail={detail} />}
      </div>
      {canWrite && detail && (
        <footer>
          <button
            type="button"
            class="danger"
            disabled={!isCurrent}
            onClick={() => setTask({ kind: 'delete', row: detail })}
          >
            Delete
          </button>
          <button type="button" disabled={!isCurrent} onClick={() => setTask({ kind: 'edit', row: detail })}>
            Edit
          </button>
        </footer>
      )}
      {task?.kind === 'edit' && <RowForm table={table} address={address} row={task.row} onClose={onClose} />}
      {task?.kind === 'delete' && (
        <DeleteDialog table={table} address={address} row={task.row} onClose={onClose} />
      )}
    </Panel>
  );
}

function Fields({ table, detail }: { table: TableShape; detail: RowDetail }): VNode {
  return (
    <>
      <dl>
        {detail.fields.map(({ value, link, problem }, i) => {
          const field = table.fields[i];
          return (
            <div key={field?.name}>
              <dt>
                {field?.name}
                <IndexMark index={field?.index} />
                {field && <small title={kindOf(field)}>{kindOf(field)}</small>}
              </dt>
              <dd>
                <Value shown={value} />
                {link && (
                  <a class="reference" href={hrefOfRow(link)}>
                    {link.table}
                    {link.label && `: ${oneLine(link.label)}`}
                    <Icon name="link" />
                  </a>
                )}
                {problem && <p class="faults">{problem}</p>}
              </dd>
            </div>
          );
        })}
      </dl>
      {detail.referrers.length > 0 && <h3>Referred to by</h3>}
      <ul>
        {detail.referrers.map(({ table: name, field, where, count }) => (
          <li key={`${name} ${field}`}>
            <a href={hrefOf({ table: name, where })} class={count === 0 ? 'referrer none' : 'referrer'}>
              <strong>
                {name}
                <small>.{field}</small>
              </strong>{' '}
              {counted(count, 'row')}
            </a>
          </li>
        ))}
      </ul>
    </>
  );
}
