import type { Schema } from '../database/definition.js';
import { modelsOf } from '../database/models.js';
import { RowdexError } from '../errors.js';
import type { Field } from '../model/field.js';
import type { Model } from '../model/model.js';
import { JsonValues, ValueFault } from '../values/json-values.js';
import { isDataInstance, isPlainObject, type PlainObject } from '../values/objects.js';
import { messageOf, showValue } from '../values/show.js';
import { clientQueryCheck } from './client-query.js';
import { faultsIn, MOST_ISSUES } from './faults.js';
import { jsonSchemaOf } from './json-schema.js';
import type { Issue, JsonSchemaOptions, Validation, Validator, Validators } from './validator-types.js';

type Use = 'insert' | 'patch';

/** For the generated index. It takes the tables' names, since a model may import that index before its own class is there. */
export function validatorsOf<Tables>(
  schema: Schema<Tables>,
  names: readonly (keyof Tables & string)[],
): Validators<Tables> {
  const entries = names.map((table) => {
    const modelOf = (): Model => [...modelsOf(schema).keys()].find(({ name }) => name === table) as Model;
    return [
      table,
      {
        insert: validatorOf(modelOf, 'insert', writable('insert')),
        patch: validatorOf(modelOf, 'patch', writable('patch')),
        query: (allowed: unknown, options?: object) => ({
          '~standard': {
            version: 1,
            vendor: 'rowdex',
            validate: clientQueryCheck(modelOf(), allowed, options),
          },
        }),
      },
    ];
  });
  return Object.fromEntries(entries);
}

function writable(use: Use): (model: Model) => Field[] {
  return ({ fields, primaryKey, description, version }) =>
    [...fields.values()].filter(
      (field) =>
        field !== version &&
        field.description.generated !== 'always' &&
        (!primaryKey.fields.includes(field) || (use === 'insert' && !description.primaryKey.generate)),
    );
}

function validatorOf(
  modelOf: () => Model,
  use: Use,
  fieldsOf: (model: Model) => Field[],
): Validator<PlainObject> {
  let known: { model: Model; fields: Field[] } | undefined;
  const subject = (): { model: Model; fields: Field[] } => {
    known ??= { model: modelOf(), fields: fieldsOf(modelOf()) };
    return known;
  };
  const isRequired = ({ description }: Field): boolean =>
    use === 'insert' && !description.optional && !description.defaulted;
  const jsonSchema =
    (side: 'input' | 'output') =>
    ({ target }: JsonSchemaOptions): PlainObject => {
      const { model, fields } = subject();
      const required = fields.filter(isRequired).map(({ name }) => name);
      return jsonSchemaOf(model.description, fields, required, target, side);
    };
  const narrowed =
    (keeps: boolean) =>
    (...given: readonly unknown[]) => {
      const [names, { model, fields }] = [given.flat(), subject()];
      // A misspelt name in `omit` would let a client set the field.
      for (const name of names) {
        if (model.fields.has(name as string)) continue;
        const message =
          typeof name === 'string'
            ? model.unknownField(name)
            : `pick and omit take the names of fields, but got ${showValue(name)}.`;
        throw new RowdexError('INVALID_OPTION', message, { table: model.name });
      }
      return validatorOf(modelOf, use, () =>
        fields.filter(({ name }) => names.includes(name) === keeps),
      ) as never;
    };
  return {
    '~standard': {
      version: 1,
      vendor: 'rowdex',
      validate: (body) => validate(subject().model, subject().fields, isRequired, body),
      jsonSchema: { input: jsonSchema('input'), output: jsonSchema('output') },
    },
    pick: narrowed(true),
    omit: narrowed(false),
  };
}

function validate(
  model: Model,
  fields: readonly Field[],
  isRequired: (field: Field) => boolean,
  body: unknown,
): Validation<PlainObject> {
  if (!isPlainObject(body) && !isDataInstance(body))
    return { issues: [{ message: `must be an object, but is ${showValue(body)}`, path: [] }] };
  const [value, issues, json] = [{} as PlainObject, [] as Issue[], new JsonValues(model.description)];
  for (const field of fields) {
    const { name } = field;
    if (body[name] === undefined) {
      if (isRequired(field)) issues.push({ message: 'is missing', path: [name] });
      continue;
    }
    try {
      const read = body[name] === null ? null : json.fromJson(body[name], field.description.type);
      // An export spells out a missing value where there is a default, and a write takes `null` for that.
      const stored = read === undefined && field.description.optional ? null : read;
      const faults = faultsIn(field, stored);
      issues.push(...faults);
      if (faults.length > 0) continue;
      value[name] = field.codec && stored !== null ? field.codec.decode(stored) : stored;
      model.check(name, value[name]);
    } catch (error) {
      const isOurs = error instanceof ValueFault || error instanceof RowdexError;
      if (!isOurs && !field.codec) throw error;
      issues.push({ message: `is refused: ${messageOf(error)}`, path: [name] });
    }
  }
  for (const name of Object.keys(body)) {
    if (
      body[name] !== undefined &&
      issues.length < MOST_ISSUES &&
      !fields.some((field) => field.name === name)
    )
      issues.push({ message: 'cannot be set', path: [name] });
  }
  return issues.length > 0 ? { issues: issues.slice(0, MOST_ISSUES) } : { value };
}
