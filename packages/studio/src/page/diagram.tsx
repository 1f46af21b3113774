import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { TableShape } from '../protocol.js';
import { hrefOf } from './address.js';
import { type Card, layOut } from './diagram-layout.js';
import { Icon, IndexMark } from './parts.js';
import { kindOf } from './text.js';

export function Diagram({ tables }: { tables: readonly TableShape[] }): VNode {
  const { cards, arrows, width, height } = useMemo(() => layOut(tables), [tables]);
  return (
    <>
      <header class="toolbar">
        <h1>Diagram</h1>
        <p class="legend">
          <span>
            <Icon name="key" /> primary key
          </span>
          <span>
            <Icon name="unique" /> unique
          </span>
          <span>
            <Icon name="index" /> index
          </span>
          <span>
            <i class="cascade" /> cascade
          </span>
          <span>
            <i class="setNull" /> setNull
          </span>
          <span>
            <i class="restrict" /> restrict
          </span>
        </p>
      </header>
      <div class="drawing">
        <div style={{ width: `${width}px`, height: `${height}px` }}>
          <svg width={width} height={height}>
            <title>References</title>
            <marker
              id="tip"
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerWidth="6"
              markerHeight="6"
              orient="auto"
            >
              <path d="M0 0 8 4 0 8z" />
            </marker>
            {arrows.map(({ path, onDelete, title }) => (
              <path key={title} d={path} class={`arrow ${onDelete}`} marker-end="url(#tip)">
                <title>{title}</title>
              </path>
            ))}
          </svg>
          {cards.map((card) => (
            <TableCard key={card.table.name} {...card} />
          ))}
        </div>
      </div>
    </>
  );
}

function TableCard({ table, x, y, width, height }: Card): VNode {
  return (
    <section
      class="card"
      aria-label={table.name}
      style={{ left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` }}
    >
      <h2>
        <a href={hrefOf({ table: table.name })}>{table.name}</a> <small>{table.kind}</small>
      </h2>
      <ul>
        {table.fields.map((field) => (
          <li key={field.name} title={`${field.name}: ${kindOf(field)}`}>
            <IndexMark index={field.index} />
            <span>{field.name}</span>{' '}
            <small>{field.references ? `→ ${field.references.table}` : kindOf(field)}</small>
          </li>
        ))}
        {table.indexes.map(({ fields, isUnique, isPartial }, i) => (
          <li key={i} class="extra" title={fields.join(', ')}>
            <IndexMark index={isUnique ? 'unique' : 'plain'} />
            <span>{fields.join(', ')}</span> <small>{isPartial ? 'partial index' : 'index'}</small>
          </li>
        ))}
      </ul>
    </section>
  );
}
