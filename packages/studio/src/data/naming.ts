// What a row is called where only a line is shown of it.
import { storedFields } from '@rowdex/runtime/tools';
import { cellOf } from './shown.js';
import type { Row, Table } from './table.js';

/** The last word of a field that names its row, the likeliest first. No other field is shown, since it could be a secret. */
const NAMING = [
  /^(name|title)$/,
  /(name|title)$/,
  /(label|subject|heading|headline)$/,
  /(e_?mail(_address)?|login|handle|slug)$/,
];
const SECRET = /pass(word|phrase|wd)|secret|token|hash|salt/i;

/** Its key. */
export function titleOf(table: Table, row: Row): string {
  return table.keyFields.map(({ name, type }) => `${name} ${cellOf(row[name], type).text}`).join(', ');
}

/** Its name, or else nothing. */
export function labelOf(table: Table, row: Row): string {
  const stored = storedFields(row);
  const texts = table.description.fields.filter(
    (field) =>
      typeof stored[field.name] === 'string' &&
      stored[field.name] !== '' &&
      !field.codec &&
      !SECRET.test(field.name) &&
      !table.keyFields.includes(field),
  );
  const inWords = (name: string): string => name.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
  const [naming] = NAMING.flatMap((pattern) => texts.filter(({ name }) => pattern.test(inWords(name))));
  return naming ? cellOf(stored[naming.name]).text : '';
}
