import type { VNode } from 'preact';
import type { Bar, FieldShape, View } from '../protocol.js';
import { hrefOf } from './address.js';
import { useAnswer } from './calls.js';
import { narrowed } from './conditions.js';
import { Loading, Panel, Problem } from './parts.js';
import { cellText, counted, grouped } from './text.js';

/** A longer one does not fit beside its bar. */
const LONG_LABEL = 28;

export function ColumnPanel({
  field,
  view,
  revision,
}: {
  field: FieldShape;
  view: View;
  revision: number;
}): VNode {
  const { table, where } = view;
  const { value: chart, failure } = useAnswer('column', { table, where, field: field.name }, revision);
  const linkTo = (own: string): { href: string; title: string } => ({
    href: hrefOf({ ...view, where: narrowed(where, own), column: field.name }),
    title: `Show the rows where ${own}`,
  });
  const barOf = ({ label, count, where: own }: Bar, most: number): VNode => (
    <li key={own ?? label.text}>
      <a {...(own === undefined ? { role: 'none', title: 'No filter can say this value' } : linkTo(own))}>
        <span data-kind={label.kind}>{cellText(label)}</span>{' '}
        <span class="track">{count > 0 && <span style={{ width: `${(100 * count) / most}%` }} />}</span>
        <span>{grouped(count)}</span>
      </a>
    </li>
  );
  const most = Math.max(1, ...(chart?.bars.map(({ count }) => count) ?? []));
  return (
    <Panel subject={`Column of ${table}`} title={field.name} close={hrefOf(view)}>
      <div class="body">
        {failure && <Problem>{failure.message}</Problem>}
        {!chart && !failure && <Loading />}
        {chart && (
          <>
            <p>
              <code>{field.type}</code>, in {counted(chart.total, where === '' ? 'row' : 'matching row')}
            </p>
            <dl class="figures">
              {chart.figures.map(({ name, text }) => (
                <div key={name}>
                  <dt>{name}</dt>
                  <dd>{text}</dd>
                </div>
              ))}
            </dl>
            <h3>{chart.caption}</h3>
            <ul class={chart.bars.some(({ label }) => label.text.length > LONG_LABEL) ? 'bars wide' : 'bars'}>
              {chart.bars.map((bar) => barOf(bar, most))}
            </ul>
            <ul class="bars missing">{barOf(chart.missing, chart.total)}</ul>
          </>
        )}
      </div>
    </Panel>
  );
}
