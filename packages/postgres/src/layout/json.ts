// Values as JSON that a person can read, without loss. What JSON lacks is tagged, as in { "$date": "..." }.

export function toJson(value: unknown): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(toJson);
  if (value instanceof Date) return { $date: value.toJSON() };
  if (value instanceof Uint8Array) return { $bytes: Buffer.from(value).toString('base64') };
  if (value instanceof Set) return { $set: toJson([...value]) };
  if (value instanceof Map) return { $map: toJson([...value]) };
  const object = mapValues(value, toJson);
  return tagOf(object) === undefined ? object : { $object: object };
}

const UNTAG = new Map<string | undefined, (content: never) => unknown>([
  ['$undefined', () => undefined],
  ['$bigint', BigInt],
  ['$number', Number],
  ['$date', (text: string | null) => new Date(text ?? Number.NaN)],
  ['$bytes', (text: string) => new Uint8Array(Buffer.from(text, 'base64'))],
  ['$set', (items: unknown[]) => new Set(items.map(fromJson))],
  ['$map', (pairs: unknown[]) => new Map(pairs.map(fromJson) as [unknown, unknown][])],
  ['$object', (object: object) => mapValues(object, fromJson)],
]);

export function fromJson(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(fromJson);
  const untag = UNTAG.get(tagOf(json));
  return untag === undefined ? mapValues(json, fromJson) : untag(Object.values(json)[0] as never);
}

function tagOf(object: object): string | undefined {
  const [name, other] = Object.keys(object);
  return other === undefined && UNTAG.has(name) ? name : undefined;
}

function mapValues(object: object, convert: (value: unknown) => unknown): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, convert(value)]));
}
