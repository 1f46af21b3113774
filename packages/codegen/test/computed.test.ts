import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { model, project } from './support.js';

async function digestsOf(files, names) {
  const app = project(Object.fromEntries(files));
  await app.generate();
  const codeOf = (name) =>
    readFileSync(app.path(`src/generated/${name.toLowerCase()}.repository.ts`), 'utf8');
  return names.map((name) => /digest: '(.+?)'/.exec(codeOf(name))[1]);
}

test("a getter's digest follows the code that it runs, and nothing else", async () => {
  const usual = {
    getter: 'return this.twice() >= limit();',
    limit: '100',
    twice: '2 * this.size',
    other: '1',
  };
  const variants = {
    Usual: {},
    Reformatted: { getter: '/* Bulk. */\n return (this.twice()  >=  limit())' },
    Unrelated: { other: '2' },
    Edited: { getter: 'return this.twice() > limit();' },
    Constant: { limit: '50' },
    Method: { twice: '-2 * this.size' },
  };
  const files = Object.entries(variants).flatMap(([name, changes]) => {
    const { getter, limit, twice, other } = { ...usual, ...changes };
    const body = `size = ${other}; twice() { return ${twice}; } other() { return ${other}; }
      @Computed() get isBulk(): boolean { ${getter} }`;
    return [
      [`src/${name}.ts`, model(name, body, `import { limit } from './${name}-limit.js';`)],
      [`src/${name}-limit.ts`, `const LIMIT = ${limit}; export const limit = () => LIMIT;`],
    ];
  });
  const digests = await digestsOf(files, Object.keys(variants));
  expect(digests.map((digest) => digests.indexOf(digest))).toEqual([0, 0, 0, 3, 4, 5]);
});

test('a digest follows members however they are read, base classes and JSON', async () => {
  const ways = {
    Destructured: 'const { twice } = this; return twice;',
    Renamed: 'const { twice: it } = this; return it;',
    Bracketed: "return this['twice'];",
    Parameter: 'return [this].map(({ twice }) => twice).length;',
    Inherited: 'return new Rate().value;',
    Json: 'return rates.value;',
  };
  const names = Object.keys(ways).flatMap((way) => [`${way}2`, `${way}3`]);
  const files = names.flatMap((name) => {
    const [way, factor] = [name.slice(0, -1), name.at(-1)];
    const body = `get twice() { return ${factor}; } @Computed() get size(): number { ${ways[way]} }`;
    const head = `import rates from './${name}.json';
      class Base { value = ${factor}; } class Rate extends Base {}`;
    return [
      [`src/${name}.ts`, model(name, body, head)],
      [`src/${name}.json`, `{ "value": ${factor} }`],
    ];
  });
  const digests = await digestsOf(files, names);
  expect(names.filter((_, i) => digests.indexOf(digests[i]) !== i)).toEqual([]);
});
