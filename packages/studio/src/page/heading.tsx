import type { VNode } from 'preact';
import type { FieldShape } from '../protocol.js';
import { type Address, hrefOf } from './address.js';
import { go } from './navigation.js';
import { Icon, IndexMark } from './parts.js';
import { kindOf } from './text.js';

export function Heading({ field, address }: { field: FieldShape; address: Address }): VNode {
  const [{ name, isSortable }, type] = [field, kindOf(field)];
  const { order } = address;
  const position = order.findIndex((term) => term.field === name);
  const term = order[position];
  const sort = ({ shiftKey }: MouseEvent): void => {
    const next = term?.descending ? [] : [{ field: name, descending: term !== undefined }];
    go({ ...address, order: shiftKey ? order.toSpliced(term ? position : order.length, 1, ...next) : next });
  };
  return (
    <>
      <button
        type="button"
        disabled={!isSortable}
        title={isSortable ? `${type}\nClick to sort, and with Shift to sort by this as well` : type}
        onClick={sort}
      >
        <IndexMark index={field.index} />
        {field.isComputed ? <i>{name}</i> : name}
        {term && <Icon name={term.descending ? 'down' : 'up'} />}
        {term && order.length > 1 && <small>{position + 1}</small>}
      </button>
      <a
        href={hrefOf({ ...address, row: undefined, column: name })}
        aria-current={address.column === name && address.row === undefined}
      >
        <Icon name="chart" label={`Chart of ${name}`} />
      </a>
    </>
  );
}
